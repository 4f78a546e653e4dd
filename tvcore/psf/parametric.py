"""The best Gaussian, disc and straight streak for a picture's spectrum. Whether any is right is for `selection`."""

import numpy as np
import scipy.special

from tvcore.errors import checkpoint
from tvcore.psf.spectrum import PHOTOGRAPH, POINTS, Fit, Power, Prior, Spectrum

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
FAMILIES = ("gaussian", "disc", "motion")
_STRICTNESS = 1.1  # the model of points has less freedom, so it may fit this much worse
_MIMICRY = 1.15  # straight edges in a scene look like a streak, which must therefore fit this much better


def best_fit(
    picture: np.ndarray, families: tuple[str, ...] = FAMILIES, points: bool = False
) -> tuple[str, dict[str, float]]:
    """The family that fits best, and its parameters. The scene is a photograph, or else `points`."""
    prior = POINTS if points else PHOTOGRAPH
    fits = _fits(Spectrum(_levelled(picture) if points else picture, prior))
    family = min(families, key=lambda family: fits[family].cost * (_MIMICRY if family == "motion" else 1))
    return family, {key: round(value, 2) for key, value in _parameters(family, fits[family], prior).items()}


def shows_points(picture: np.ndarray) -> bool:
    """Whether a picture that `is_sparse` has the flat spectrum of true points, such as stars or beads."""
    picture = _levelled(picture)
    photograph, points = (min(f.cost for f in _fits(Spectrum(picture, p)).values()) for p in (PHOTOGRAPH, POINTS))
    return points < _STRICTNESS * photograph


def _levelled(picture: np.ndarray) -> np.ndarray:
    """Less the quadric that fits it best, which takes out a sky's glow and a lens's vignetting."""
    y, x = (np.polynomial.legendre.legvander(np.linspace(-1, 1, n), 2).astype(np.float32) for n in picture.shape)
    weights = np.einsum("ia,ij,jb->ab", y, picture, x, optimize=True) / np.outer(
        (y * y).sum(axis=0), (x * x).sum(axis=0)
    )
    return picture - y @ weights @ x.T


def is_sparse(picture: np.ndarray) -> bool:
    """Whether a few bright things stand on an even field, which skews the values."""
    centred = _levelled(picture)
    return bool(np.mean(centred * np.square(centred)) > 3 * centred.std() ** 3)


def _parameters(family: str, fit: Fit, prior: Prior) -> dict[str, float]:
    size = float(np.exp(fit.blur[0]))
    if family == "gaussian":
        return {"sigma": max(size**2 - prior.own_sigma**2, 0.09) ** 0.5}
    if family == "disc":
        return {"radius": max(size, 0.5)}
    return {"length": max(size, 1), "angle": round(float(np.degrees(fit.blur[1])), 2) % 180}


def _gaussian(spectrum: Spectrum, blurs: np.ndarray) -> np.ndarray:
    return np.exp(-np.square(2 * np.pi * np.exp(blurs) * spectrum.radius).clip(max=60))


def _disc(spectrum: Spectrum, blurs: np.ndarray) -> np.ndarray:
    phase = 2 * np.pi * np.exp(blurs) * _either_side(spectrum, spectrum.radius)
    pixel = np.square(np.sinc(spectrum.x) * np.sinc(spectrum.y))
    return np.square(2 * scipy.special.j1(phase) / phase).mean(axis=0) * pixel


def _motion(spectrum: Spectrum, blurs: np.ndarray) -> np.ndarray:
    length, angle = np.exp(blurs[:, :1]), blurs[:, 1:]
    along = spectrum.x * np.cos(angle) - spectrum.y * np.sin(angle)
    phase = np.pi * length * np.abs(_either_side(spectrum, along)) + 1e-6
    return np.square(np.sin(phase) / phase).mean(axis=0)


def _either_side(spectrum: Spectrum, frequency: np.ndarray) -> np.ndarray:
    """The window smears the spectrum, and so fills in its zeros. Two points a deviation apart stand for that."""
    return frequency + np.array([-1, 1], np.float32).reshape(2, 1, 1) * spectrum.resolution


def _fits(spectrum: Spectrum) -> dict[str, Fit]:
    """Each family's best fit. A blur's parameters are its log size and, for motion, its angle in radians."""

    def best(power: Power, candidates: np.ndarray, *starts: np.ndarray) -> Fit:
        fits = []
        for start in (spectrum.first_guess(), *starts):
            checkpoint()
            rough = sorted(spectrum.fit(power, candidates, start, 2, free=False), key=lambda fit: fit.cost)[:3]
            blurs, nuisance = np.array([fit.blur for fit in rough]), np.array([fit.nuisance for fit in rough])
            fits += spectrum.fit(power, blurs, nuisance, 8, free=True)
        return min(fits, key=lambda fit: fit.cost)

    gaussian = best(_gaussian, np.log([0.3, 0.8, 1.5, 2.5, 4, 7])[:, np.newaxis])
    radii = np.arange(np.log(1.2), np.log(spectrum.side / 7), 0.07)
    disc = best(_disc, radii[:, np.newaxis], gaussian.nuisance)

    cepstrum = spectrum.cepstrum(gaussian)
    lags = np.fft.fftfreq(spectrum.side, 1 / spectrum.side)
    streak = lags[np.newaxis] - 1j * lags[:, np.newaxis]
    allowed = (abs(streak) >= 3) & (abs(streak) < spectrum.side / 2.5) & (streak.imag >= 0)
    dips = streak[allowed][np.argsort((cepstrum * abs(streak) ** 0.5)[allowed])[:12]]
    short = np.outer([4, 7, 12], np.exp(1j * np.pi * np.arange(8) / 8)).ravel()
    streaks = np.r_[dips, short]
    motion = best(_motion, np.column_stack([np.log(abs(streaks)), np.angle(streaks)]))
    return {"gaussian": gaussian, "disc": disc, "motion": motion}
