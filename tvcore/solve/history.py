"""The record of a run."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """One entry per iteration in each array. What was not measured is NaN."""

    iteration: np.ndarray
    """From 1."""
    time: np.ndarray
    """Seconds of set-up and iterations. Metrics, callbacks and compilation are left out."""
    objective: np.ndarray
    """The value being minimised, for ``image / data_range``."""
    residual: np.ndarray
    """RMS of ``K u - f``, in the image's units."""
    mu: np.ndarray
    change: np.ndarray
    """``||u_k - u_(k-1)|| / ||u_k||``, with u measured from the picture's darkest value."""
    live_factor: np.ndarray
    """Convergence factor estimated from successive steps: ``||u_k - u_(k-1)|| / ||u_(k-1) - u_(k-2)||``."""
    isnr: np.ndarray
    """In dB. Needs a truth."""
    true_factor: np.ndarray
    """``||u_k - u*|| / ||u_(k-1) - u*||``, in the M-norm for FTVd. Needs the solver's `true_factor` setting."""
    relative_error: np.ndarray
    """``||u_k - u*|| / ||u*||``. Needs the same."""
    gap: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The duality gap, in the objective's units. Only the solver primal-dual has one."""

    def __post_init__(self) -> None:
        if self.gap.size != self.iteration.size:
            object.__setattr__(self, "gap", np.full(self.iteration.shape, np.nan))

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, float]]) -> "History":
        columns = {one.name: np.array([row.get(one.name, np.nan) for row in rows]) for one in fields(cls)}
        for column in columns.values():
            column.flags.writeable = False
        return cls(**columns)

    def __len__(self) -> int:
        return len(self.iteration)

    def __repr__(self) -> str:
        return f"History({len(self)} iterations of {', '.join(vars(self))})"

    def to_csv(self) -> str:
        """The history as a table.

        Returns
        -------
        str
            A header and one line per iteration. What was not measured is left blank.
        """
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(vars(self))
        for row in zip(*(column.tolist() for column in vars(self).values()), strict=True):
            writer.writerow("" if np.isnan(value) else value for value in row)
        return text.getvalue()
