"""Estimating the noise from the picture alone."""

import numpy as np
import scipy.fft

_SIDE = 8
_MOST_BLOCKS = 1024
_QUIET_COEFFICIENTS = 12
FLOOR = 1e-5
"""The least noise ever assumed, relative to the picture's span."""


def noise_covariance(f: np.ndarray, trusted: np.ndarray | None = None) -> np.ndarray:
    """The noise's covariance between channels.

    It is read from the weakest cosine coefficients of the flattest blocks, after Ponomarenko et al. (2007). The data
    decide which coefficients are weakest, so a streak that keeps detail in one direction does not inflate it.
    """
    blocks = _blocks(f)
    usable = np.ptp(blocks, axis=2).any(axis=0)  # clipped or padded areas show no noise
    if trusted is not None:
        usable &= _blocks(trusted).all(axis=(0, 2))
    if np.count_nonzero(usable) < 16:
        return _from_differences(f)
    coefficients = scipy.fft.dctn(blocks[:, usable].reshape(len(f), -1, _SIDE, _SIDE), axes=(2, 3), norm="ortho")
    coefficients = coefficients.reshape(len(f), -1, _SIDE**2)[:, :, 1:].astype(np.float64)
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


def noise_level(f: np.ndarray, trusted: np.ndarray | None = None) -> float:
    """The noise's standard deviation, over all channels."""
    return max(float(np.sqrt(np.trace(noise_covariance(f, trusted)) / len(f))), FLOOR)


def _blocks(f: np.ndarray) -> np.ndarray:
    """An even sample of blocks as (channel, block, pixel), straddling JPEG's, inside which the noise is erased."""
    rows, columns = ((n - _SIDE // 2) // _SIDE if n >= 2 * _SIDE else 0 for n in f.shape[1:])
    inner = f[:, _SIDE // 2 :, _SIDE // 2 :][:, : rows * _SIDE, : columns * _SIDE]
    picks = np.unique(np.linspace(0, rows * columns - 1, min(rows * columns, _MOST_BLOCKS)).astype(int))
    blocks = inner.reshape(len(f), rows, _SIDE, columns, _SIDE)[:, picks // max(columns, 1), :, picks % max(columns, 1)]
    return blocks.swapaxes(0, 1).reshape(len(f), picks.size, _SIDE**2)


def _from_differences(f: np.ndarray) -> np.ndarray:
    """For pictures with too few blocks: the median third difference along the longer side."""
    differences = np.abs(np.diff(f, 3, axis=1 + int(f.shape[2] >= f.shape[1])))
    sigma = 1.4826 * np.median(differences) / np.sqrt(20) if differences.size else 0
    return float(sigma) ** 2 * np.eye(len(f))
