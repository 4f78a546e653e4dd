"""Pictures with square pixels, shared zoom and their values on hover."""

import functools
import math
import time
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np
from bokeh import events, models, palettes

from tvcore.frontend import decode_light
from tvdash.model.pyramid import Box, Window, grey
from tvdash.model.shading import Shading, shades, stretched_shades
from tvdash.plots.style import NO_DATA, plain_figure, restyled

_DIVERGING = palettes.interp_palette(palettes.RdBu11, 255)
TOUCH_GESTURES = "Pinch to zoom, drag to pan, and double-tap to fit."
GESTURES = "Scroll or press + and - to zoom. Drag or use the arrows to pan. Double-click or press 0 to fit."
_KEYS = (resources.files("tvdash.plots") / "keys.js").read_text()
SIDE_MARGIN = 16
_STRETCHED_LEVELS = 2048
_PAPER_WHITE = {"PQ": 0.0203, "HLG": 0.265}  # as a share of the greatest light, after ITU-R BT.2408
_HOVER_DELAY = 1.0
_CHANNELS = ("red", "green", "blue")

# The browser alone knows a frame's shape. It widens the wanted rectangle, or the present one, to match.
# x.tags holds the whole picture's rectangle, and then the one to start from.
_KEEP_ASPECT = """
let w, h
try { w = plot.inner_width; h = plot.inner_height } catch { return }
if (!(w > 1 && h > 1) || x.tags.length == 0) return
const [left, top, right, bottom] = x.tags
const covered = Math.max(x.start - left, right - x.end, y.end - top, bottom - y.start) < 0.01  // a fit is rounded
const wanted = cb_obj === x ? x.tags.slice(4) : x.tags
const [x0, y0, x1, y1] = refit || covered ? wanted : [x.start, y.end, x.end, y.start]
const scale = refit || covered ? Math.max((x1 - x0) / w, (y1 - y0) / h) : (x1 - x0) / w
const [cx, cy] = [(x0 + x1) / 2, (y0 + y1) / 2]
x.setv({start: cx - scale * w / 2, end: cx + scale * w / 2})
y.setv({start: cy + scale * h / 2, end: cy - scale * h / 2})
"""


class Viewport:
    """The part of a picture that several equally shaped panels show. Row 0 is at the top."""

    def __init__(self) -> None:
        self.x, self.y = models.Range1d(0, 1, min_interval=4), models.Range1d(1, 0, min_interval=4)
        self._fits = 0
        self._fit: Any = None

    def attach(self, plot: Any) -> Any:
        """Double-clicking fits the picture again. Returns the script of its keys, which takes a `bar` and a `line`."""
        if self._fit is None:
            arguments = {"plot": plot, "x": self.x, "y": self.y}
            self._fit, keep = (models.CustomJS(args=arguments | {"refit": r}, code=_KEEP_ASPECT) for r in (True, False))
            self.x.js_on_change("tags", self._fit)
            plot.js_on_change("inner_width", keep)
            plot.js_on_change("inner_height", keep)
        plot.js_on_event(events.DoubleTap, self._fit)
        arguments = {"plot": plot, "x": self.x, "y": self.y, "fit": self._fit}
        plot.js_on_change("inner_width", keys := models.CustomJS(args=arguments, code=_KEYS))
        return keys

    def fit(self, whole: Box, first: Box | None = None) -> None:
        """Show a new picture, or at `first` a part of it."""
        self._fits, box = self._fits + 1, (first or whole).within(whole)
        self.x.update(start=box.left, end=box.right)
        self.y.update(start=box.bottom, end=box.top)
        self.x.tags = [*whole, *box, self._fits]

    def move_to(self, view: Box, whole: Box) -> None:
        """Take over another viewport's middle and width, and keep this one's shape."""
        if view.within(whole) == whole:
            self.fit(whole)
            return
        middle, half = (view.top + view.bottom) / 2, (self.y.start - self.y.end) / (self.x.end - self.x.start) / 2
        self.x.update(start=view.left, end=view.right)
        self.y.update(start=middle + half * view.width, end=middle - half * view.width)

    @property
    def view(self) -> Box:
        x, y = self.x.start, self.y.end
        return Box(math.floor(x), math.floor(y), math.ceil(self.x.end), math.ceil(self.y.start))


