"""Estimating the noise from the picture alone."""

import itertools
from collections.abc import Callable

import numpy as np
import scipy.fft

from tvcore.operators.compiled import as_rows

# The limits here were set by trial, on simulated pictures and on real ones from cameras and microscopes.
_SIDE = 8  # pixels of a block, as in JPEG
_DOWN, _ACROSS = np.divmod(np.arange(1, _SIDE**2), _SIDE)  # of a block's cosine coefficients, less its mean
_FREQUENCIES, _ODD = np.hypot(_DOWN, _ACROSS) / (2 * _SIDE), (_DOWN + _ACROSS) % 2 == 1
_MOST_BLOCKS = 768  # that are read. They give the level to a few percent
_QUIET_COEFFICIENTS = 12  # of a block's 63, from which the noise is read
_LEVELS = 6  # of brightness, at which the noise is read apart
_RINGS = (0.135, 0.2, 0.28, 0.36, 0.46, 1)  # cycles a pixel; below the first, shading outweighs the noise
_TEXTURED = 2.0  # fall from the first ring to the second: noise shows up to 1.7, and texture from 2.4
_COLOURED = 2.7  # fall from the third ring to the last
_LOST_TO_MEAN = 0.2  # share of correlated noise that a block's coefficients miss, as it moves the block as a whole
LEAST_NOISE = 1e-5
"""The least noise ever assumed, relative to the picture's span."""

Spectrum = Callable[[np.ndarray], np.ndarray]
"""Variance as a function of cycles a pixel."""


