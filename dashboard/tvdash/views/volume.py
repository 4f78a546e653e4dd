"""A volume before and after, each in three cuts through one voxel, and its kernel."""

import functools
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from tvdash.model.pyramid import Box, Pyramid, grey
from tvdash.model.runs import Run
from tvdash.model.shading import shades
from tvdash.model.state import State
from tvdash.model.volumes import Volume, Voxel, colour_of
from tvdash.plots.cuts import CutPanels
from tvdash.plots.pointer import Pointer
from tvdash.views.base import View
from tvdash.views.field import Scale
from tvdash.views.layout import FIELD, FILL, figure, share, wrapping
from tvdash.views.live import LiveKernel
from tvdash.views.looking import Looking
from tvdash.views.text import plain_text

_HINT = (
    "This view is for z-stacks. Open one, and give its optics and its voxel size under Blur if its file lacks them. "
    "Or choose the picture drawn volume."
)
_TITLES = {"observed": "Blurred", "restored": "Restored"}


class VolumeView(View):
    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state)
        self._looking, self._cuts, self._through = looking, CutPanels(), [0, 0]
        self._pointer = Pointer(list(self._cuts.panels.values()), by_boxes=False)
        self._pointer.listen(True)
        help = "Show the brightest value along each line of sight, rather than cuts through one voxel."
        options = FIELD | {"sizing_mode": None, "width": 195, "margin": (2, 14), "align": "center"}
        self.extra = self._project = pmui.Switch(label="Maximum projection", description=help, **options)
        self.on_choice(self._project, functools.partial(setattr, looking, "is_projected"))
        help = "Show all channels at once, each in its colour and with its own contrast."
        self._composite = pmui.Switch(label="Composite", description=help, **options | {"width": 125})
        self._kernel = LiveKernel("volume-kernel", styles={"flex": "0.45 1 0"})
        self._sliders: list[Any] = []
        self._voxel = plain_text(opacity="0.75")
        self._voxel.param.update(align="center", min_width=180, css_classes=["voxel"])
        self._controls, self._hint = wrapping(), plain_text(_HINT, opacity="0.7")
        panes = [figure(panel.plot) for panel in self._cuts.panels.values()]
        self._views = share(*panes, self._kernel.pane, weight=1, least=280, stacked=400)
        self.layout = pn.Column(self._hint, self._controls, self._views, **FILL)

    def _lay_out(self, volume: Volume) -> None:
        sides = volume.observed.shape[1:3]
        self._through, help = [n // 2 for n in sides], "Where to cut the volume. A click in any cut moves it too."
        self._sliders = [
            self.field(
                label,
                help,
                functools.partial(self._cut_at, axis),
                Scale(1, n, 1, whole=True),
                has_text=False,
                min_width=130,
            )
            for axis, (label, n) in enumerate(zip(("Row y", "Column x"), sides, strict=True))
        ]
        self._controls[:] = [*self._sliders, self._composite, self._voxel]

    def _cut_at(self, axis: int, change: dict[str, Any]) -> None:
        self._through[axis] = max(int(change["value"]), 1) - 1

    def _place(self, run: Run, volume: Volume) -> Voxel:
        y, x = np.minimum(self._through, np.subtract(volume.observed.shape[1:3], 1)).tolist()
        return volume.depth(run.scene), y, x

    def _follow_a_click(self, run: Run, volume: Volume) -> None:
        if click := self._pointer.take_point():
            z, *self._through = volume.cuts.voxel_at(int(click[0]), int(click[1]), self._place(run, volume))
            index = list(run.scene.place)
            index[volume.index.index(slice(None))] = z
            self.act(lambda: self.state.step_to(run.scene.source.number(index)))

    def refresh(self) -> None:
        volume = run.volume if (run := self.state.shown) else None
        if self.changed("any", volume is None, self.state.busy):
            self._hint.shown = volume is None and not self.state.busy
            self._views.visible = self._controls.visible = volume is not None
        if run is None or volume is None:
            return
        if fresh := self.changed("shape", volume.observed.shape, volume.spacing):
            self._lay_out(volume)
        self._follow_a_click(run, volume)
        self._composite.visible = run.scene.channel is not None
        if self._composite.value and self._composite.visible:
            self.state.add_channels()
        channels = run.channels if self._composite.value else ()
        shadings = [self._looking.of_channel(n, one, key) for n, one in enumerate(channels) for key in _TITLES]
        through, is_projected = self._place(run, volume), self._project.value
        if self.changed("views", volume, through, is_projected, self._looking.limits_of(run), *channels, *shadings):
            self._draw(run, volume, channels, through)
        if fresh:
            self._cuts.viewport.fit(Box.of(volume.cuts.shape))

    def _draw(self, run: Run, volume: Volume, channels: tuple[Volume, ...], through: Voxel) -> None:
        for slider, at, count in zip(self._sliders, through[1:], volume.observed.shape[1:3], strict=True):
            slider.display(f"{at + 1} of {count}", at + 1)
        sides = " x ".join(f"{side:.3g}" for side in volume.spacing or ())
        self._voxel.text = f"Voxel (z, y, x): {sides} \xb5m" if sides else "The voxel's size is not known."
        cuts, cut, whole = volume.cuts, None if self._project.value else through, Box.of(volume.cuts.shape)
        self._cuts.lay_out(cuts, through, volume.spacing or (), (0, volume.box.top, volume.box.left), cut is None)
        for key, panel in self._cuts.panels.items():
            if channels:
                panel.draw(Pyramid(self._composite_of(run, key, cut)).window(whole), (0, 255))
            else:
                window, tint = (
                    Pyramid(cuts.picture(getattr(volume, key), cut)).window(whole),
                    colour_of(run.scene, run.scene.channel),
                )
                panel.draw(window, self._looking.limits_of(run, key), tint=tint)
            panel.plot.below[-1].visible = not channels  # the colour bar, which cannot serve several colours
            panel.plot.title.text = f"{_TITLES[key]} (xy, yz, xz)" + ", a part" * run.is_preview
        self._kernel.show(run.kernel, volume.stretch)
        self._kernel.pane.shown = run.kernel.size > 1

    def _composite_of(self, run: Run, key: str, cut: Voxel | None) -> np.ndarray:
        """Return the channels' colours added up, on 0-255."""
        layers = []
        for n, one in enumerate(run.channels):
            levels = shades(grey(one.cuts.picture(getattr(one, key), cut)), self._looking.of_channel(n, one, key))
            layers.append(np.multiply.outer(levels, np.array(list(bytes.fromhex(colour_of(run.scene, n))), np.float32)))
        return np.sum(layers, axis=0)
