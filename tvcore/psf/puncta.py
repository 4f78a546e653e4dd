"""Whether a picture has points: stars, beads or puncta that are hardly wider than its kernel."""

import numpy as np

from tvcore.prepare.noise_model import NoiseModel, band, band_gain, local_level
from tvcore.psf.peaks import fit_profiles
from tvcore.windows import Region

# These were set by trial, on real cells, beads and nuclei, and on drawn filaments and spheres.
_SIGNIFICANT = 5.0  # the height of a peak in the kernel's band, over the noise there
_HIGHEST = 60  # peaks that are fitted
_WIDEST, _LONGEST = 1.55, 1.6  # a point's width over the kernel's, and its long axis over its short one
_POOR_FIT = 0.06  # see `Profiles.misfits`
_SHARE = 0.7  # of the significant detail's power, which must be points'
_LARGEST = 48, 768, 768  # the part of a large picture that is read


def count_points(f: np.ndarray, width: float, noise: NoiseModel) -> int:
    """Return how many of the highest peaks of these planes are points, or 0 if other things outweigh them.

    `width` is the kernel's, at half height. Points would break filaments and rims into beads, so those count against.
    """
    from scipy import ndimage

    grey = f[:, *_round_the_brightest(f[0])].mean(axis=0)
    sigmas, width = np.sqrt(noise.at(local_level(grey))), max(width, 1.5)
    heights = band(grey, 1.5 * width) / (band_gain(1.5 * width) * sigmas)
    peaks = np.argwhere((heights == ndimage.maximum_filter(heights, 2 * round(width) + 1)) & (heights > _SIGNIFICANT))
    peaks = peaks[np.argsort(-heights[*peaks.T], kind="stable")[:_HIGHEST]]
    if not len(peaks):
        return 0
    points = peaks[_are_points(grey, peaks, sigmas[*peaks.T], width)]

    # Of a volume each column counts once, by its strongest detail. Only what is as high as the fitted peaks is judged.
    strongest = heights.reshape(-1, *heights.shape[-2:]).max(axis=0)
    least = heights[*peaks[-1]] if len(peaks) == _HIGHEST else _SIGNIFICANT
    power, near_a_point = np.where(strongest >= least, np.square(strongest), 0), np.zeros(strongest.shape, bool)
    near_a_point[*points.T[-2:]] = True
    near_a_point = ndimage.maximum_filter(near_a_point, 2 * round(width) + 1)
    return len(points) if power[near_a_point].sum() > _SHARE * power.sum() else 0


def _are_points(grey: np.ndarray, peaks: np.ndarray, sigmas: np.ndarray, width: float) -> np.ndarray:
    reach = round(3 * width)
    padded = np.pad(grey, [(0, 0)] * (grey.ndim - 2) + [(reach, reach)] * 2, "symmetric")
    stamps = np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2, axis=(-2, -1))[*peaks.T]
    stamps = stamps - np.median(stamps, axis=(1, 2), keepdims=True)
    fits = fit_profiles(stamps, np.ones(stamps.shape, bool), sigmas, np.full(len(peaks), 1.5 * width))
    return (fits.widths < _WIDEST * width) & (fits.elongations < _LONGEST) & (fits.misfits < _POOR_FIT)


def _round_the_brightest(values: np.ndarray) -> Region:
    brightest, sides = np.unravel_index(values.argmax(), values.shape), _LARGEST[-values.ndim :]
    starts = (max(0, min(at - side // 2, n - side)) for at, side, n in zip(brightest, sides, values.shape, strict=True))
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
