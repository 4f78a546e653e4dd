"""A run as the page knows it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tvcore import History, Preset, Result
from tvcore.frontend import Plan, Stack
from tvdash.model.pyramid import Box, Pyramid, Window, grey
from tvdash.model.scene import Scene
from tvdash.model.volumes import Volume

COLOURS = ("#0077BB", "#EE7733", "#009988", "#EE3377", "#33BBEE", "#CC3311", "#999933", "#AA4499", "#DDAA33", "#999999")
"""From Paul Tol's colour-blind-safe schemes, those that show on white and on black. The first is the live run's."""
LIVE = 0
_KERNELS_ACROSS = 5
DIFFERENCES = {"truth": "Restored minus truth", "input": "Restored minus blurred", "residual": "Residual K u - f"}


@dataclass(frozen=True, eq=False)
class Run:
    """A restoration, finished or under way."""

    name: str
    slot: int
    """Its place among the runs, which it keeps while others come and go. `LIVE` is the sidebar's own."""
    scene: Scene
    preset: Preset
    """As it was asked for, automatic values and all."""
    planner: Stack[Preset]
    """The library's own account of the whole file, which holds the plans."""
    restored: Pyramid
    history: History
    result: Result | None = None
    """For a frame of a stack, that frame's, or its volume's."""
    scores: dict[str, float] = field(default_factory=dict)
    """They are filled in after the picture has been shown."""
    stack: Result | None = None
    """That of every frame."""
    volume: Volume | None = None
    notes: tuple[str, ...] = ()
    """What the library warned of while making it, besides its `doubts`."""
    raced: bool = False
    """Whether a race pinned it, and so may replace it."""
    strength: float = 0
    """The octaves by which its weight was raised."""
    is_glimpse: bool = False
    """Whether its picture is only a quick look at later settings, which a slider is moving through."""
    channels: tuple[Volume, ...] = ()
    """The volumes of all channels at its time, once a composite has asked for them."""

    @cached_property
    def plan(self) -> Plan[Preset]:
        """That of the frame, or of its first channel."""
        return self.planner.plans(self.scene.place)[0]

    @property
    def settled(self) -> Preset:
        """With everything decided."""
        return self.plan.preset

    @property
    def finding(self) -> str:
        """What the blur is, in one plain sentence."""
        return self.plan.finding or self.plan.decisions["blur"].reason

    @property
    def doubts(self) -> tuple[str, ...]:
        """About the whole stack, if that has been restored."""
        return result.doubts if (result := self.stack or self.result) else ()

    @property
    def kernel(self) -> np.ndarray:
        """Of the frame's middle."""
        return self.plan.blur.kernel

    @cached_property
    def kernels(self) -> np.ndarray:
        """That one, or rows and columns of them from edge to edge, if the blur varies."""
        if self.settled.blur.family != "field":
            return self.kernel
        field, box = self.settled.blur.as_field(), self.scene.box
        rows, columns = (np.linspace(0, n - 1, _KERNELS_ACROSS) for n in (box.height, box.width))
        return np.array([[field.at(row, column) for column in columns] for row in rows])

    @cached_property
    def residual(self) -> Pyramid:
        box, plans = self.restored.box, self.planner.plans(self.scene.place)
        restored, observed = self.restored.picture, self.scene.file.pixels[box.slices]
        if restored.shape[2:] != (len(plans),):
            return Pyramid(self.plan.residual(restored, observed, box.slices), box)
        each = [plan.residual(restored[..., n], observed[..., n], box.slices) for n, plan in enumerate(plans)]
        return Pyramid(np.mean(each, axis=0), box)

    @property
    def differences(self) -> list[str]:
        """The keys of `DIFFERENCES` that it has."""
        return [
            kind for kind in DIFFERENCES if {"truth": self.scene.truth, "residual": not self.volume}.get(kind, True)
        ]

    @property
    def is_left_alone(self) -> bool:
        return all(plan.preset.blur.has_no_kernel for plan in self.planner.plans(self.scene.place)) or any(
            getattr(doubt, "kind", "") == "stack_left_alone" for doubt in self.doubts
        )

    @property
    def has_diverged(self) -> bool:
        """If so, its picture is the iterate before the last."""
        return bool(self.result and self.result.stop_reason == "diverged")

    @property
    def stars(self) -> tuple[tuple[int, int], ...]:
        """The row and the column of each star that its kernel was measured from."""
        return self.plan.estimate.stars if self.plan.estimate else ()

    @property
    def pixel(self) -> tuple[float, float] | None:
        """The height and the width of one, in micrometres."""
        spacing = (self.volume and self.volume.spacing) or self.scene.file.metadata.spacing
        return (spacing[1], spacing[2]) if spacing else None

    @property
    def was_stopped(self) -> bool:
        return bool(self.result and self.result.stop_reason == "cancelled")

    def repeating(self, frozen: bool = False) -> Preset:
        """The settings that give this run again, as far as it went. Only a single piece has values to freeze."""
        if self.result and frozen and self.is_one_piece:
            return self.result.preset
        if self.was_stopped:
            return replace(self.preset, solver=self.preset.solver.replace(max_iterations=len(self.history)))
        return self.preset

    @property
    def is_one_piece(self) -> bool:
        """Whether its whole file is restored with one set of values, rather than one for each frame or channel."""
        held = len(self.volume.restored) if self.volume else 1
        return held == self.scene.source.frames and not (self.result and self.result.frames)

    def window(self, view: Box, step: int | None = None) -> Window:
        """The restored picture. Round a preview, the blurred one shows."""
        if self.is_preview:
            return self.restored.over(self.scene.observed, view, step)
        return self.restored.window(view, step)._replace(curve=self.scene.observed.curve)

    @property
    def colour(self) -> str:
        return COLOURS[self.slot]

    @property
    def is_preview(self) -> bool:
        return self.restored.box != self.scene.box

    @property
    def whole(self) -> Result | None:
        """The result for every pixel of every frame, if there is one."""
        if self.scene.source.frames > 1:
            return self.stack
        return None if self.is_preview else self.result

    def label(self, beside: "Run") -> str:
        """The name, kept short, with a mark if it cannot be compared with the other run."""
        name = self.name if len(self.name) <= 48 else self.name[:47].rsplit(" ", 1)[0] + "\N{HORIZONTAL ELLIPSIS}"
        if self.scene.origin != beside.scene.origin:
            return f"{name} (another {'frame' if self.scene.source is beside.scene.source else 'picture'})"
        return name if self.restored.box == beside.restored.box else f"{name} (another region)"

    def figures(self) -> dict[str, float | str]:
        """What the table shows. NaN is not known."""
        history = self.history
        if self.result and self.is_left_alone:
            return dict.fromkeys(("isnr", "psnr", "ssim", "mu", "iterations", "time"), math.nan) | {
                "stop": "left alone"
            }
        return {
            "isnr": float([0, *history.isnr][-1 - self.has_diverged]) if self.scene.truth else math.nan,
            "psnr": self.scores.get("psnr", math.nan),
            "ssim": self.scores.get("ssim", math.nan),
            "mu": float(history.mu[-1]),
            "iterations": len(history),
            "time": float(history.time[-1]),
            "stop": self.result.stop_reason.replace("max_iterations", "iteration limit") if self.result else "running",
        }

    def difference(self, kind: str, view: Box, step: int | None = None) -> Window:
        """One of `DIFFERENCES`, as the mean over channels."""
        if kind == "residual" and not self.volume:
            return self.residual.window(view, step)
        window = self.restored.window(view, step)
        other = self.scene.truth if kind == "truth" and self.scene.truth else self.scene.observed
        with np.errstate(invalid="ignore"):
            return window._replace(values=grey(window.values - other.window(window.box, window.step).values))
