"""Whether a picture has points: stars, beads or puncta that are hardly wider than its kernel."""

import numpy as np

from tvcore.prepare.noise_model import NoiseModel, band, band_gain, local_level
from tvcore.psf.peaks import fit_profiles
from tvcore.windows import Region

# These were set by trial, on real cells, beads and nuclei, and on drawn filaments and spheres.
_SIGNIFICANT = 5.0  # the height of a peak in the kernel's band, over the noise there
_HIGHEST = 20  # peaks that are fitted
_WIDEST, _LONGEST = 2.0, 1.6  # a point's width over the kernel's, and its long axis over its short one
_POOR_FIT = 0.06  # see `Profiles.misfits`
_SHARE = 0.4  # of the highest peaks' squared heights, which must be points'
_LARGEST = 48, 768, 768  # the part of a large picture that is read


def count_points(f: np.ndarray, width: float, noise: NoiseModel) -> int:
    """Return how many of the highest peaks of these planes are points, or 0 if other things outweigh them.

    `width` is the kernel's, at half height.
    """
    from scipy import ndimage

    grey = f[:, *_round_the_brightest(f[0])].mean(axis=0)
    sigmas, width = np.sqrt(noise.at(local_level(grey))), max(width, 1.5)
    heights = band(grey, 1.5 * width) / (band_gain(1.5 * width) * sigmas)
    reach = round(1.5 * _WIDEST * width)
    peaks = np.argwhere((heights == ndimage.maximum_filter(heights, 2 * round(width) + 1)) & (heights > _SIGNIFICANT))
    peaks = peaks[np.argsort(-heights[*peaks.T], kind="stable")[:_HIGHEST]]
    if not len(peaks):
        return 0
    padded = np.pad(grey, [(0, 0)] * (grey.ndim - 2) + [(reach, reach)] * 2, "symmetric")
    stamps = np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2, axis=(-2, -1))[*peaks.T]
    stamps = stamps - np.median(stamps, axis=(1, 2), keepdims=True)
    fits = fit_profiles(stamps, np.ones(stamps.shape, bool), sigmas[*peaks.T], np.full(len(peaks), 1.5 * width))
    is_point = (fits.widths < _WIDEST * width) & (fits.elongations < _LONGEST) & (fits.misfits < _POOR_FIT)
    energy = np.square(heights[*peaks.T])
    return int(is_point.sum()) if energy[is_point].sum() > _SHARE * energy.sum() else 0


def _round_the_brightest(values: np.ndarray) -> Region:
    brightest, sides = np.unravel_index(values.argmax(), values.shape), _LARGEST[-values.ndim :]
    starts = (max(0, min(at - side // 2, n - side)) for at, side, n in zip(brightest, sides, values.shape, strict=True))
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
