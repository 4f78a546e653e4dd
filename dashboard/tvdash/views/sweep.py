"""One setting at several values: a curve and thumbnails, either of which adopts a value when clicked."""

import math

import panel as pn
import panel_material_ui as pmui
import param
from bokeh import models

from tvdash.model.pyramid import Box, step_for
from tvdash.model.state import State
from tvdash.model.sweeps import Sweep, spaced
from tvdash.plots import charts
from tvdash.plots.pictures import Viewport, as_rgba
from tvdash.plots.style import INK, plain_figure
from tvdash.views.base import View, show
from tvdash.views.controls import parse_number, slider_range
from tvdash.views.layout import FIELD, FILL, figure, share, wrapping
from tvdash.views.live import LiveChart
from tvdash.views.looking import Looking
from tvdash.views.text import plain_text

_THUMBNAIL = 256
_CAPTION = 44
_INVITATION = "Choose a setting and press Sweep, to see the result at each of its values."
_OUTDATED = "This sweep is of earlier settings. Adopting a value goes back to them. Press Sweep to renew it."
_COLUMNS = ("image", "x", "y", "dw", "dh", "label")


class SweepView(View):
    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state)
        self._looking = looking
        self._setting = pmui.Select(
            label="Setting", description="Any number of the blur, model or solver.", min_width=200, **FIELD
        )
        narrow = FIELD | {"sizing_mode": None, "width": 110}
        self._ends = [
            pmui.TextInput(label=end, description=f"The value to sweep {end.lower()}.", **narrow)
            for end in ("From", "To")
        ]
        self._count = pmui.Select(
            label="Values", options=[3, 4, 6, 8, 12], value=8, description="How many to try.", **narrow
        )
        start = self.button(
            "Sweep", "Restore once for each value. The settings stay as they are.", self._start, variant="contained"
        )

        help = "Take the settings of one of the swept runs."
        self._taken = self.on_choice(pmui.Select(label="Adopt", description=help, **narrow), self._adopt)
        self._offered: tuple[str, ...] = ()
        self._source = models.ColumnDataSource({key: [] for key in _COLUMNS}, name="sweep")
        self._curve = LiveChart("sweep-curve")
        self._viewport = Viewport()
        sheet = plain_figure(
            "Click a thumbnail or a point to adopt its value",
            name="thumbnails",
            x_range=self._viewport.x,
            y_range=self._viewport.y,
            tools="",
        )
        sheet.axis.visible = sheet.grid.visible = False
        self._viewport.attach(sheet)
        place = {"x": "x", "y": "y", "source": self._source}
        sheet.image_rgba(image="image", dw="dw", dh="dh", **place)
        target = sheet.block(width="dw", height="dh", fill_alpha=0, line_color=None, nonselection_fill_alpha=0, **place)
        sheet.text(text="label", text_color=INK, text_font_size="11px", text_baseline="bottom", y_offset=-2, **place)
        sheet.add_tools(models.TapTool(renderers=[target]))

        self._results = pn.Column(
            share(self._curve.pane, weight=2, least=170), share(figure(sheet), weight=4, least=260), **FILL
        )
        self._hint = plain_text(opacity="0.7")
        self._hint.css_classes = ["sweep-hint"]
        self.layout = pn.Column(
            wrapping(self._setting, *self._ends, self._count, start, self._taken), self._hint, self._results, **FILL
        )

    def _numbers(self) -> dict[str, param.Number]:
        declared = {key: group.declared()[key] for group in self.inputs.groups.values() for key in group.values()}
        return {key: parameter for key, parameter in declared.items() if isinstance(parameter, param.Number)}

    def _start(self) -> None:
        key = self._setting.value
        low, high = (parse_number(end.value_input or end.value, end.label) for end in self._ends)
        whole = isinstance(self._numbers()[key], param.Integer)
        self.state.start_sweep(key, spaced(low, high, self._count.value, whole))

    def _adopt(self, number: int | None) -> None:
        if self.state.sweep and number in range(len(self.state.sweep.runs)):
            self.state.adopt(self.state.sweep, int(number or 0))

    def _suggested(self, key: str) -> tuple[float, float]:
        """A range about the present value."""
        run = self.state.current
        if run and key in ("lower_bound", "upper_bound"):
            darkest, brightest = run.scene.limits(0)
            end, tenth = darkest if key == "lower_bound" else brightest, (brightest - darkest) / 10
            return end - tenth, end + tenth
        now = next(getattr(group, key) for group in self.inputs.groups.values() if key in group.values())
        now = getattr(run.result, key, None) if now is None and run else now
        low, high, log = slider_range(self._numbers()[key]) or (0.1, 1, False)
        if not now or now < 0:
            return low, high
        reach = 10 if log and high / low > 1e3 else 1.5
        return now / reach, min(now * reach, max(high, now))

    def refresh(self) -> None:
        if self.changed("settings", self.inputs.revision):
            options = {parameter.label: key for key, parameter in self._numbers().items()}
            show(
                self._setting,
                options=options,
                value=self._setting.value if self._setting.value in options.values() else "mu",
            )
        run = self.state.current
        if not self.state.activity and self.changed("range", self._setting.value, self.state.scene, run is None):
            typed = tuple(end.value_input or end.value for end in self._ends) != self._offered
            if self.changed("setting", self._setting.value) or not typed:
                self._offered = tuple(f"{float(f'{value:.2g}'):g}" for value in self._suggested(self._setting.value))
                for end, words in zip(self._ends, self._offered, strict=True):
                    end.value = end.value_input = words
        sweep = self.state.sweep
        if self.changed("hint", sweep, self.inputs.revision):
            words = _INVITATION if sweep is None else "" if sweep.is_of(self.inputs) else _OUTDATED
            self._hint.param.update(text=words, shown=bool(words))
            labels = {f"{value:.12g}": n for n, value in enumerate(sweep.values[: len(sweep.runs)] if sweep else ())}
            show(self._taken, options={"choose": -1} | labels, value=-1, visible=sweep is not None)
        if self.changed("sweep", sweep, self._looking.limits_of(None)):
            self._results.visible = sweep is not None
            if sweep:
                self._draw(sweep)
        on_curve = self._curve.figure.take_pick() if self._curve.figure else None
        picked = next(iter(self._source.selected.indices), on_curve)
        if sweep and picked is not None:
            self._source.selected.indices = []
            self.act(lambda: self._adopt(picked))

    def _draw(self, sweep: Sweep) -> None:
        scene, count = sweep.runs[0].scene, len(sweep.values)
        crop = (self.state.view or scene.box).within(sweep.runs[0].restored.box).central(_THUMBNAIL)
        across = count if count <= 4 else math.ceil(count / 2)
        zoom = _THUMBNAIL / max(crop.width, crop.height)
        width, height = crop.width * zoom, crop.height * zoom
        rows = []
        for n, (value, run) in enumerate(zip(sweep.values, sweep.runs, strict=False)):
            image = as_rgba(run.window(crop, step_for(crop)), self._looking.limits_of(run))
            x, y = n % across * (width + 12), n // across * (height + _CAPTION) + _CAPTION
            label = f"{value:.12g}" + (f": {run.history.isnr[-1]:.2f} dB" if scene.truth else "")
            rows.append((image, x, y, width, height, label))
        self._source.data = dict(zip(_COLUMNS, map(list, zip(*rows, strict=True)), strict=True))
        self._curve.show(charts.sweep(sweep.setting, sweep.values, sweep.runs, scene.truth is not None))
        self._viewport.fit(
            Box(0, 0, math.ceil(across * (width + 12)), math.ceil(math.ceil(count / across) * (height + _CAPTION)))
        )
