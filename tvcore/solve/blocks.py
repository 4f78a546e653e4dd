"""Solving a large picture in overlapping blocks that fit the processor's cache, one to a thread.

A transform that fits the cache is several times cheaper for each pixel, and only a few blocks are in memory at once.
Each block is a problem of its own, with an unknown scene round it, and stops by itself. The blocks follow from the
picture and the kernel alone, so the result is the same on any number of threads, and with a callback or without.

A blur that varies over the frame is solved in the same way at any size. Each block takes the kernel of its middle, and
fades into its neighbours.

A step of the whole is one step of every block that has not stopped. Its sums count each block by the share of it that
is kept, so they are close to the whole picture's but not exact.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from tvcore import limits
from tvcore.errors import checkpoint
from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.operators.compiled import side_by_side
from tvcore.operators.grid import scene_shape
from tvcore.operators.norms import by_block
from tvcore.problem import Iterate, Problem
from tvcore.solve.clock import Clock
from tvcore.solve.steps import Step, steps
from tvcore.solvers import ADMM
from tvcore.solvers.base import Solver
from tvcore.windows import Window, apart, cells, covering, overlaps

# These were set by timing benchmarks/photographs.py and benchmarks/fields.py.
_FEWEST_PIXELS = 1_000_000  # a smaller picture is solved whole
_SMALLEST_GRID = 512  # pixels a side of a block with its margin
_FEWEST_CELLS, _SMALLEST_CELL = 8, 48  # along an axis on which the blur varies, and the pixels across one
_TIGHTEST = 1e-3  # a tolerance below this asks for more accuracy than the overlaps give
_PENALTY_EXPONENT = 0.8  # most of a block's margin is thrown away, so it matters less that it settles
_WARM_UP, _WARM_UP_POWER = 3.0, 0.35  # a wider blur has a wider margin to settle
_BYTES_IN_BLOCKS = 20  # of memory for each value, as benchmarks/photographs.py measures it
_NOWHERE = np.empty(0)  # it stands for a block's picture once that has been pasted


def blocks_for(shape: tuple[int, ...], blur: Convolution, boundary: str | None, solver: Solver) -> list[Window]:
    """The blocks of a picture of this shape, without channels. There are none if it is to be solved whole."""
    if isinstance(blur, VaryingBlur):
        seen = tuple(slice(at, at + n) for at, n in zip(blur.origin, shape, strict=True))
        return (
            cells(blur.frame, list(map(_count, blur.frame, blur.places)), 4 + 3 * max(blur.shape) // 4, seen)
            if boundary
            else []
        )
    local = boundary == "unknown" or (max(blur.shape) == 1 and boundary == "reflect")
    ordinary = type(solver) is ADMM and solver.tolerance >= _TIGHTEST and not solver.true_factor
    if not (local and ordinary and len(shape) == 2 and min(shape) > 1 and math.prod(shape) >= _FEWEST_PIXELS):
        return []
    size, counts = zip(*map(_cut, shape, overlaps(blur.shape), blur.shape), strict=True)
    return covering(shape, size, counts) if max(counts) > 1 else []


def blocks_of(problem: Problem, solver: Solver) -> list[Window]:
    """A hole that is wider than the overlap is filled from far away, so such a picture stays whole."""
    blocks = blocks_for(problem.f.shape[1:], problem.blur, problem.boundary, solver)
    if blocks and problem.trusted is not None and not blocks[0].fades:
        known = problem.trusted if problem.saturated is None else problem.trusted | problem.saturated
        if not (known.all() or by_block(known, 16, np.maximum).all()):
            return []
    return blocks


def cell_error(blur: VaryingBlur) -> float:
    """The share of the light that a cell's one kernel misplaces, half-way out to its corner, in the mean."""
    whole_frame, errors = replace(blur, origin=(0, 0)), []
    for cell in cells(
        blur.frame, list(map(_count, blur.frame, blur.places)), 0, tuple(slice(0, n) for n in blur.frame)
    ):
        quarter = tuple(slice(span.start, (span.start + span.stop) // 2) for span in cell.kept)
        errors.append(np.abs(whole_frame.at(cell.kept).kernel - whole_frame.at(quarter).kernel).sum() / 2)
    return float(np.mean(errors))


def _count(length: int, places: np.ndarray) -> int:
    """Cells along one axis of a varying blur: at least one for each gap between its places, and small enough to fit."""
    wanted = round(length / np.diff(places).min()) if places.size > 1 else 1
    return max(
        min(max(wanted, _FEWEST_CELLS * (places.size > 1)), length // _SMALLEST_CELL),
        math.ceil(length / _SMALLEST_GRID),
    )


def _cut(length: int, overlap: int, reach: int) -> tuple[int, int]:
    """The side and the number of blocks along one axis. With its margin, that side is a fast length."""
    waste = 2 * overlap + reach - 1
    count = math.ceil((length - 2 * overlap) / (max(_SMALLEST_GRID, 6 * waste) - waste))
    if count < 2:
        return length, 1
    return scipy.fft.next_fast_len(math.ceil((length - 2 * overlap) / count) + waste, real=True) - reach + 1, count


def check_memory(shape: tuple[int, ...], blur: Convolution, boundary: str | None, solver: Solver) -> None:
    """Refuse a solve that would not fit. Block by block needs little room; without a `boundary` it is taken whole."""
    values = shape[0] * math.prod(scene_shape(shape[1:], blur.shape)) * (1.4 if len(shape) == 4 else 1)
    each = _BYTES_IN_BLOCKS if blocks_for(shape[1:], blur, boundary, solver) else solver.bytes_per_value
    needed = values * each * (2 if solver.precision == "double" or solver.true_factor else 1)
    limits.check_memory(needed, f"Restoring this picture with {solver.key}")


def _steps(whole: Problem, block: Window, solver: Solver) -> Iterator[Step]:
    problem = replace(whole.part(block.wide), blur=whole.blur.at(block.kept))
    if (
        problem.sky is None
        and problem.weights is None
        and not problem.detection
        and (problem.trusted is None or problem.trusted.mean() >= 0.995)
    ):
        # The frame's own edge is kept, and a lopsided kernel sees the margin there too faintly to hurry it.
        at_edge = any(span.start == 0 or span.stop == n for span, n in zip(block.wide, whole.f.shape[1:], strict=True))
        exponent = whole.penalty_exponent if at_edge and problem.blur.is_lopsided else _PENALTY_EXPONENT
        warm_up = _WARM_UP * float(problem.blur.spread.trace()) ** _WARM_UP_POWER
        problem = replace(problem, penalty_exponent=exponent, warm_up=warm_up)
    return steps(problem, solver)


def _blank(problem: Problem, blocks: Sequence[Window]) -> np.ndarray:
    """Return room for the picture and any layers, which follow it as more channels."""
    shape = (len(problem.f) * (3 if problem.has_layers else 1), *problem.f.shape[1:])
    return np.zeros(shape, problem.f.dtype) if blocks[0].fades else np.empty(shape, problem.f.dtype)


def _planes(iterate: Iterate) -> np.ndarray:
    return iterate.completed().u if iterate.layers is None else np.concatenate([iterate.u, *iterate.layers()])


def _tally(step: Step, block: Window) -> Step:
    """The kept part's share of a step's sums."""
    iterate, share = step.iterate, block.share
    iterate = iterate._replace(
        u=_NOWHERE, layers=None, in_colour=None, objective=share * iterate.objective, misfit=share * iterate.misfit
    )
    return Step(iterate, share * step.moved, share * step.size, step.reason)


def one_by_one(problem: Problem, solver: Solver, blocks: Sequence[Window], clock: Clock) -> Iterator[Step]:
    """Finish each block in turn, then tell of the steps. All of them carry the final picture."""
    u, began, finished = _blank(problem, blocks), clock.read(), itertools.count(1)

    def solve(block: Window) -> list[Step]:
        tallies = []
        for step in _steps(problem, block, solver):
            checkpoint()
            tallies.append(_tally(step, block))
        last = step.iterate
        if step.reason == "diverged":
            last = last._replace(u=problem.f[:, *block.wide], in_colour=None)
        block.paste(_planes(last), u)
        checkpoint(next(finished) / len(blocks))
        return tallies

    done = {
        n: record
        for group in apart(blocks)
        for n, record in zip(group, side_by_side(solve, [blocks[n] for n in group]), strict=True)
    }
    records = [done[n] for n in range(len(blocks))]
    work, spent = sum(map(len, records)), clock.read() - began
    for count in range(1, max(map(len, records)) + 1):
        left = sum(max(len(record) - count, 0) for record in records)
        latest = [record[count - 1] if count <= len(record) else record[-1]._replace(moved=0) for record in records]
        yield _together(latest, u, len(problem.f))._replace(seconds_ago=spent * left / work)


def in_step(problem: Problem, solver: Solver, blocks: Sequence[Window]) -> Iterator[Step]:
    """Keep all blocks level, so that each step has its picture. That takes as much memory as solving it whole."""
    runs = [_steps(problem, block, solver) for block in blocks]
    latest: dict[int, Step] = {}

    def advance(n: int) -> Step:
        checkpoint()
        if n in latest and latest[n].reason:
            runs[n] = iter(())  # frees its memory
            return latest[n]._replace(moved=0)
        return next(runs[n])

    while True:
        latest, u = dict(enumerate(side_by_side(advance, range(len(blocks))))), _blank(problem, blocks)
        for n in itertools.chain(*apart(blocks)):
            blocks[n].paste(_planes(latest[n].iterate), u)
        yield (step := _together(list(map(_tally, latest.values(), blocks)), u, len(problem.f)))
        if step.reason:
            return


def _together(parts: Sequence[Step], planes: np.ndarray, channels: int) -> Step:
    reasons = {part.reason for part in parts}
    reason = next(r for r in ("diverged", None, "max_iterations", "converged") if r in reasons)
    sums = np.sum([(p.iterate.objective, p.iterate.misfit, p.moved, p.size) for p in parts], axis=0).tolist()
    middle = parts[len(parts) // 2].iterate
    u, layers = planes[:channels], planes[channels:]
    of_layers = (lambda: layers.reshape(2, *u.shape)) if layers.size else None
    return Step(
        Iterate(u, middle.mu, sums[0], sums[1], chosen=middle.chosen, layers=of_layers), sums[2], sums[3], reason
    )
