"""Telling stars from the other peaks of a picture, such as a galaxy's knots and the Moon's craters.

Each bright peak is fitted by an elliptical Moffat (1969) profile on a sloping ground. Nothing that came through the
telescope is narrower than a star, and all stars near each other are alike. So the stars are the narrowest crowd of
good fits that have nearly one width, or whose width follows a smooth surface over the frame.
"""

from typing import NamedTuple

import numpy as np

# These were set by trial, on real frames from a CCD, a plate and a space telescope, and on the Moon.
_BETA = 4.0  # the Moffat exponent, between that of seeing and a Gaussian's
_HALF_HEIGHT = 2 * (2 ** (1 / _BETA) - 1) ** 0.5  # the full width at half maximum, over the profile's scale
_STEPS = 12  # of Gauss-Newton
_BRIGHTEST = 50  # peaks among which the crowd is looked for
_ALIKE = 0.06  # the most by which the logarithm of a star's width differs from the crowd's, besides its error
_FEWEST_IN_A_CROWD = 3
_CROWD_SHARE = 0.12  # of the brightest peaks
_GRID_SCATTER = 0.12  # square pixels
_SURFACE_SHARE = 0.7  # of all good fits, which must lie on a surface for it to be believed
_FEWEST_ON_A_SURFACE = 20
_POOR_FIT = 0.04  # the root mean square misfit beyond the noise, as a share of the peak's height
_NARROWEST = 1.2  # pixels at half height. Anything narrower is a hot pixel or a cosmic ray


class Profiles(NamedTuple):
    """One entry for each peak, from the highest down."""

    heights: np.ndarray
    widths: np.ndarray
    """At half height, in pixels, as the geometric mean of the two axes."""
    elongations: np.ndarray
    """The long axis over the short one."""
    misfits: np.ndarray
    """The root mean square misfit that the noise does not explain, as a share of the height."""
    errors: np.ndarray
    """The standard error that the noise gives the logarithm of the width."""


