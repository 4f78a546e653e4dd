"""What a restoration hands back."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from tvcore.doubts import Doubt
from tvcore.solve.decisions import Decisions
from tvcore.solve.history import History
from tvcore.solve.request import R
from tvcore.solve.steps import StopReason


@dataclass(frozen=True, eq=False)
class Result(Generic[R]):
    """A restored picture, and how it was reached."""

    image: np.ndarray = field(repr=False)
    """In the input's shape and units, unclipped. float64 for float64 input, otherwise float32."""
    mu: float
    """The weight used, for ``image / data_range``."""
    noise_sigma: float
    """The noise level, given or estimated, in the image's units."""
    stop_reason: StopReason
    """'converged', 'max_iterations', 'cancelled' or 'diverged'."""
    history: History
    preset: R = field(repr=False)
    """A `Preset` with every chosen value frozen. It reproduces this result."""
    chosen: dict[str, float] = field(default_factory=dict, repr=False)
    """What the solver's own automatic settings came to. They follow from the picture, so the preset leaves them."""
    frames: tuple["Result[R]", ...] = field(default=(), repr=False)
    """For a stack, or channels restored apart, each one's own result. The stack's `mu` and `noise_sigma` are then their
    medians, its `history` is the last frame's, and its `preset` leaves automatic what the frames chose for themselves.
    """
    doubts: tuple[Doubt, ...] = ()
    """What a check of the result found, in a sentence each: where, the likely cause and what to try. Each is warned.

    They are strings that also have a `kind` and a `place`.
    """
    decisions: Decisions = field(default_factory=Decisions, repr=False)
    """For "blur" and each setting of the model: its `value`, its `origin` and the `reason`. Print it for a table."""
    measures: Mapping[str, float] = field(default_factory=dict, repr=False)
    """The result beside its input. `light` is the light above the sky, out over in. For skies and cells there are also
    `moat`, the deepest ring round a bright thing in units of the noise; `grain`, the factor by which the background has
    grown rougher; and `kernel_width`, at half height in pixels. Of a stack, each is its worst piece's.
    """
    points: np.ndarray | None = field(default=None, repr=False)
    """The part of `image` that is points, if the model has them."""

    @property
    def smooth(self) -> np.ndarray:
        """The rest of `image`."""
        return self.image if self.points is None else self.image - self.points

    def _repr_html_(self) -> str:
        """A small table, for notebooks."""
        history, isnr = self.history, float(self.history.isnr[-1])
        rows = {
            "Picture": " x ".join(map(str, self.image.shape)),
            "Blur": self.preset.blur.spec() or self.preset.blur.family,
            "Solver": self.preset.solver.key,
            "Weight mu": f"{self.mu:.5g}",
            "Noise level": f"{self.noise_sigma:.3g}",
            "Stopped": f"{self.stop_reason}, after {len(history)} iterations and {history.time[-1]:.2f} s",
        } | ({} if np.isnan(isnr) else {"ISNR": f"{isnr:.2f} dB"})
        rows |= {"Doubts": " ".join(self.doubts)} if self.doubts else {}
        cells = (
            f'<tr><th>{key}</th><td style="text-align: left">{html.escape(v)}</td></tr>' for key, v in rows.items()
        )
        return f"<table>{''.join(cells)}</table>"