def noise_covariance(f: np.ndarray, trusted: np.ndarray | None = None, span: float = 1) -> np.ndarray:
    """The noise's covariance between channels, in units of `span`.

    It is read from the weakest cosine coefficients of the flattest blocks, after Ponomarenko et al. (2007). The data
    decide which coefficients are weakest, so a streak that keeps detail in one direction does not inflate it.
    """
    _, coefficients = _block_spectra(f, trusted)
    if coefficients.shape[1] < 16:
        return _from_differences(as_rows(np.where(True if trusted is None else trusted, f, np.nan)) / span)
    coefficients /= span
    energy = np.square(coefficients).sum(axis=0)
    # Choosing on some numbers and measuring on others keeps the choice from biasing the estimate downwards.
    halves = []
    for chosen, measured in ((0, 1), (1, 0)):
        order = np.argsort(np.sqrt(energy[chosen::2]).mean(axis=0))
        quiet, loud = order[:_QUIET_COEFFICIENTS], order[_QUIET_COEFFICIENTS:]
        activity = energy[measured::2][:, loud].sum(axis=1)
        flat = np.argsort(activity)[: max(8, activity.size // 3)]
        halves.append(coefficients[:, measured::2][:, flat][:, :, quiet].reshape(len(f), -1))
    samples = np.concatenate(halves, axis=1)
    return samples @ samples.T / samples.shape[1]


def noise_level(f: np.ndarray, trusted: np.ndarray | None = None, span: float = 1) -> float:
    """The noise's standard deviation over all channels, as a share of `span`."""
    return max(float(np.sqrt(np.trace(noise_covariance(f, trusted, span)) / len(f))), LEAST_NOISE)


def variance_map(f: np.ndarray, trusted: np.ndarray | None = None) -> np.ndarray:
    """The noise's relative variance at each pixel. Shot noise makes it rise with brightness."""
    return _variance_law(*_block_spectra(f, trusted))(f.mean(axis=0))


def noise_spectrum(f: np.ndarray, trusted: np.ndarray | None = None) -> Spectrum | None:
    """The noise's variance at each frequency, read from the flattest blocks. None if even those show texture.

    Demosaicing, resampling and compression leave noise that is flat at low frequencies and weak at high ones. Texture
    falls all the way.
    """
    brightness, coefficients = _block_spectra(f, trusted)
    if brightness.size < 16 * _LEVELS:
        return None
    law = _variance_law(brightness, coefficients)
    variance = _in_flat_blocks(coefficients, law(brightness))
    rings = [(low < _FREQUENCIES) & (high >= _FREQUENCIES) for low, high in itertools.pairwise(_RINGS)]
    centres, levels = (np.array([values[ring].mean() for ring in rings]) for values in (_FREQUENCIES, variance))
    if not levels[0] < _TEXTURED * levels[1]:
        return None
    if levels[2] < _COLOURED * levels[-1]:
        levels[:] = levels[-1]  # white, under a little texture
    else:
        levels /= 1 - _LOST_TO_MEAN
    levels *= law(f.mean(axis=0)).mean(where=True if trusted is None else trusted.all(axis=0))
    # Squared frequency doubles from the first ring to the second, so a bell falls as much again before the first.
    top = levels[0] * max(1, levels[0] / levels[1])
    return lambda at: np.interp(at, [0, *centres], [top, *levels])


def photon_size(f: np.ndarray, trusted: np.ndarray | None = None) -> float | None:
    """The ratio of shot noise's variance to the brightness. None if there are too few blocks to tell."""
    brightness, coefficients = _block_spectra(f, trusted)
    if brightness.size < 16:
        return None
    return float(_in_flat_blocks(coefficients, brightness)[_RINGS[-2] < _FREQUENCIES].mean())


def noiseless_level(f: np.ndarray, trusted: np.ndarray | None = None) -> float | None:
    """The brightness at which shot noise would vanish, which is a camera's offset. None if the picture cannot tell."""
    brightness, coefficients = _block_spectra(f, trusted, most=16 * _MOST_BLOCKS)
    if brightness.size < 16 * _LEVELS:
        return None
    variance = np.square(coefficients[0][:, _RINGS[-2] < _FREQUENCIES]).mean(axis=1)
    line = np.array([0, variance.mean()])
    for _ in range(6):  # a variance is known less well the larger it is
        expected = np.polyval(line, brightness).clip(variance.mean() / 20)
        line = np.polyfit(brightness, np.minimum(variance, 3 * expected), 1, w=1 / expected)
    return float(-line[1] / line[0]) if line[0] * brightness.std() > 0.02 * variance.mean() else None


def darkest_level(f: np.ndarray, trusted: np.ndarray | None = None) -> float:
    """The level of the darkest even area, such as the empty sky, less the error of reading it."""
    brightness, _ = _block_spectra(f, trusted, most=16 * _MOST_BLOCKS)
    least = float(f.min(where=True if trusted is None else trusted, initial=np.inf))
    return max(least, float(np.quantile(brightness, 0.01))) if brightness.size >= 16 else least


def is_two_level(f: np.ndarray, share: float = 0.99) -> bool:
    """Whether this share of the picture is pure ink or pure paper. Neither blur nor noise would leave it so."""
    some = _some_rows(f)
    ends = np.array([np.mean(some == some.min()), np.mean(some == some.max())])
    return bool(ends.sum() > share and ends.min() > 0.01)


def is_drawn(f: np.ndarray) -> bool:
    """Whether the picture is line art, dither or a flat graphic: something whose even areas are exactly even."""
    some, blocks = _some_rows(f), _blocks(f)
    level = blocks[:, :, :1]
    even = (blocks == level).all(axis=(0, 2)) & ((level > some.min()) & (level < some.max())).any(axis=(0, 2))
    return is_two_level(f, 0.8) or bool(even.size and even.mean() > 0.1 and not shows_jpeg_grid(f))


def _some_rows(f: np.ndarray) -> np.ndarray:
    return as_rows(f)[:, :: max(1, f[0].size // 2**18)]


def _in_flat_blocks(coefficients: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Each coefficient's variance over the blocks' `scale`. Half of them pick the blocks in which to read the rest."""
    energy = np.square(coefficients).mean(axis=0) / scale[:, np.newaxis]
    variance = np.empty(_FREQUENCIES.size)
    for chosen in (_ODD, ~_ODD):
        flat = np.argsort(energy[:, chosen & (_FREQUENCIES < 0.3)].sum(axis=1))[: scale.size // 5]
        rest = energy[flat][:, ~chosen]
        totals = rest.sum(axis=1)  # a symmetric edge shows in one half alone
        variance[~chosen] = rest[totals <= 4 * np.median(totals)].mean(axis=0)
    return variance


def _variance_law(brightness: np.ndarray, coefficients: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Relative variance as a straight line in brightness."""
    if brightness.size < 16 * _LEVELS:
        return np.ones_like
    energy = np.square(coefficients).sum(axis=0)
    quiet = energy[:, np.argsort(np.sqrt(energy).mean(axis=0))[: 3 * _QUIET_COEFFICIENTS]].mean(axis=1)
    groups = np.array_split(np.argsort(brightness), _LEVELS)
    levels = [brightness[group].mean() for group in groups]
    variances = np.array([np.percentile(quiet[group], 25) for group in groups])
    if np.ptp(levels) < 1e-6 or not variances.any():
        return np.ones_like
    line = np.polynomial.Polynomial.fit(levels, variances / variances.mean(), 1)
    return lambda level: line(level).clip(0.1, 4)


def _block_spectra(
    f: np.ndarray, trusted: np.ndarray | None, most: int = _MOST_BLOCKS
) -> tuple[np.ndarray, np.ndarray]:
    """Each usable block's mean brightness, and its other cosine coefficients as (channel, block, coefficient)."""
    blocks = _blocks(f, most)
    usable = (blocks != blocks[:, :, :1]).any(axis=(0, 2))  # clipped or padded areas show no noise
    if trusted is not None:
        usable &= _blocks(trusted, most).all(axis=(0, 2))
    squares = blocks[:, usable].reshape(len(f), -1, _SIDE, _SIDE).astype(np.float64)
    spectra = scipy.fft.dctn(squares, axes=(2, 3), norm="ortho").reshape(len(f), -1, _SIDE**2)
    return spectra[:, :, 0].mean(axis=0) / _SIDE, spectra[:, :, 1:]


def _blocks(f: np.ndarray, most: int = _MOST_BLOCKS) -> np.ndarray:
    """An even sample of blocks as (channel, block, pixel), straddling JPEG's, inside which the noise is erased."""
    f = as_rows(f)
    rows, columns = ((n - _SIDE // 2) // _SIDE if n >= 2 * _SIDE else 0 for n in f.shape[1:])
    inner = f[:, _SIDE // 2 :, _SIDE // 2 :][:, : rows * _SIDE, : columns * _SIDE]
    picks = np.linspace(0, rows * columns - 1, min(rows * columns, most)).round().astype(int)
    blocks = inner.reshape(len(f), rows, _SIDE, columns, _SIDE)[:, picks // max(columns, 1), :, picks % max(columns, 1)]
    return blocks.swapaxes(0, 1).reshape(len(f), picks.size, _SIDE**2)


def _from_differences(f: np.ndarray) -> np.ndarray:
    """For pictures with too few blocks: the median third difference along the longer side."""
    differences = np.abs(np.diff(f, 3, axis=1 + int(f.shape[2] >= f.shape[1])))
    differences = differences[np.isfinite(differences)]
    sigma = 1.4826 * np.median(differences) / np.sqrt(20) if differences.size else 0
    return float(sigma) ** 2 * np.eye(len(f))


def shows_jpeg_grid(f: np.ndarray) -> bool:
    """Whether fine detail dips at one of eight alignments, down and across, as it does inside JPEG's blocks."""
    return f.ndim == 3 and max(_alignment_dip(f), _alignment_dip(f.swapaxes(1, 2))) < 0.8


def _alignment_dip(f: np.ndarray) -> float:
    runs = min((f.shape[2] - _SIDE) // _SIDE, 256)
    if runs < 4 or runs * f.shape[1] < 512:
        return 1.0
    lines = f[:, :: max(1, runs * f.shape[1] // 2**12), : (runs + 1) * _SIDE].mean(axis=0)
    finest = scipy.fft.dct(np.eye(_SIDE, dtype=f.dtype), axis=0)[5:].T
    detail = [
        np.sqrt(np.abs(lines[:, shift : shift + runs * _SIDE].reshape(-1, _SIDE) @ finest)).mean()
        for shift in range(_SIDE)
    ]
    return float(min(detail) / (np.median(detail) + 1e-30)) ** 2
