"""What is plotted of runs: their histories, a profile and a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from tvcore import History
from tvdash.model.measuring import Profile
from tvdash.model.runs import COLOURS
from tvdash.plots.elements import Chart, Line

AXES = {"time": "Time with set-up (s)", "solving": "Time without set-up (s)", "iteration": "Iteration"}
_VALUES = {
    "isnr": "ISNR (dB)",
    "residual": "RMS of K u - f",
    "objective": "Objective",
    "mu": "mu",
    "gap": "Duality gap",
    "live_factor": "Ratio of steps",
    "true_factor": "Ratio of errors",
}
_PROFILES = {"truth": COLOURS[2], "blurred": COLOURS[1], "restored": COLOURS[0]}
_MOST_POINTS, _BINS = 500, 64
_UNEQUAL = 8  # runs whose lengths differ by more are plotted on a logarithmic axis


class Traced(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def colour(self) -> str: ...
    @property
    def history(self) -> History: ...
    @property
    def has_diverged(self) -> bool: ...


class Trace(NamedTuple):
    """As much of a run as its curves need."""

    name: str
    colour: str
    history: History
    has_diverged: bool = False


def history_chart(runs: Sequence[Traced], x: str, y: str, title: str = "", logy: bool = False) -> Chart:
    """One column of each history against one of `AXES`."""
    lines = []
    for run in runs:
        xs, ys = _along(run.history, x), getattr(run.history, y)
        ys = ys[:-1] if run.has_diverged and y == "isnr" else ys  # the picture, and the table, are of the one before
        kept = np.flatnonzero(np.isfinite(ys) & (ys > 0 if logy else True))
        if y == "live_factor" and kept.size:
            kept = np.arange(kept[0], kept[-1] + 1)  # a gap breaks the curve
        if kept.size > _MOST_POINTS:
            kept = kept[np.unique(np.geomspace(1, kept.size, _MOST_POINTS).round().astype(int) - 1)]
        lines.append(Line(run.name, xs[kept], ys[kept], run.colour))
    ends = [line.x[-1] for line in lines if line.x.size]
    logx = bool(ends and max(ends) > _UNEQUAL * min(ends))
    against = "iteration" if x == "iteration" else "time"
    title = title or f"{y if y == 'mu' else y.title()} against {against}"
    return Chart(title, (x, AXES[x]), (y, _VALUES[y]), tuple(lines), logx, logy)


def quality(runs: Sequence[Traced], x: str = "time", has_truth: bool = True) -> Chart:
    """ISNR, or the residual where there is no truth to measure it against."""
    if not has_truth:
        return history_chart(runs, x, "residual", "Residual (ISNR needs a truth)")
    return history_chart(runs, x, "isnr", f"ISNR against {'iteration' if x == 'iteration' else 'time'}")


def factor(runs: Sequence[Traced], true: bool | None = None) -> Chart:
    """The convergence factor: by default the true one, if every run has it. The title says which kind."""
    having = [bool(np.isfinite(run.history.true_factor).any()) for run in runs]
    if (bool(having) and all(having)) if true is None else true:
        title = "Convergence factor (true)" if any(having) else "Switch on the true factor under Solver"
        chart = history_chart(runs, "iteration", "true_factor", title)
    else:
        chart = history_chart(runs, "iteration", "live_factor", "Convergence factor (live)")
        if any(np.isnan(line.y).any() for line in chart.lines):
            chart = replace(chart, title="Factor (live); a break is a new beta")
    # A lone spike may leave the plot, but not the level at which a run ends or spends much of its time.
    levels = [max(np.nanmedian(line.y[-4:]), np.nanpercentile(line.y, 70)) for line in chart.lines if line.y.size]
    top = 1.1 * float(max([1.1, *levels]))
    return replace(chart, level=1, logy=top > 10, ylim=(0.05 if top > 10 else 0, top))


def profile(profiles: Mapping[str, Profile], unit: str) -> Chart:
    lines = tuple(Line(name, *one, _PROFILES[name], name == "truth") for name, one in profiles.items())
    return Chart("Profile along the line", ("distance", f"Distance ({unit})"), ("value", "Value"), lines)


def histogram(pictures: Mapping[str, np.ndarray], low: float, high: float) -> Chart:
    """Of the values from black to white. Those beyond count with the ends."""
    edges, lines = np.linspace(low, high, _BINS + 1), []
    for name, values in pictures.items():
        counts = np.histogram(values[np.isfinite(values)].clip(low, high), edges)[0]
        lines.append(Line(name, ((edges[1:] + edges[:-1]) / 2)[counts > 0], counts[counts > 0], _PROFILES[name]))
    return Chart("Histogram of the view", ("value", "Value"), ("count", "Pixels"), tuple(lines), logy=True)


def sweep(setting: str, values: Sequence[float], runs: Sequence[Traced], has_truth: bool) -> Chart:
    """The last ISNR, or residual, of each value that has been run."""
    y = "isnr" if has_truth else "residual"
    line = Line(setting, np.arange(len(runs)), np.array([getattr(run.history, y)[-1] for run in runs]), COLOURS[0])
    title = f"{_VALUES[y]} against {setting}" + ("" if has_truth else " (ISNR needs a truth)")
    return Chart(title, ("place", setting), (y, _VALUES[y]), (line,), ticks=tuple(f"{value:.12g}" for value in values))


def _along(history: History, x: str) -> np.ndarray:
    """Set-up is whatever the first iteration took beyond a usual one."""
    if x != "solving":
        return getattr(history, x)
    time = history.time
    return time - max(time[0] - np.median(np.diff(time)), 0) if len(time) > 1 else time
