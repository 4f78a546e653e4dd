"""What is to be solved: the blur and the model. Each solver declares its own settings in its own file."""

import numbers
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import param

from tvcore.errors import InputError, suggestion
from tvcore.limits import MAX_KERNEL_SIDE
from tvcore.operators.fidelity import NOISES
from tvcore.parameters import EXPERT, Settings, positive
from tvcore.psf import Estimate, measured, read, shapes

SPEC_HELP = "gaussian:SIGMA[,SIZE], disc:RADIUS, box:SIZE, motion:LENGTH,ANGLE, auto, none, or a kernel file"


class Blur(Settings):
    """The point-spread function. Without a `family`, it is the one that the other settings belong to."""

    SHAPES: ClassVar[dict[str, tuple[str, ...]]] = {
        "gaussian": ("sigma", "size"),
        "disc": ("radius",),
        "box": ("width",),
        "motion": ("length", "angle"),
    }
    """Each formula's settings, in the order of its function's arguments."""

    family: param.Selector[str] = param.Selector(
        default="none",
        objects=["none", "auto", *SHAPES, "custom"],
        label="Kind of blur",
        doc="Gaussian for a soft lens or seeing, disc for defocus, motion for a straight streak, custom for a measured "
        "kernel. Auto estimates it from each picture; none only removes noise.",
    )
    sigma = positive(2.0, (0.3, 12), label="Sigma (pixels)", doc="Standard deviation of the Gaussian.")
    size = param.Integer(
        None,
        bounds=(1, MAX_KERNEL_SIDE),
        softbounds=(3, 51),
        precedence=EXPERT,
        label="Cut-off (pixels)",
        doc="Side of the square to which the Gaussian is cut. Automatic reaches four sigma each way.",
    )
    radius = positive(4.0, (0.5, 30), label="Radius (pixels)", doc="Half the width of an out-of-focus point of light.")
    width = param.Integer(
        9, bounds=(1, MAX_KERNEL_SIDE), softbounds=(1, 41), label="Width (pixels)", doc="Side of the averaging square."
    )
    length = positive(11.0, (1, 80), label="Length (pixels)", doc="How far a point of light is smeared.")
    angle = param.Number(
        0.0, softbounds=(0, 180), label="Angle (degrees)", doc="Direction of the smear, anticlockwise from horizontal."
    )
    kernel = param.Array(None, label="Kernel", doc="Rows of a custom kernel. It is convolved, centred at shape // 2.")
    clean = param.Boolean(
        False, label="Clean up kernel", doc="Subtract a measured kernel's background, crop it and recentre it."
    )
    normalize = param.Boolean(
        True,
        precedence=EXPERT,
        label="Normalise kernel",
        doc="Divide the kernel by its sum, so that blurring keeps the brightness.",
    )

    _KEYS: ClassVar[dict[str, tuple[str, ...]]] = SHAPES | {"custom": ("kernel", "clean", "normalize")}

    def __init__(self, /, **values: Any) -> None:
        if "family" not in values:
            meant = [family for family, keys in self._KEYS.items() if values.keys() & set(keys)]
            if len(meant) > 1:
                raise InputError(f"These settings belong to {' and '.join(meant)} blur. Choose one with family.")
            values["family"] = meant[0] if meant else "none"
        super().__init__(**values)

    def applies(self, key: str) -> bool:
        return key in ("family", *self._KEYS.get(self.family, ()))

    def replace(self, **changes: Any) -> Self:
        return super().replace(**{"family": self.family} | changes)

    @classmethod
    def of(cls, psf: Any) -> "Blur":
        """From whatever stands for a blur: None, an array, an estimate, a spec such as ``disc:4.5``, or a file."""
        if psf is None:
            return cls()
        if isinstance(psf, Blur):
            return psf.replace()
        if isinstance(psf, numbers.Number):
            raise InputError(f"The number {psf} is not a blur. Give a kernel, or a spec such as 'gaussian:{psf}'.")
        if isinstance(psf, Estimate):
            return cls(family=psf.family or "none", **psf.parameters)
        if isinstance(psf, str) and psf in ("auto", "none"):
            return cls(family=psf)
        if isinstance(psf, str) and (psf.partition(":")[0] in cls.SHAPES or not Path(psf).is_file()):
            return cls._parse(psf)
        return cls(family="custom", kernel=read(psf) if isinstance(psf, str | Path) else measured.as_kernel(psf))

    @classmethod
    def _parse(cls, spec: str) -> "Blur":
        family, colon, listed = spec.partition(":")
        if family not in cls.SHAPES:
            hint = suggestion(family, cls.SHAPES) if colon else f"A blur is {SPEC_HELP}."
            raise InputError(f"There is no kernel file or blur named {spec!r}. {hint}")
        keys = cls.SHAPES[family]
        try:
            values = [float(number) for number in listed.split(",")]
            values += [None] * (family == "gaussian" and len(values) == 1)  # type: ignore[list-item]
            named = dict(zip(keys, values, strict=True))
        except ValueError:
            raise InputError(f"Cannot read the blur {spec!r}. A blur is {SPEC_HELP}.") from None
        return cls(family=family, **named)

    def spec(self) -> str | None:
        """The text that `of` reads back. A custom kernel has none."""
        if self.family not in self.SHAPES:
            return None if self.family == "custom" else str(self.family)
        values = (getattr(self, key) for key in self.SHAPES[self.family])
        return f"{self.family}:{','.join(repr(value).removesuffix('.0') for value in values if value is not None)}"

    def array(self) -> np.ndarray:
        """The kernel. An 'auto' blur has none until it is estimated."""
        if self.family in self.SHAPES:
            return getattr(shapes, self.family)(*(getattr(self, key) for key in self.SHAPES[self.family]))
        if self.family == "none":
            return np.ones((1, 1))
        if self.family == "auto":
            raise InputError("An 'auto' blur is estimated from a blurred picture. Name the blur to apply.")
        if self.kernel is None:
            raise InputError("The blur is 'custom', but no kernel was given. Supply one, or choose another blur.")
        kernel = measured.clean(self.kernel) if self.clean else measured.as_kernel(self.kernel)
        measured.check_sum(kernel)
        return kernel / kernel.sum() if self.normalize else kernel


