"""A microscope's kernel from its optics, by scalar diffraction (Gibson and Lanni, 1992).

At a distance r from the axis and z from focus, a point of light at the depth d has the intensity::

    | integral of J0(k s r) exp(i k ((c + z) sqrt(ni^2 - s^2) - d sqrt(ns^2 - s^2))) s ds |^2

for s from 0 to min(NA, ns). Here ``k = 2 pi / wavelength``, ni and ns are the refractive indices of the immersion and
the specimen, and c is how far the focus must travel for the point to be at its brightest.
"""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.special

from tvcore.errors import InputError, suggestion
from tvcore.limits import check_memory
from tvcore.messages import setting

_RANGES = {
    "na": (0.01, 1.8, "the numerical aperture, such as 1.4"),
    "wavelength": (200, 2000, "in nanometres, such as 520"),
    "excitation": (200, 2000, "in nanometres, such as 488"),
    "immersion_index": (1, 1.9, "a refractive index, such as 1.515 for oil"),
    "specimen_index": (1, 1.9, "a refractive index, such as 1.333 for water"),
    "depth": (0, 2000, "in micrometres, such as 8"),
    "sheet": (0.1, 200, "the thickness in micrometres, such as 1.5"),
    "pinhole": (0, 15, "in Airy units, such as 1"),
    "spacing": (0.002, 25, "in micrometres, such as 0.25, 0.1, 0.1"),
}
"""Values outside these are taken to be in the wrong unit."""
SCANS = {"inwards": 1, "outwards": -1}
_WIDEFIELD_DEPTHS = 16  # depths of field over which a widefield kernel is sampled by default
_MOST_NODES = 4000  # of the integral over the pupil, which bounds its time
_Profile = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Intensity for each of some distances from focus, at each of some even steps from the axis."""


def widefield(
    *,
    na: float,
    wavelength: float,
    spacing: Sequence[float],
    immersion_index: float,
    specimen_index: float | None = None,
    shape: Sequence[int] | None = None,
    depth: float = 0,
    scan: str = "inwards",
) -> np.ndarray:
    """The 3-D kernel of a widefield fluorescence microscope.

    Parameters
    ----------
    na
        The objective's numerical aperture.
    wavelength
        Of the emitted light, in nanometres.
    spacing
        The voxel's size along z, y and x, in micrometres. Each value is the mean over its pixel.
    immersion_index
        The refractive index between objective and coverslip: 1 for air, 1.333 for water, 1.515 for oil.
    specimen_index
        That of the mounting medium, which limits the aperture if it is below `na`. By default the immersion's.
    shape
        Voxels along z, y and x. By default, enough for 16 depths of field each way and their cone of light, within
        129 by 257 by 257. A spec such as ``"widefield:na=1.4"`` is sized to the stack that it restores.
    depth
        Micrometres from the coverslip to the stack's middle. Where the two indices differ, it aberrates the kernel.
    scan
        ``"inwards"`` if plane numbers rise with depth, or else ``"outwards"``.

    Returns
    -------
    numpy.ndarray
        The kernel. It sums to 1, and is centred at ``shape // 2``.

    Examples
    --------
    >>> import tvcore
    >>> tvcore.psf.widefield(na=1.4, wavelength=520, spacing=(0.25, 0.1, 0.1), immersion_index=1.515).shape
    (55, 257, 257)
    """
    lens = _Lens(na, immersion_index, specimen_index, depth, scan, wavelength)
    _check(spacing=spacing)
    return lens.sampled(functools.partial(lens.intensity, wavelength), wavelength, spacing, shape, _WIDEFIELD_DEPTHS)


def widefield_shape(*, wavelength: float, spacing: Sequence[float], **lens: Any) -> list[int]:
    _check(spacing=spacing)
    return _Lens(**lens, wavelength=wavelength).shape_for(wavelength, spacing, _WIDEFIELD_DEPTHS)


def confocal(
    *,
    na: float,
    wavelength: float,
    excitation: float,
    pinhole: float,
    spacing: Sequence[float],
    immersion_index: float,
    specimen_index: float | None = None,
    shape: Sequence[int] | None = None,
    depth: float = 0,
    scan: str = "inwards",
) -> np.ndarray:
    """The 3-D kernel of a point-scanning confocal microscope: the laser's spot times what passes the pinhole.

    Parameters
    ----------
    na, wavelength, spacing, immersion_index, specimen_index, depth, scan
        As for `widefield`.
    excitation
        The laser's wavelength, in nanometres.
    pinhole
        Its diameter in Airy units, one being ``1.22 wavelength / na`` in the specimen. 0 is an ideal point.
    shape
        Voxels along z, y and x. By default, enough for nearly all of the light.

    Returns
    -------
    numpy.ndarray
        The kernel. It sums to 1, and is centred at ``shape // 2``.
    """
    lens = _Lens(na, immersion_index, specimen_index, depth, scan, wavelength)
    return _through_pinhole(lens, wavelength, excitation, pinhole, spacing, shape, lit_through_it=False)


def spinning_disc(
    *,
    wavelength: float,
    excitation: float,
    pinhole: float,
    spacing: Sequence[float],
    shape: Sequence[int] | None,
    **lens: Any,
) -> np.ndarray:
    """As `confocal`, but the light also comes in through the pinhole, which widens its spot."""
    return _through_pinhole(_Lens(**lens, wavelength=wavelength), wavelength, excitation, pinhole, spacing, shape, True)


def light_sheet(
    *, wavelength: float, sheet: float, spacing: Sequence[float], shape: Sequence[int] | None, **lens: Any
) -> np.ndarray:
    """The widefield kernel times a Gaussian sheet, whose full width at half maximum is `sheet`."""
    detection = _Lens(**lens, wavelength=wavelength)
    _check(sheet=sheet, spacing=spacing)

    def profile(depths: np.ndarray, radii: np.ndarray) -> np.ndarray:
        return detection.intensity(wavelength, depths, radii) * 0.5 ** np.square(2 * depths / sheet)[:, np.newaxis]

    return detection.sampled(
        profile, wavelength, spacing, shape, min(16, 1.5 * sheet / detection.depth_of_field(wavelength))
    )


def _through_pinhole(
    lens: "_Lens",
    wavelength: float,
    excitation: float,
    pinhole: float,
    spacing: Sequence[float],
    shape: Sequence[int] | None,
    lit_through_it: bool,
) -> np.ndarray:
    _check(excitation=excitation, pinhole=pinhole, spacing=spacing)
    opening = pinhole * 0.61e-3 * wavelength / lens.na

    def spot(colour: float, depths: np.ndarray, radii: np.ndarray, widened: bool) -> np.ndarray:
        if not widened or opening < (step := radii[1]):
            return lens.intensity(colour, depths, radii)
        rings = step * (np.arange(radii.size + math.ceil(opening / step)) + 0.5)
        # The share of each ring of light that falls inside a pinhole centred at each radius.
        centres = radii.clip(1e-9)[:, np.newaxis]
        inside = np.arccos(((rings**2 + centres**2 - opening**2) / (2 * rings * centres)).clip(-1, 1))
        return lens.intensity(colour, depths, rings) * rings @ inside.T

    def profile(depths: np.ndarray, radii: np.ndarray) -> np.ndarray:
        return spot(excitation, depths, radii, lit_through_it) * spot(wavelength, depths, radii, True)

    return lens.sampled(profile, min(wavelength, excitation), spacing, shape, depths=3 + 1.5 * pinhole, steepest=0.7)


class _Lens:
    def __init__(
        self,
        na: float,
        immersion_index: float,
        specimen_index: float | None,
        depth: float,
        scan: str,
        wavelength: float,
    ) -> None:
        specimen_index = immersion_index if specimen_index is None else specimen_index
        _check(
            na=na, immersion_index=immersion_index, specimen_index=specimen_index, depth=depth, wavelength=wavelength
        )
        if na >= immersion_index:
            raise InputError(
                f"An aperture of {na:g} needs an ",
                setting("immersion_index", "Blur"),
                f" above it, not {immersion_index:g}.",
            )
        if not isinstance(scan, str) or scan not in SCANS:
            raise InputError(f"scan cannot be {scan!r:.40}. {suggestion(scan, SCANS)}")
        self.na, self._aperture, self._index = na, min(na, specimen_index), immersion_index
        self._lag = immersion_index - math.sqrt(immersion_index**2 - self._aperture**2)
        """How far the outermost ray falls behind the axial one, for each unit of defocus."""
        self._specimen, self._depth = specimen_index, depth * (specimen_index != immersion_index)
        self._way, self._travel = SCANS[scan], 0.0
        if self._depth:
            travels = self._depth * immersion_index / specimen_index * np.linspace(0.6, 1.6, 1001)
            self._travel = float(travels[self.intensity(wavelength, travels, np.zeros(1)).argmax()])

    def depth_of_field(self, wavelength: float) -> float:
        return 0.75e-3 * wavelength / self._lag

    def intensity(self, wavelength: float, depths: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The integral, by Gauss-Legendre quadrature with several nodes to each turn of its phase."""
        k = 2e3 * np.pi / wavelength
        phase = k * (self._aperture * radii.max() + 2 * self._lag * np.abs(depths).max() + self._depth / 2)
        nodes, weights = scipy.special.roots_legendre(min(int(0.6 * phase) + 32, _MOST_NODES))
        s = self._aperture * (nodes + 1) / 2
        paths = np.outer(depths + self._travel, np.sqrt(self._index**2 - s**2))
        waves = np.exp(1j * k * (paths - self._depth * np.sqrt(self._specimen**2 - s**2))) * (s * weights)
        bessels = scipy.special.j0(k * np.outer(s, radii))
        return np.square(waves.real @ bessels) + np.square(waves.imag @ bessels)

    def shape_for(
        self, wavelength: float, spacing: Sequence[float], depths: float, steepest: float = math.inf
    ) -> list[int]:
        """Enough for so many depths of field each way, and their cone of light."""
        deep = depths * self.depth_of_field(wavelength) + abs(self._travel - self._depth)
        wide = 3e-3 * wavelength / self._aperture + deep * min(self._aperture / (self._index - self._lag), steepest)
        reaches = zip((deep, wide, wide), spacing, (64, 128, 128), strict=True)
        return [2 * min(math.ceil(reach / step), most) + 1 for reach, step, most in reaches]

    def sampled(
        self,
        profile: _Profile,
        wavelength: float,
        spacing: Sequence[float],
        shape: Sequence[int] | None,
        depths: float,
        steepest: float = math.inf,
    ) -> np.ndarray:
        """A radial table, averaged over each pixel."""
        spot = 1e-3 * wavelength / self._aperture
        if shape is None:
            shape = self.shape_for(wavelength, spacing, depths, steepest)
        elif np.shape(shape) != (3,) or not all(isinstance(n, numbers.Integral) and n > 0 for n in shape):
            raise InputError(f"shape must be three whole numbers of voxels, along z, y and x, not {shape!r:.40}.")
        check_memory(16 * math.prod(shape), "This kernel")
        z, y, x = (step * np.arange(n // 2 + 1) for n, step in zip(shape, spacing, strict=True))
        step = spot / 48
        radii = step * np.arange(math.ceil(math.hypot(y[-1] + spacing[1], x[-1] + spacing[2]) / step) + 2)
        planes = np.arange(shape[0]) - shape[0] // 2
        if self._depth:  # otherwise it is the same on both sides of focus
            z = self._way * spacing[0] * planes
        table = profile(z, radii)
        parts = min(2 * math.ceil(4 * max(spacing[1:]) / spot) + 1, 15)
        shifts = (np.arange(parts) + 0.5) / parts - 0.5
        octant = np.zeros((z.size, y.size, x.size))
        for down in shifts * spacing[1]:
            for across in shifts * spacing[2]:
                share, below = np.modf(np.hypot((y + down)[:, np.newaxis], x + across) / step)
                octant += table[:, below.astype(int)] * (1 - share) + table[:, below.astype(int) + 1] * share
        rows, columns = (np.abs(np.arange(n) - n // 2) for n in shape[1:])
        kernel = octant[np.ix_(planes - planes[0] if self._depth else np.abs(planes), rows, columns)]
        return kernel / kernel.sum()


def _check(**values: object) -> None:
    for key, value in values.items():
        low, high, meaning = _RANGES[key]
        listed = np.ravel(np.array(value, object)).tolist()
        counted = len(listed) == (3 if key == "spacing" else 1)
        if not (counted and all(isinstance(n, numbers.Real) and low <= float(n) <= high for n in listed)):
            raise InputError(f"{key} cannot be {value!r:.40}. It is {meaning}, from {low:g} to {high:g}.")
