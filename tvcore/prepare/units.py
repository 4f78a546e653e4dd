"""The way between a user's array and the 0-1 planes that solvers see."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tvcore.arrays import default_range, result_type
from tvcore.errors import InputError
from tvcore.io.tones import Curve, decode_light, encode_light
from tvcore.messages import Term, setting
from tvcore.operators.compiled import side_by_side, threads_for
from tvcore.prepare.observation import Observation

_CHUNK = 2**17  # values converted at once, which fit the processor's cache
_FAINTEST = 1e-9  # of the brightest value of a speckled picture
_SLOPE_SAMPLE = 30_000  # pixels


@dataclass(frozen=True, eq=False)
class Units:
    """``planes = (light(image) - offset) / span``, where `light` undoes the `curve` if that was asked for."""

    data_range: float
    linear_light: bool = False
    offset: float = 0.0
    span: float = 1.0
    gain: float = 1.0
    """The kernel's sum. An offset in the observed picture is ``offset / gain`` in the scene."""
    degree: int = 2
    """How the data term grows with the picture's scale. TV grows with degree 1."""
    curve: Curve = "sRGB"
    slope: float = 1.0
    """How much `light` stretches the noise, as a root mean square over the picture."""
    excess: float = 1.0
    """How many times too bright the solver makes what rises above the `ground`. See `Convolution.excess`."""
    ground: float = 0.0

    @property
    def noise_span(self) -> float:
        """The user's noise level over the solver's."""
        return self.span / self.slope

    @property
    def mu_factor(self) -> float:
        """The solver's mu over the user's."""
        return (self.span / self.data_range) ** (self.degree - 1)

    def light(self, values: np.ndarray) -> np.ndarray:
        return decode_light(values, self.data_range, self.curve) if self.linear_light else values

    def stored(self, light: np.ndarray) -> np.ndarray:
        return encode_light(light, self.data_range, self.curve) if self.linear_light else light

    def observed(self, planes: np.ndarray, real: type) -> np.ndarray:
        return self._scaled(planes, self.offset, real)

    def scene(self, planes: np.ndarray, real: type) -> np.ndarray:
        """The same for a sharp picture, such as the truth, where there is no `excess`."""
        return self._scaled(planes, self.offset / self.gain, real)

    def level(self, value: float) -> float:
        """One value of the scene, such as a bound."""
        if math.isinf(value):
            return value
        own = np.array(value, np.float64)
        own = np.maximum(own, self._about_ground(own, self.excess))  # a floor under the ground stays where it is
        return float(self.light(own) - self.offset / self.gain) / self.span

    def planes(self, u: np.ndarray, real: type = np.float64) -> np.ndarray:
        """A solver's picture in the user's units, still with channels first."""
        values = np.multiply(u, self.span, dtype=real)
        values += self.offset / self.gain
        return self._about_ground(self.stored(values), 1 / self.excess)

    def picture(self, u: np.ndarray, seen: Observation, bounds: tuple[float, float] | None = None) -> np.ndarray:
        """The same as the user's array is laid out. `bounds` undoes the rounding that may have overstepped them."""
        picture: np.ndarray = np.empty(seen.array.shape, real := result_type(seen.array.dtype))
        if seen.layout.has_alpha:
            picture[..., 3] = seen.array[..., 3]
        planes = seen.layout.planes(picture)

        def convert(rows: slice) -> None:
            values = self.planes(u[:, rows], real)
            for plane, converted in zip(planes, values.clip(*bounds) if bounds else values, strict=True):
                plane[rows] = converted

        _by_rows(convert, u)
        if seen.void is not None:
            np.copyto(planes, seen.planes, where=seen.void)
        return picture

    def _about_ground(self, values: np.ndarray, factor: float) -> np.ndarray:
        return values if factor == 1 else self.ground + factor * (values - self.ground)

    def _scaled(self, planes: np.ndarray, offset: float, real: type) -> np.ndarray:
        def scale(values: np.ndarray) -> np.ndarray:
            with np.errstate(over="ignore", invalid="ignore"):  # masked pixels may hold anything
                return ((self.light(values.astype(np.float64)) - offset) / self.span).astype(real)

        out: np.ndarray = np.empty(planes.shape, real)
        if planes.dtype.kind == "u" and 256**planes.itemsize < planes.size:
            table = scale(np.arange(256**planes.itemsize))
            _by_rows(lambda rows: np.copyto(out[:, rows], table.take(planes[:, rows])), planes)
        else:
            _by_rows(lambda rows: np.copyto(out[:, rows], scale(planes[:, rows])), planes)
        return out


