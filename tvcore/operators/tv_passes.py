"""Fused passes over the regulariser: differences, shrinkage, multiplier and divergence, one row at a time.

A *field* holds a vector for each pixel as ``(row, component, column)``, so one row of it stays in cache. Components
run over a `Stencil`'s directions, then channels. Each run of `group` components shares a Euclidean norm: all
of them for isotropic TV, the channels of one direction for anisotropic TV.

Differences that do not count pass through unshrunk, so they cost nothing at the solution. Indices are made unsigned
where they are not plainly positive, since a test for negative ones would keep the loop from being vectorised.
"""

import numpy as np
from numba import uintp

from tvcore.operators.compiled import compiled, inlined
from tvcore.operators.stencils import Stencil

_TINY = 1e-30  # it keeps a norm of 0 from being divided by


@inlined
def _gather(u: np.ndarray, i: int, stencil: Stencil, row: np.ndarray) -> None:
    """Row i of the stencil applied to u."""
    taps, weights, neighbours, ends = stencil[:4]
    channels, _, width = u.shape
    for c in range(channels):
        for t in range(len(taps)):
            k, source, shift, weight = taps[t, 0] * channels + c, neighbours[i, taps[t, 1]], taps[t, 2], weights[t]
            to, since, count = uintp(shift < 0), uintp(shift > 0), uintp(width - abs(shift))
            end = 0 if shift < 0 else width - 1
            if t == 0 or taps[t, 0] != taps[t - 1, 0]:
                row[k, end] = 0
                for j in range(count):
                    row[k, to + j] = weight * u[c, source, since + j]
            else:
                for j in range(count):
                    row[k, to + j] += weight * u[c, source, since + j]
            if shift:
                row[k, end] += weight * u[c, source, ends[since]]


@inlined
def _scatter(row: np.ndarray, i: int, stencil: Stencil, factor: float, out: np.ndarray) -> None:
    """The adjoint of `_gather`, times a factor, added to `out`."""
    taps, weights, neighbours, ends = stencil[:4]
    channels, _, width = out.shape
    for c in range(channels):
        for t in range(len(taps)):
            k, source, shift = taps[t, 0] * channels + c, neighbours[i, taps[t, 1]], taps[t, 2]
            to, since, weight = uintp(shift < 0), uintp(shift > 0), factor * weights[t]
            for j in range(uintp(width - abs(shift))):
                out[c, source, since + j] += weight * row[k, to + j]
            if shift:
                out[c, source, ends[since]] += weight * row[k, 0 if shift < 0 else width - 1]


