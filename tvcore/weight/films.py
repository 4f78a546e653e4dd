"""The weight of TV along time, and what it does to mu.

TV is a Laplace prior on differences, whose weight is one over their mean size. So time counts the more against space,
the greater the scene's mean slope is beside its mean change from frame to frame.
"""

import numpy as np

# These were set by trial, on films with a fixed camera, a moving one, and a moving subject.
_SMOOTHING = 2.0  # pixels, so that the noise hardly passes for change
_SCALE, _GREATEST, _LEAST = 10.0, 4.0, 0.1
_POWER = 4  # a moving scene has changes that are not sparse, and gains nothing, so the weight falls steeply
_GAIN = 0.55  # of mu, for each unit of that weight


def temporal_weight(frames: np.ndarray) -> float:
    """Return it for some frames in a row, as (time, ..., row, column). It is 0 where time would not help."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(np.nan_to_num(frames, posinf=0, neginf=0), _SMOOTHING, axes=(-2, -1))
    slope = sum(np.abs(np.diff(smooth, axis=axis)).mean() for axis in (-2, -1) if smooth.shape[axis] > 1) / 2
    change = np.abs(np.diff(smooth, axis=0)).mean()
    weight = min(_SCALE * (slope / change) ** _POWER, _GREATEST) if change else _GREATEST
    return round(float(weight), 2) if weight > _LEAST else 0.0


def temporal_gain(temporal: float) -> float:
    """Return the factor on the mu of a single frame."""
    return 1 + _GAIN * temporal
