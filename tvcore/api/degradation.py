"""Making test problems: blur a clean picture and add noise."""

from typing import NamedTuple

import numpy as np
import param
from numpy.typing import ArrayLike

from tvcore.arrays import Layout, default_range, real_array, result_type
from tvcore.errors import InputError
from tvcore.io.image_file import ImageFile
from tvcore.io.tones import decode_light, encode_light
from tvcore.messages import Term, setting
from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.operators.grid import fully_seen
from tvcore.parameters import EXPERT, Settings, choice, positive
from tvcore.prepare.units import check_white
from tvcore.settings import Blur, BlurLike, Model
from tvcore.solve.pieces import with_colour_kernels
from tvcore.solve.request import Request


class Degraded(NamedTuple):
    """A test problem. The three pictures have one shape, and the clean picture's units."""

    image: np.ndarray
    """Blurred and noisy."""
    truth: np.ndarray
    blurred: np.ndarray
    """Before the noise."""
    noise_sigma: float
    """Of the Gaussian noise."""


class Degradation(Settings):
    """How a clean picture is spoiled, besides its blur."""

    noise_sigma = param.Number(
        0.0,
        bounds=(0, None),
        softbounds=(1e-4, 0.3),
        label="Added noise",
        doc="Standard deviation of white Gaussian noise, in the picture's units.",
    )
    bsnr = param.Number(
        None,
        bounds=(-100, 300),
        softbounds=(10, 60),
        precedence=EXPERT,
        label="Noise as BSNR (dB)",
        doc="Set the Gaussian noise instead by the blurred picture's signal-to-noise ratio.",
    )
    impulses = param.Number(
        0.0,
        bounds=(0, 1),
        softbounds=(0, 0.6),
        step=0.01,
        precedence=EXPERT,
        label="Salt and pepper",
        doc="Share of pixels set to black or white.",
    )
    photons = positive(
        None,
        (5, 1e5),
        at_most=1e12,
        precedence=EXPERT,
        label="Photons at white",
        doc="Add Poisson noise, as if white were this many counts.",
    )
    boundary = choice(
        default="unknown",
        objects=["unknown", "reflect", "periodic"],
        precedence=EXPERT,
        label="Beyond the frame",
        doc="Unknown blurs as a camera does, keeping only the part that the clean picture covers. The papers assume "
        "a mirror image or the opposite edge.",
    )
    linear_light = param.Boolean(
        False,
        precedence=EXPERT,
        label="Blur in linear light",
        doc="Blur the light that an sRGB picture stands for, as a lens does, and not its encoded values.",
    )
    seed = param.Integer(0, bounds=(0, None), precedence=EXPERT, label="Seed", doc="Picks the draw of the noise.")

    def applies(self, key: str) -> bool:
        return key != "noise_sigma" or self.bsnr is None