class PicturePanel:
    """A grey or colour picture, or with `signed` a difference on a scale centred on zero."""

    def __init__(self, title: str, viewport: Viewport, *, signed: bool = False, bar: bool = True) -> None:
        zoom = models.WheelZoomTool(zoom_on_axis=False, speed=1 / 400)
        plot = self.plot = plain_figure(
            title, x_range=viewport.x, y_range=viewport.y, tools=["pan", zoom], active_scroll=zoom
        )
        plot.update(min_border=4, min_border_left=SIDE_MARGIN, min_border_right=SIDE_MARGIN, outline_line_alpha=0)
        plot.axis.visible = plot.grid.visible = False
        self.keys = viewport.attach(plot)

        self.mapper = models.LinearColorMapper(
            _DIVERGING if signed else palettes.Greys256, low=0, high=1, nan_color=NO_DATA
        )
        self.grey, self.colour = (
            models.ColumnDataSource(_columns(None, names)) for names in (("image",), ("image", *_CHANNELS))
        )
        self.outline = models.ColumnDataSource({key: [] for key in Box._fields})
        place = {"image": "image", "x": "x", "y": "y", "dw": "dw", "dh": "dh"}
        layers = {
            "@image{%.6g}": plot.image(**place, source=self.grey, color_mapper=self.mapper),
            ", ".join(f"@{name}{{%.5g}}" for name in _CHANNELS): plot.image_rgba(**place, source=self.colour),
        }
        plot.quad(
            **{key: key for key in Box._fields},
            source=self.outline,
            fill_color=None,
            line_color="#EE7733",
            line_width=2,
        )
        formatters = {f"@{name}": "printf" for name in ("image", *_CHANNELS)}
        formatters |= dict.fromkeys(("$x", "$y"), models.CustomJSHover(code="return `${Math.floor(value)}`"))
        for values, layer in layers.items():
            tips = [("row, column", "$y{custom}, $x{custom}"), ("value", f"{values} @note")]
            plot.add_tools(models.HoverTool(renderers=[layer], tooltips=tips, formatters=formatters))
        if bar:
            plot.add_layout(models.ColorBar(color_mapper=self.mapper), "below")
            restyled(plot).update(min_border_right=SIDE_MARGIN, outline_line_alpha=0)
        self._signed, self._look = signed, ("linear", "FFFFFF", "sRGB")
        self._unsent: np.ndarray | None = None
        self._drawn_at = 0.0

    def mark(self, *boxes: Sequence[float]) -> None:
        """Outline rectangles, each given as left, top, right and bottom."""
        edges = {key: [box[n] for box in boxes] for n, key in enumerate(Box._fields)}
        if edges != self.outline.data:
            self.outline.data = edges

    def draw(
        self, window: Window | None, limits: tuple[Any, ...] = (0, 1), outline: Box | None = None, tint: str = "FFFFFF"
    ) -> None:
        """`limits` is a `Shading`, or just its black and white. A grey picture runs from black to the `tint`."""
        shading = Shading(*limits)
        self.mapper.update(low=shading.low, high=shading.high)
        if not self._signed and (look := (shading.stretch, tint, window.curve if window else "sRGB")) != self._look:
            self._look, self.mapper.palette = look, palette(*look)
        self.mark(*filter(None, [outline]))
        if window is not None and window.values.ndim == 3 and window.values.shape[2] == 3:
            self._unsent, self._drawn_at = window.values, time.monotonic()
            data = _columns(window, ("image", *_CHANNELS), as_rgba(window, shading), *[np.nan] * 3)
            self.grey.data, self.colour.data = _columns(None, ("image",)), data
        else:
            self._unsent = None
            data = _columns(window, ("image",), *([grey(window.values)] if window else []))
            self.grey.data, self.colour.data = data, _columns(None, ("image", *_CHANNELS))

    def send_values(self) -> None:
        """A colour picture's values, for hovering, are thrice its size. They follow once it has stood for a moment."""
        if self._unsent is not None and time.monotonic() > self._drawn_at + _HOVER_DELAY:
            planes, self._unsent = np.ascontiguousarray(np.moveaxis(self._unsent, 2, 0)), None
            self.colour.data.update({name: [plane] for name, plane in zip(_CHANNELS, planes, strict=True)})


def symmetric_limits(values: np.ndarray) -> tuple[float, float]:
    """Round limits about zero that hold nearly all of a difference."""
    sizes = np.abs(values[::2, ::2])
    sizes = sizes[np.isfinite(sizes)]
    reach = float(f"{np.percentile(sizes, 99.5) or sizes.max():.1g}") if sizes.size else 0
    return -(reach or 1), reach or 1


def _columns(window: Window | None, names: tuple[str, ...], *arrays: object) -> dict[str, list[Any]]:
    if window is None:
        return {key: [] for key in (*names, "x", "y", "dw", "dh", "note")}
    box, step = window.box, window.step
    note = f"(mean of {step} x {step})" if step > 1 else ""
    place = {"x": box.left, "y": box.top, "dw": box.width, "dh": box.height, "note": note}
    return {key: [value] for key, value in (dict(zip(names, arrays, strict=True)) | place).items()}


@functools.cache
def palette(stretch: str, tint: str, curve: str = "sRGB") -> list[str]:
    """The stretch lies in the palette, so that the browser keeps the true values for hovering."""
    levels = stretched_shades(np.linspace(0, 1, 256 if stretch == "linear" else _STRETCHED_LEVELS), stretch)
    colours = np.outer(levels if curve == "linear" else _for_the_screen(levels, curve), list(bytes.fromhex(tint)))
    return ["#" + bytes(colour).hex() for colour in colours.round().astype(np.uint8)]


def as_rgba(window: Window, shading: Shading) -> np.ndarray:
    values = window.values if window.values.shape[2:] == (3,) else grey(window.values)[..., np.newaxis]
    rgba = np.full((*values.shape[:2], 4), 255, np.uint8)
    rgba[..., :3] = 255 * _for_the_screen(shades(values, shading), window.curve) + 0.5
    return rgba.view(np.uint32)[..., 0]


def _for_the_screen(levels: np.ndarray, curve: Any) -> np.ndarray:
    """A high dynamic range is pressed into the screen's, by Reinhard's (2002) curve about its paper's white."""
    if curve not in _PAPER_WHITE:
        return levels ** (1 / 2.2) if curve == "linear" else levels
    light, brightest = decode_light(levels, 1, curve) / _PAPER_WHITE[curve], 1 / _PAPER_WHITE[curve]
    return (light * (1 + light / brightest**2) / (1 + light)) ** (1 / 2.2)