@inlined
def _weigh_colour(row: np.ndarray, weight: float) -> None:
    """Multiply what sets three channels apart by `weight`, and keep their mean."""
    if weight != 1:
        rest = (row.dtype.type(1) - weight) / row.dtype.type(3)
        for direction in range(len(row) // 3):
            red, green, blue = row[3 * direction], row[3 * direction + 1], row[3 * direction + 2]
            for j in range(red.size):
                grey = rest * (red[j] + green[j] + blue[j])
                red[j], green[j], blue[j] = weight * red[j] + grey, weight * green[j] + grey, weight * blue[j] + grey


@inlined
def _move_outside(source: np.ndarray, target: np.ndarray, i: int, stencil: Stencil) -> None:
    """Move the differences that do not count from one row to another, leaving zeros."""
    components, width = source.shape
    for k in range(components):
        d = k * len(stencil.columns) // components
        left, right = (stencil.columns[d, 0], stencil.columns[d, 1]) if stencil.rows[i, d] else (0, 0)
        for j in range(left):
            target[k, j], source[k, j] = source[k, j], 0
        for j in range(uintp(max(left, right)), uintp(width)):  # type: ignore[call-overload]
            target[k, j], source[k, j] = source[k, j], 0


@inlined
def _norms(row: np.ndarray, first: int, group: int, out: np.ndarray) -> float:
    """Write the norm of one group at each pixel, and return their sum."""
    total = out.dtype.type(0)
    if group == 2:
        for j in range(out.size):
            out[j] = np.sqrt(row[first, j] * row[first, j] + row[first + 1, j] * row[first + 1, j])
            total += out[j]
        return total
    for j in range(out.size):
        out[j] = row[first, j] * row[first, j]
    for k in range(first + 1, first + group):
        for j in range(out.size):
            out[j] += row[k, j] * row[k, j]
    for j in range(out.size):
        out[j] = np.sqrt(out[j])
        total += out[j]
    return total


@inlined
def _projection(row: np.ndarray, first: int, group: int, radius: float, out: np.ndarray) -> None:
    """Write the factor that projects each vector onto a ball. Shrinkage multiplies by one minus it."""
    _norms(row, first, group, out)
    for j in range(out.size):
        out[j] = radius / (out[j] if out[j] > radius else radius)


@inlined
def _onto_ball(down: float, across: float, radius: float) -> float:
    """The same factor for one vector of two."""
    square, least = down * down + across * across, radius * radius
    return radius / np.sqrt(square if square > least else least)


@inlined
def _relax(
    row: np.ndarray, v: np.ndarray, group: int, before: float, threshold: float, relaxation: float, work: np.ndarray
) -> float:
    """With y = shrink(v) and d = v - y, step v towards the differences in `row`, then leave y - d there."""
    one = work.dtype.type(1)
    rescale = threshold / before  # the multiplier is d / threshold, and must survive a change of penalty
    total = 0.0
    for first in range(0, len(row), group):
        total += _norms(row, first, group, work)
        _projection(v, first, group, before, work)
        for k in range(first, first + group):
            for j in range(work.size):
                v[k, j] = relaxation * row[k, j] + v[k, j] * ((one - relaxation) * (one - work[j]) + rescale * work[j])
        _projection(v, first, group, threshold, work)
        for k in range(first, first + group):
            for j in range(work.size):
                row[k, j] = v[k, j] * (one - work[j] - work[j])
    return total


@inlined
def _relax_pairs(row: np.ndarray, v: np.ndarray, before: float, threshold: float, relaxation: float) -> float:
    """The same for vectors of two, which fits in one loop."""
    one, variation = row.dtype.type(1), row.dtype.type(0)
    rescale = threshold / before
    for j in range(row.shape[1]):
        variation += np.sqrt(row[0, j] * row[0, j] + row[1, j] * row[1, j])
        inside = _onto_ball(v[0, j], v[1, j], before)
        kept = (one - relaxation) * (one - inside) + rescale * inside
        down, across = relaxation * row[0, j] + kept * v[0, j], relaxation * row[1, j] + kept * v[1, j]
        inside = _onto_ball(down, across, threshold)
        v[0, j], v[1, j] = down, across
        row[0, j], row[1, j] = down * (one - inside - inside), across * (one - inside - inside)
    return variation


@compiled
def split_grey(
    start: int,
    stop: int,
    u: np.ndarray,
    v: np.ndarray,
    stencil: Stencil,
    before: float,
    threshold: float,
    relaxation: float,
    factor: float,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`split` for the isotropic TV of a flat grey picture: the common case, which compiles in half the time."""
    row, outside = np.empty(v.shape[1:], u.dtype), np.empty(v.shape[1:], u.dtype)
    for i in range(start, stop):
        _gather(u, i, stencil, row)
        _move_outside(row, outside, i, stencil)
        sums[i] = _relax_pairs(row, v[i], before, threshold, relaxation)
        _move_outside(outside, row, i, stencil)
        _scatter(row, i, stencil, factor, out)


@compiled
def split(
    start: int,
    stop: int,
    u: np.ndarray,
    v: np.ndarray,
    stencil: Stencil,
    group: int,
    colour: float,
    before: float,
    threshold: float,
    relaxation: float,
    factor: float,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """One split Bregman update of ``v = A u + d``. Adds ``factor A'(y - d)`` to `out`, and writes ``sum |A u|``."""
    row, outside, work = np.empty(v.shape[1:], u.dtype), np.empty(v.shape[1:], u.dtype), np.empty(u.shape[2], u.dtype)
    for i in range(start, stop):
        _gather(u, i, stencil, row)
        _weigh_colour(row, colour)
        _move_outside(row, outside, i, stencil)
        sums[i] = _relax(row, v[i], group, before, threshold, relaxation, work)
        _move_outside(outside, row, i, stencil)
        _weigh_colour(row, colour)
        _scatter(row, i, stencil, factor, out)


@compiled
def shrink_gradient(
    start: int,
    stop: int,
    u: np.ndarray,
    v: np.ndarray,
    stencil: Stencil,
    group: int,
    threshold: float,
    out: np.ndarray,
    sums: np.ndarray,
    worst: np.ndarray,
) -> None:
    """Adds ``D' shrink(D u)`` to `out`. Writes by row TV(u), and how far u is from optimal for ``w = shrink(v)``.

    `v` holds the previous D u, and is replaced. Where w is not zero, ``w + threshold * w / |w|`` is v itself.
    """
    row, step = np.empty(v.shape[1:], u.dtype), np.empty(v.shape[1:], u.dtype)
    norm, previous, moved = np.empty(u.shape[2], u.dtype), np.empty(u.shape[2], u.dtype), np.empty(u.shape[2], u.dtype)
    real = norm.dtype.type
    for i in range(start, stop):
        _gather(u, i, stencil, row)
        sums[i] = worst[i] = 0
        for first in range(0, len(row), group):
            sums[i] += _norms(row, first, group, norm)
            _norms(v[i], first, group, previous)
            for k in range(first, first + group):
                for j in range(norm.size):
                    step[k, j], v[i, k, j] = row[k, j] - v[i, k, j], row[k, j]
                    row[k, j] *= max(norm[j] - threshold, real(0)) / (norm[j] + real(_TINY))
            _norms(step, first, group, moved)
            for j in range(norm.size):
                moved[j] = moved[j] if previous[j] > threshold else norm[j] - threshold
            largest = worst[i]
            for j in range(norm.size):
                if moved[j] > largest:
                    largest = moved[j]
            worst[i] = largest
        _scatter(row, i, stencil, real(1), out)


@compiled
def dual_step(
    start: int,
    stop: int,
    u: np.ndarray,
    p: np.ndarray,
    stencil: Stencil,
    group: int,
    radius: float,
    step: float,
    sums: np.ndarray,
) -> None:
    """Move p by ``step * D u`` and project it onto a ball. Writes TV(u) by row."""
    row, work = np.empty(p.shape[1:], u.dtype), np.empty(u.shape[2], u.dtype)
    for i in range(start, stop):
        _gather(u, i, stencil, row)
        field, total = p[i], work.dtype.type(0)
        if len(row) == group == 2:
            for j in range(work.size):
                total += np.sqrt(row[0, j] * row[0, j] + row[1, j] * row[1, j])
                down, across = field[0, j] + step * row[0, j], field[1, j] + step * row[1, j]
                inside = _onto_ball(down, across, radius)
                field[0, j], field[1, j] = down * inside, across * inside
        else:
            for first in range(0, len(row), group):
                total += _norms(row, first, group, work)
                for k in range(first, first + group):
                    for j in range(work.size):
                        field[k, j] += step * row[k, j]
                _projection(field, first, group, radius, work)
                for k in range(first, first + group):
                    for j in range(work.size):
                        field[k, j] *= work[j]
        sums[i] = total


@compiled
def extrapolated_dual_step(
    start: int,
    stop: int,
    u: np.ndarray,
    before: np.ndarray,
    p: np.ndarray,
    stencil: Stencil,
    group: int,
    step: float,
    relaxation: float,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Project ``p + step * D (2 u - before)`` onto the unit ball, and add D' of that to `out`.

    p moves towards it by the share `relaxation`. Writes TV(u) by row.
    """
    row, older, work = np.empty(p.shape[1:], u.dtype), np.empty(p.shape[1:], u.dtype), np.empty(u.shape[2], u.dtype)
    one = work.dtype.type(1)
    for i in range(start, stop):
        _gather(u, i, stencil, row)
        _gather(before, i, stencil, older)
        field, sums[i] = p[i], 0
        for first in range(0, len(row), group):
            sums[i] += _norms(row, first, group, work)
            for k in range(first, first + group):
                for j in range(work.size):
                    row[k, j] = field[k, j] + step * (row[k, j] + row[k, j] - older[k, j])
            _projection(row, first, group, one, work)
            for k in range(first, first + group):
                for j in range(work.size):
                    row[k, j] *= work[j]
                    field[k, j] += relaxation * (row[k, j] - field[k, j])
        _scatter(row, i, stencil, one, out)


@compiled
def primal_step(
    start: int, stop: int, u: np.ndarray, f: np.ndarray, p: np.ndarray, share: float, out: np.ndarray, sums: np.ndarray
) -> None:
    """Move u by a share of the way to ``f - D'p``. Writes by row ``||out - f||^2`` and ``<f - D'p / 2, D'p>``.

    Where the grid does not wrap, the last row and column of p are zero, so wrapping round reads the right value.
    """
    channels, height, width = u.shape
    real = u.dtype.type
    divergence = np.empty(width, u.dtype)
    for i in range(start, stop):
        above, misfit, dual = (i + height - 1) % height, real(0), real(0)
        for c in range(channels):
            x = channels + c
            divergence[0] = p[i, x, width - 1] - p[i, x, 0]
            for j in range(width - 1):
                divergence[j + 1] = p[i, x, j] - p[i, x, j + 1]
            for j in range(width):
                w = divergence[j] + p[above, c, j] - p[i, c, j]
                gone = u[c, i, j] - f[c, i, j]
                gone -= share * (gone + w)
                out[c, i, j] = f[c, i, j] + gone
                misfit += gone * gone
                dual += (f[c, i, j] - real(0.5) * w) * w
        sums[i, 0], sums[i, 1] = misfit, dual


@compiled
def variation(start: int, stop: int, u: np.ndarray, stencil: Stencil, group: int, sums: np.ndarray) -> None:
    """TV(u) by row."""
    row, work = np.empty((len(stencil.columns) * len(u), u.shape[2]), u.dtype), np.empty(u.shape[2], u.dtype)
    for i in range(start, stop):
        _gather(u, i, stencil, row)
        sums[i] = 0
        for first in range(0, len(row), group):
            sums[i] += _norms(row, first, group, work)