def degrade(
    image: ArrayLike | ImageFile,
    psf: BlurLike = None,
    *,
    noise_sigma: float = 0.0,
    bsnr: float | None = None,
    impulses: float = 0.0,
    photons: float | None = None,
    boundary: str = "unknown",
    linear_light: bool = False,
    seed: int = 0,
    channel_axis: int | None = None,
    data_range: float | None = None,
) -> Degraded:
    """Blur a clean picture, then add Poisson, Gaussian and impulse noise in that order. Nothing is clipped.

    Parameters
    ----------
    image, psf, channel_axis, data_range
        As for `restore`.
    noise_sigma
        Standard deviation of Gaussian noise, in the image's units.
    bsnr
        The same noise, as the blurred picture's signal-to-noise ratio in dB.
    impulses
        Share of pixels set to 0 or `data_range`.
    photons
        Counts at `data_range`, for Poisson noise.
    boundary
        ``"unknown"`` blurs as a camera does, so the pictures come back smaller by the kernel's reach.
        ``"reflect"`` and ``"periodic"`` keep the size. So does a `Field`, which is made for it: its scene is mirrored.
    linear_light
        Blur the light that an sRGB picture stands for, as a lens does. The noise is added to the encoded values.
    seed
        Of the noise. The global random generator is not used.

    Returns
    -------
    Degraded
        A named tuple of the spoiled `image`, the `truth` cropped to match, the `blurred` picture before the noise, and
        `noise_sigma`.
    """
    noise = {"noise_sigma": noise_sigma, "bsnr": bsnr, "impulses": impulses, "photons": photons, "seed": seed}
    Degradation(boundary=boundary, linear_light=linear_light, **noise)
    if noise_sigma and bsnr is not None:
        sigma_name, bsnr_name = setting("noise_sigma", "Degradation"), setting("bsnr", "Degradation")
        raise InputError("Give the noise as ", sigma_name, " or as ", bsnr_name, ", not both.")
    if isinstance(image, ImageFile):
        channel_axis, image = image.channel_axis if channel_axis is None else channel_axis, image.pixels
    clean = real_array(image, "The image")
    if not np.isfinite(clean).all():
        raise InputError("The clean picture holds NaN or infinite values, which blurring would spread. Replace them.")
    blur = with_colour_kernels(Request(Blur.of(psf)), clean, channel_axis).blur
    kernel = np.atleast_3d(blur.array())[..., 0] if blur.family == "field" else blur.array()
    layout = Layout.of_volume(clean.shape) if kernel.ndim == clean.ndim == 3 else Layout.of(clean.shape, channel_axis)
    if kernel.ndim > 2 and kernel.ndim != layout.planes(clean).ndim - 1:
        raise InputError(f"A kernel of shape {kernel.shape} needs a volume, with the axes z, y and x.")
    white = Model(data_range=data_range).data_range or default_range(clean.dtype)

    planes = layout.planes(clean).astype(np.float64)
    if linear_light:
        check_white(float(planes.max()), white)
    light = decode_light(planes, white) if linear_light else planes
    if blur.family == "field":
        blurred = np.concatenate(
            [
                _under_field(plane[np.newaxis], blur.for_channel(n, len(light), {}), boundary)
                for n, plane in enumerate(light)
            ]
        )
    else:
        blurred = Convolution(kernel).apply(light, "reflect" if boundary == "reflect" else "periodic")
    blurred = encode_light(blurred, white) if linear_light else blurred
    if boundary == "unknown" and (blur.family != "field" or np.size(blur.rows) * np.size(blur.columns) == 1):
        if any(k > n for k, n in zip(kernel.shape, planes.shape[1:], strict=True)):
            advice = Term("spoil with a mirror", "Use boundary='reflect'")
            raise InputError(f"A {kernel.shape} kernel leaves nothing of the picture. ", advice, ".")
        inside = fully_seen(planes.shape[1:], kernel.shape)
        planes, blurred = planes[:, *inside], blurred[:, *inside]
        clean = clean[inside] if layout.has_alpha else clean

    random = np.random.default_rng(seed)
    noisy = random.poisson(blurred.clip(0) * photons / white) * white / photons if photons else blurred
    sigma = noise_sigma if bsnr is None else float(blurred.std()) * 10 ** (-bsnr / 20)
    noisy = noisy + sigma * random.standard_normal(noisy.shape)
    if impulses:
        draw = random.random(noisy.shape)
        noisy = np.where(draw < impulses, white * (draw < impulses / 2), noisy)
    real = result_type(clean.dtype)
    observed, truth, blurred = (layout.assemble(p.astype(real), clean) for p in (noisy, planes, blurred))
    return Degraded(observed, truth, blurred, sigma)


def _under_field(planes: np.ndarray, blur: Blur, boundary: str) -> np.ndarray:
    (field := blur.as_field()).check_fits(planes.shape[1:])
    return VaryingBlur.of(field.kernels, field.rows, field.columns, planes.shape[1:]).apply(planes, boundary)