def _by_rows(work: Callable[[slice], None], planes: np.ndarray) -> None:
    """In pieces that fit the cache, and need no temporary of full size."""
    height, rows = planes.shape[1], max(1, _CHUNK // planes[:, 0].size)
    pieces = [slice(top, top + rows) for top in range(0, height, rows)]
    shares = threads_for(planes.size // 4)
    side_by_side(lambda share: list(map(work, pieces[share::shares])), range(shares))


def units_for(
    seen: Observation,
    extremes: tuple[float, float],
    gain: float,
    *,
    data_range: float | None,
    curve: Curve | None,
    noise: str,
    dark_level: float | None,
) -> Units:
    """Return the units in which the `extremes` span 0-1. With a `curve`, they are those of linear light."""
    if noise == "speckle":
        return _of_logarithm(seen, extremes)
    white = seen.white if curve else default_range(seen.array.dtype)  # only the curve heeds a file's number of bits
    units = Units(data_range or white, curve is not None, curve=curve or "sRGB")
    if curve:
        check_white(extremes[1], units.data_range)
    low, high = units.light(np.array(extremes)).tolist()
    if noise == "poisson":
        if low < 0 and dark_level is None:
            raise InputError(
                f"Poisson noise needs counts of 0 or more, but the picture goes down to {low:.4g}. ",
                Term("give the offset", "Give the offset"),
                ", add the subtracted background back, or use Gaussian noise.",
            )
        # Read noise dips below the offset. Counting from the lowest dip adds about its variance to the photons'.
        low = min(low, float(units.light(np.array(dark_level or 0.0))))
    elif dark_level is not None and seen.is_volume:
        low = min(low, dark_level)  # the light that a cropped kernel loses is counted from there
    span = high - low or abs(high) or units.data_range
    return replace(units, offset=low, span=span, gain=gain, degree=2 if noise == "gaussian" else 1)


def _of_logarithm(seen: Observation, extremes: tuple[float, float]) -> Units:
    """Speckle's cost has a scale of its own, so the logarithm is not stretched. Zeros count as very dark."""
    if extremes[0] < 0:
        raise InputError(
            f"Speckle multiplies intensities, but the picture goes down to {extremes[0]:.4g}. If it is in decibels, "
            "give 10 ** (image / 10)."
        )
    least = 0.5 if seen.array.dtype.kind in "iu" else _FAINTEST * extremes[1] or 1
    return Units(max(extremes[0], least), linear_light=True, degree=1, curve="log")


def check_white(brightest: float, white: float) -> None:
    if brightest > 4 * white:
        raise InputError(
            f"Linear light needs the value of white. It is taken to be {white:g}, but the picture reaches "
            f"{brightest:.4g}. Set ",
            setting("data_range"),
            ", to 255 for example.",
        )


def light_slope(planes: np.ndarray, trusted: np.ndarray | None, units: Units) -> float:
    """Return the root mean square slope of the tone curve, over a sample of the trusted pixels."""
    stride = 1 + int((planes[0].size / _SLOPE_SAMPLE) ** 0.5)
    some = np.s_[..., ::stride, ::stride]
    known = planes[some] if trusted is None or not trusted[some].any() else planes[some][trusted[some]]
    values, step = known.astype(np.float64) / units.data_range, 1e-4
    rise = decode_light(values + step, 1, units.curve) - decode_light(values, 1, units.curve)
    return max(float(np.sqrt(np.mean(np.square(rise)))) / step, 1e-6)
