"""A volume before and after, each seen from above and from the side, and its kernel."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from tvdash.model.pyramid import Box, Pyramid
from tvdash.model.state import State
from tvdash.model.volumes import row_of_plane, sections
from tvdash.plots.pictures import PicturePanel, Viewport
from tvdash.views.base import View
from tvdash.views.field import Scale
from tvdash.views.layout import FIELD, FILL, WIDE, figure, share
from tvdash.views.live import LiveKernel
from tvdash.views.looking import Looking
from tvdash.views.text import plain_text

_HINT = (
    "This view is for z-stacks. Upload one and choose the preset volume, or a widefield, confocal or 3-D kernel. "
    "Or choose the picture drawn volume."
)


class VolumeView(View):
    def __init__(self, state: State, looking: Looking) -> None:
        super().__init__(state)
        self._looking, self._viewport, self._row = looking, Viewport(), 0
        self._panels = {key: PicturePanel("", self._viewport) for key in ("observed", "restored")}
        for key, panel in self._panels.items():
            panel.plot.name = f"{key}-volume"
        help = "Show the brightest value along the line of sight, rather than one plane and one row."
        options = FIELD | {"sizing_mode": None, "width": 190, "margin": (2, 14), "align": "center"}
        self.extra = self._project = pmui.Switch(label="Maximum projection", description=help, **options)
        self._kernel = LiveKernel("volume-kernel", styles={"flex": "0.7 1 0"})
        self._sliders: Any = pn.Row(**WIDE)
        self._hint = plain_text(_HINT, opacity="0.7")
        panes = [figure(panel.plot) for panel in self._panels.values()]
        self._views = share(*panes, self._kernel.pane, weight=1, least=360, stacked=420)
        self.layout = pn.Column(self._hint, self._sliders, self._views, **FILL)

    def _lay_out(self, height: int) -> None:
        self._row, scale = height // 2, Scale(1, height, 1, whole=True)
        self._sliders[:] = [self.field("Row y", "Where to cut the volume.", self._cut_at, scale, has_text=False)]

    def _cut_at(self, change: dict[str, Any]) -> None:
        self._row = max(int(change["value"]), 1) - 1

    def refresh(self) -> None:
        volume = run.volume if (run := self.state.shown) else None
        if self.changed("any", volume is None, self.state.busy):
            self._hint.shown = volume is None and not self.state.busy
            self._views.visible = self._sliders.visible = volume is not None
        if run is None or volume is None:
            return
        height, width = volume.observed.shape[1:3]
        if fresh := self.changed("shape", volume.observed.shape):
            self._lay_out(height)
        z, y, projected = volume.depth(run.scene), min(self._row, height - 1), self._project.value
        if not self.changed("views", volume, z, y, projected, self._looking.limits_of(run)):
            return
        self._sliders[0].display(f"{y + 1} of {height}", y + 1)
        level = row_of_plane(z, height, volume.stretch)
        for (key, panel), title in zip(self._panels.items(), ("Blurred", "Restored"), strict=True):
            views = sections(getattr(volume, key), volume.stretch, *(() if projected else (z, y)))
            panel.draw(Pyramid(views).window(whole := Box.of(views.shape)), self._looking.limits_of(run, key))
            panel.plot.title.text = f"{title}: xy above, xz below" + (" (preview of a part)" if run.is_preview else "")
            marks = [(x, at, x + width / 20, at) for at in (y + 0.5, level) for x in (0, width * 19 / 20)]
            panel.mark(*marks * (not projected))
        if fresh:
            self._viewport.fit(whole)
        self._kernel.show(run.kernel, volume.stretch)
