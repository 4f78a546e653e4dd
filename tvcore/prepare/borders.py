"""Finding blank borders, as registration, letterboxing and scanners leave them.

A border is an area of one value along the frame that begins abruptly. Nothing that came through the lens can do that:
a clipped sky or an empty background fades in at the pace of the blur.
"""

import numpy as np

# The limits here were set by trial, on simulated pictures and on real ones from cameras and microscopes.
_SHORTEST = 8  # pixels of the frame that a border must cover
_ABRUPT = 4.0  # the jump into a border, over the steps beside it
_NEARLY_FLAT = 0.05  # share of the range by which compression can ripple a border
_Seed = tuple[tuple[slice | int, ...], slice]
"""A side of the frame, and a run of equal pixels along it."""


def find_border(planes: np.ndarray, trusted: np.ndarray | None) -> np.ndarray | None:
    """True on the border, as one plane. None if there is none."""
    if min(planes.shape[1:]) < 2 * _SHORTEST:
        return None
    sides: list[tuple[slice | int, ...]] = [np.s_[:, 0], np.s_[:, -1], np.s_[:, :, 0], np.s_[:, :, -1]]
    runs = [(side, _longest_run(planes[side])) for side in sides]
    least = max(_SHORTEST, min(planes.shape[1:]) // 16)
    seeds: dict[tuple[float, ...], list[_Seed]] = {}
    for side, run in runs:
        if run.stop - run.start >= least and (trusted is None or trusted[side][:, run].all()):
            seeds.setdefault(tuple(planes[side][:, run.start]), []).append((side[1:], run))
    found = [
        area for value, places in seeds.items() if (area := _grown_from(planes, np.array(value), places)) is not None
    ]
    return np.logical_or.reduce(found) if found else None


def _longest_run(line: np.ndarray) -> slice:
    """Of pixels that are equal in every channel."""
    ends = np.r_[0, 1 + np.flatnonzero((line[:, 1:] != line[:, :-1]).any(axis=0)), line.shape[1]]
    longest = int(np.diff(ends).argmax())
    return slice(int(ends[longest]), int(ends[longest + 1]))


def _grown_from(planes: np.ndarray, value: np.ndarray, seeds: list[_Seed]) -> np.ndarray | None:
    from scipy import ndimage

    labels, count = ndimage.label((planes == value[:, np.newaxis, np.newaxis]).all(axis=0))
    joined = np.zeros(count + 1, bool)
    joined[[labels[side][run.start] for side, run in seeds]] = True
    area = joined[labels] | _flat_margins(planes, value)

    # Along rows and columns, take the three pixels after each place where the area ends.
    steps = []
    for inside, values in ((area, planes), (area.T, planes.swapaxes(1, 2))):
        stride = max(1, len(inside) // 256)
        for way in (1, -1):
            blank, line = inside[::stride, ::way], values[:, ::stride, ::way]
            rows, columns = np.nonzero(blank[:, :-3] & ~(blank[:, 1:-2] | blank[:, 2:-1] | blank[:, 3:]))
            steps.append(np.array([line[:, rows, columns + n] for n in (1, 2, 3)], float))
    first, second, third = np.concatenate(steps, axis=2)
    if first.shape[1] < _SHORTEST:
        return None
    jump, partial, step = (
        np.median(np.abs(np.nan_to_num(a - b)).mean(axis=0))
        for a, b in ((second, value[:, np.newaxis]), (second, first), (third, second))
    )
    outer = value[:, np.newaxis]
    noisy = np.mean((third != second).any(axis=0) & (third != outer).any(axis=0) & (second != outer).any(axis=0)) > 0.1
    if not (noisy and jump > _ABRUPT * max(step, planes.dtype.kind != "f")):
        return None  # without noise beside it, it is a drawing's background
    return ndimage.binary_dilation(area) if partial > _ABRUPT * step + jump / 20 else area  # an edge was interpolated


def _flat_margins(planes: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The whole rows and columns, from each side inwards, that stay close to the value."""
    some = planes[:, :: max(1, planes.shape[1] // 128), :: max(1, planes.shape[2] // 128)].astype(float)
    tolerance = _NEARLY_FLAT * np.ptp(np.percentile(np.nan_to_num(some), [0, 99]))
    margins = np.zeros(planes.shape[1:], bool)
    for marks, values in ((margins, planes), (margins.T, planes.swapaxes(1, 2))):
        for order in (range(len(marks)), reversed(range(len(marks)))):
            for depth, n in enumerate(order):
                away = np.abs(values[:, n].astype(float) - value[:, np.newaxis])
                if not away.mean() <= tolerance / 3 * (depth > 0):
                    break
                marks[n] = True
    return margins
