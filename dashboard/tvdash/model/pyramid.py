"""Pictures at every zoom level, so that only what is in view is ever sent."""

import math
from typing import NamedTuple

import numpy as np

LARGEST_VIEW = 768
"""Values across a window. A 512-pixel picture is sent as it is."""


class Box(NamedTuple):
    """A rectangle in the whole picture's pixels."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Box":
        return cls(0, 0, shape[1], shape[0])

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def within(self, other: "Box") -> "Box":
        """The overlap, or the nearest pixel of `other` if there is none."""
        left, top = min(max(self.left, other.left), other.right - 1), min(max(self.top, other.top), other.bottom - 1)
        return Box(left, top, max(min(self.right, other.right), left + 1), max(min(self.bottom, other.bottom), top + 1))

    def rounded_out(self, step: int) -> "Box":
        return Box(self.left // step * step, self.top // step * step, *(-(-n // step) * step for n in self[2:]))

    def central(self, side: int) -> "Box":
        """The middle part that is at most `side` each way."""
        dx, dy = max(self.width - side, 0) // 2, max(self.height - side, 0) // 2
        return Box(self.left + dx, self.top + dy, self.right - dx, self.bottom - dy)


class Window(NamedTuple):
    """Values to draw. Each is the mean of `step` by `step` pixels."""

    values: np.ndarray
    box: Box
    step: int
    curve: str = "sRGB"
    """What they stand for. Those that are "linear", "PQ" or "HLG" must be mapped for the screen."""


class Pyramid:
    """A picture that fills `box`, and its means over blocks of 2, 4, 8... pixels. Striding would alias."""

    def __init__(self, picture: np.ndarray, box: Box | None = None, curve: str = "sRGB") -> None:
        self.box, self.curve = box or Box.of(picture.shape), curve
        self._levels = [picture]
        self._level(step_for(self.box))

    @property
    def picture(self) -> np.ndarray:
        return self._levels[0]

    def window(self, view: Box, step: int | None = None) -> Window:
        """The part in view, at the finest step that is small enough to send."""
        view = view.within(self.box)
        step = step or step_for(view)
        x, y = self.box.left, self.box.top
        local = Box(view.left - x, view.top - y, view.right - x, view.bottom - y).rounded_out(step)
        values = self._level(step)[Box(*(edge // step for edge in local)).slices]
        shown = Box(local.left + x, local.top + y, local.right + x, local.bottom + y).within(self.box)
        return Window(values.astype(np.float32), shown, step, self.curve)

    def _level(self, step: int) -> np.ndarray:
        while len(self._levels) < step.bit_length():
            fine = self._levels[-1]
            if fine.shape[0] % 2 or fine.shape[1] % 2:
                fine = np.pad(fine, [(0, n % 2 * (axis < 2)) for axis, n in enumerate(fine.shape)], "edge")
            with np.errstate(invalid="ignore", over="ignore"):
                rows = np.add(fine[::2], fine[1::2], dtype=np.float32)
                self._levels.append((rows[:, ::2] + rows[:, 1::2]) / 4)
        return self._levels[step.bit_length() - 1]

    def over(self, under: "Pyramid", view: Box, step: int | None = None) -> Window:
        """The window of a larger picture, with this one in its place."""
        whole = under.window(view, step)
        box, own = whole.box, self.window(whole.box, whole.step)
        if own.box.within(box) == own.box:
            top, left = (own.box.top - box.top) // own.step, (own.box.left - box.left) // own.step
            place = whole.values[top : top + len(own.values), left : left + own.values.shape[1]]
            place[...] = own.values[: len(place), : place.shape[1]]
        return whole


def step_for(view: Box, largest: int = LARGEST_VIEW) -> int:
    return 2 ** max(0, math.ceil(math.log2(max(view.width, view.height) / largest)))


def grey(values: np.ndarray) -> np.ndarray:
    return (
        values
        if values.ndim == 2
        else np.einsum("ijc->ij", values, dtype=np.float32, casting="unsafe") / values.shape[2]
    )