def fit_profiles(stamps: np.ndarray, usable: np.ndarray, noise: np.ndarray, guesses: np.ndarray) -> Profiles:
    """Fit the peak in the middle of each square, from a guess at its width. Only the `usable` pixels count."""
    count, side = stamps.shape[:2]
    y, x = (steps.ravel().astype(np.float32) for steps in np.indices((side, side)) - side // 2)
    heights = np.maximum(stamps[:, side // 2, side // 2], 1e-12)
    values = (stamps.reshape(count, -1) / heights[:, np.newaxis]).astype(np.float32)
    near = np.hypot(y, x) <= np.maximum(1.5 * guesses, 3)[:, np.newaxis]
    weights = (near & usable.reshape(count, -1)).astype(np.float32)

    # The unknowns are the height, the centre, a triangular factor of the ellipse, and the ground with its two slopes.
    fit = np.zeros((count, 9), np.float32)
    fit[:, 0], fit[:, 3], fit[:, 5] = 1, _HALF_HEIGHT / guesses, _HALF_HEIGHT / guesses
    limits = np.array([0.3, 0.4, 0.4, 0.25, 0.25, 0.25, 0.2, 0.1, 0.1], np.float32)
    for _ in range(_STEPS):
        height, row, column, a, b, c, ground, down, across = fit.T[..., np.newaxis]
        dy, dx = y - row, x - column
        first, second = a * dy + b * dx, c * dx
        base = 1 / (1 + first**2 + second**2)
        profile = np.square(np.square(base))  # the power _BETA
        residual = values - height * profile - ground - down * y - across * x
        pull = -2 * _BETA * height * profile * base
        moves = -pull * first * a, -pull * (first * b + second * c)
        shapes = pull * first * dy, pull * first * dx, pull * second * dx
        slopes = np.stack(np.broadcast_arrays(profile, *moves, *shapes, np.float32(1), y, x), axis=1)
        weighted = slopes * weights[:, np.newaxis]
        normal = (weighted @ slopes.mT).astype(np.float64) + 1e-4 * np.eye(9)
        step = np.linalg.solve(normal, weighted @ residual[..., np.newaxis])[..., 0]
        most = limits * np.where(np.isin(np.arange(9), (3, 4, 5)), np.abs(fit[:, 3:4]), 1)
        fit += step / np.maximum(np.abs(step) / (most + 1e-9), 1).max(axis=1, keepdims=True)

    height, a, b, c = np.maximum(fit[:, 0], 1e-3), *fit[:, 3:6].T
    ellipses = np.array([[a, b], [np.zeros(count), c]]).transpose(2, 0, 1)
    short, long = _HALF_HEIGHT / np.maximum(np.linalg.svd(ellipses, compute_uv=False), 1e-3).T
    relative_noise = noise / heights / height
    squares = (weights * residual**2).sum(axis=1) / np.maximum(weights.sum(axis=1), 1) / height**2
    misfits = np.sqrt(np.maximum(squares - 2 * relative_noise**2, 0))
    misfits[np.hypot(fit[:, 1], fit[:, 2]) > guesses / 2 + 0.5] = np.inf  # it has moved to another peak
    widths = np.sqrt(short * long)
    return Profiles(height * heights, widths, long / short, misfits, 2 * relative_noise / widths)


def which_are_stars(profiles: Profiles, places: np.ndarray) -> np.ndarray:
    """Return True for each peak that is a star. `places` are in rows and columns, on a scale from -1 to 1."""
    good = (profiles.misfits < _POOR_FIT) & (profiles.widths > _NARROWEST)
    widths, slack = np.log(profiles.widths), _scatter(profiles.widths) + 2 * profiles.errors
    crowd = _narrowest_crowd(widths, good, profiles)
    if crowd is None:
        return np.zeros_like(good)
    surface = _surface(widths[good], slack[good], places[good], places)
    expected = surface if surface is not None and surface[good].min() < crowd + _ALIKE else crowd
    return good & (np.abs(widths - expected) < slack)


def _narrowest_crowd(widths: np.ndarray, good: np.ndarray, profiles: Profiles) -> float | None:
    """Return the logarithm of its width. There is none if many good fits are narrower than the first crowd."""
    brightest = np.argsort(-profiles.heights)[:_BRIGHTEST]
    ordered = np.sort(widths[brightest][good[brightest]])
    fewest = min(max(_FEWEST_IN_A_CROWD, _CROWD_SHARE * brightest.size), max(ordered.size, brightest.size / 2))
    for narrower, least in enumerate(ordered):
        members = ordered[(ordered >= least) & (ordered < least + 2 * _scatter(np.exp(least)))]
        if members.size >= fewest:
            return float(np.median(members)) if narrower <= members.size / 2 else None
    return None


def _scatter(widths: np.ndarray) -> np.ndarray:
    """Return the most by which the logarithms of equal stars' widths differ. Narrow ones depend on the pixel grid."""
    return _ALIKE + _GRID_SCATTER / widths**2


def _surface(widths: np.ndarray, slack: np.ndarray, places: np.ndarray, everywhere: np.ndarray) -> np.ndarray | None:
    """Return, `everywhere`, the quadric that most of these widths lie on. It is None if there is none."""
    if widths.size < _FEWEST_ON_A_SURFACE:
        return None

    def terms(at: np.ndarray) -> np.ndarray:
        y, x = at.T
        return np.column_stack([np.ones_like(y), y, x, y * y, y * x, x * x])

    weights = 1 / slack
    for _ in range(5):  # least squares, with less weight each time on those that lie far off
        surface = np.linalg.lstsq(terms(places) * weights[:, np.newaxis], widths * weights)[0]
        distances = np.abs(terms(places) @ surface - widths)
        weights = 1 / np.hypot(slack, 2 * distances)
    return terms(everywhere) @ surface if np.mean(distances < slack) > _SURFACE_SHARE else None