class Model(Settings):
    """The terms of ``min TV(u) + mu/2 ||K u - f||^2`` and their variants."""

    mu = positive(
        None,
        (0.1, 1e6),
        at_most=1e30,
        label="Data weight mu",
        doc="Larger trusts the picture more: sharper but noisier. Smaller is smoother. Stated for image / data_range.",
    )
    noise: param.Selector[str] = param.Selector(
        default="gaussian",
        objects=list(NOISES),
        label="Kind of noise",
        doc="Gaussian suits most cameras. Impulse is for salt and pepper, Poisson for photon counts.",
    )
    second_order = param.Number(
        0.0,
        bounds=(0, 1),
        step=0.05,
        label="Smooth shading",
        doc="Share of the penalty moved to second differences, which keeps gradients from turning into steps.",
    )
    lower_bound = param.Number(
        None, label="Lower bound", doc="No pixel may fall below this, in the image's units. 0 forbids negative light."
    )
    upper_bound = param.Number(
        None, precedence=EXPERT, label="Upper bound", doc="No pixel may exceed this, in the image's units."
    )
    noise_sigma = positive(
        None,
        None,
        precedence=EXPERT,
        label="Noise level",
        doc="Standard deviation of white noise, in the image's units. If given, it guides the automatic weight.",
    )
    tv: param.Selector[str] = param.Selector(
        default="isotropic",
        objects=["isotropic", "anisotropic"],
        precedence=EXPERT,
        label="Total variation",
        doc="Isotropic treats all directions alike. Anisotropic favours horizontal and vertical edges.",
    )
    boundary: param.Selector[str] = param.Selector(
        default="auto",
        objects=["auto", "unknown", "reflect", "periodic"],
        precedence=EXPERT,
        label="Boundary",
        doc="What lies beyond the frame: an unknown scene, as with any camera, a mirror image, or the opposite edge. "
        "Auto takes the first of those that the solver supports.",
    )
    mask_saturated = param.Boolean(
        False,
        precedence=EXPERT,
        label="Allow for saturation",
        doc="Take pixels at the picture's highest level to be that bright or brighter, so that clipped highlights "
        "leave no dark halo.",
    )
    mask_outliers = param.Boolean(
        False,
        precedence=EXPERT,
        label="Ignore hot pixels",
        doc="Find hot pixels, dead pixels and cosmic rays, which are sharper than the blur allows, and fill them in.",
    )
    linear_light = param.Boolean(
        False,
        precedence=EXPERT,
        label="Deblur in linear light",
        doc="Undo the sRGB curve first and reapply it afterwards. Lenses blur light, not encoded values. "
        "It harms a picture whose blur was simulated on those.",
    )
    data_range = positive(
        None,
        None,
        precedence=EXPERT,
        label="Data range",
        doc="The value of white. Automatic is the maximum of an integer type, and 1 for floats.",
    )

    @property
    def bounds(self) -> tuple[float, float]:
        low = -np.inf if self.lower_bound is None else self.lower_bound
        high = np.inf if self.upper_bound is None else self.upper_bound
        if low >= high:
            raise InputError(f"The lower bound, {low:g}, must be below the upper bound, {high:g}.")
        return low, high
