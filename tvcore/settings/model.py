"""The terms of the objective, as settings."""

import numpy as np
import param

from tvcore.errors import InputError
from tvcore.operators.fidelity import NOISES
from tvcore.parameters import EXPERT, Level, Numbers, Settings, choice, positive


class Model(Settings):
    """The terms of ``min TV(u) + mu/2 ||K u - f||^2`` and their variants."""

    OPEN_DEFAULTS = "linear_light", "kernel_error", "mask_saturated", "local_sky", "uneven_noise", "keep_light"

    mu = positive(
        None,
        (0.1, 1e6),
        at_most=1e30,
        label="Data weight mu",
        doc="Larger trusts the picture more: sharper but noisier. Smaller is smoother. Stated for image / data_range.",
    )
    noise = choice(
        default="gaussian",
        objects=list(NOISES),
        label="Kind of noise",
        doc="Gaussian suits most cameras. Impulse is for salt and pepper, Poisson for photon counts, and speckle "
        "for the intensities of radar, ultrasound and optical coherence tomography.",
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
    tv = choice(
        default="isotropic",
        objects=["isotropic", "anisotropic"],
        precedence=EXPERT,
        label="Total variation",
        doc="Isotropic treats all directions alike. Anisotropic favours horizontal and vertical edges.",
    )
    boundary = choice(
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
        allow_None=True,
        precedence=EXPERT,
        label="Deblur in linear light",
        doc="Undo the sRGB curve first and reapply it afterwards. Lenses blur light, not encoded values. "
        "Automatic finds from the picture which the blur acted on, and is the default for a blur that is found.",
    )
    data_range = positive(
        None,
        None,
        precedence=EXPERT,
        label="Data range",
        doc="The value of white. Automatic is the maximum of an integer type, and 1 for floats.",
    )
    colour_weight = param.Number(
        1.0,
        allow_None=True,
        bounds=(1, 64),
        softbounds=(1, 8),
        step=0.5,
        precedence=EXPERT,
        label="Colour smoothing",
        doc="How much more an RGB picture's changes of colour count than its changes of brightness. About 3 suits "
        "photographs. Automatic raises it for blotches of colour noise.",
    )
    kernel_error = param.Number(
        0.0,
        allow_None=True,
        bounds=(0, 1),
        softbounds=(0, 0.5),
        step=0.01,
        precedence=EXPERT,
        label="Kernel error",
        doc="The share of the kernel's light that may be in the wrong place. Pixels near strong contrast "
        "are then trusted less, so that they do not ring. Automatic reads it from the picture.",
    )
    offset = Level(
        precedence=EXPERT,
        label="Dark level",
        doc="What the camera reads without light, or the level of an empty sky; auto finds it. Photon counts start "
        "there, and unless a lower bound is set, so does the result. Each channel may have its own.",
    )
    local_sky = param.Boolean(
        False,
        precedence=EXPERT,
        label="Follow the sky",
        doc="Bound the result just below the background near each pixel, in each colour, and not at the dark level. "
        "Stars then do not ring on a sloping sky, and dark things keep their depth.",
    )
    spacing = Numbers(
        (3,),
        precedence=EXPERT,
        label="Voxel size z, y, x (um)",
        doc="In micrometres. Giving it makes a stack a volume. Without it, a volume takes its file's own, or else "
        "equal sides.",
    )
    mu_scale = positive(
        1.0,
        (1 / 16, 16),
        precedence=EXPERT,
        label="Factor on the automatic weight",
        doc="Multiplies mu where that is automatic, so that each channel and frame keeps a weight of its own.",
    )
    shared_weight = param.Boolean(
        False,
        precedence=EXPERT,
        label="One weight for all frames",
        doc="Choose the weight once for each channel, on the middle frame, so that the frames of a "
        "time lapse can be compared.",
    )
    temporal = param.Number(
        0.0,
        allow_None=True,
        bounds=(0, 100),
        softbounds=(0, 4),
        step=0.1,
        precedence=EXPERT,
        label="Smooth along time",
        doc="The weight of TV along a stack's time axis, against that within a frame. At 0 each frame is restored "
        "alone. Automatic is the larger, the less moves.",
    )
    brightness_only = param.Boolean(
        False,
        allow_None=True,
        precedence=EXPERT,
        label="Colour follows brightness",
        doc="Deblur only the brightness of an RGB picture with TV, and let its colour follow, in under half the time. "
        "Automatic does so unless lamps stand on a dark ground.",
    )
    points = param.Boolean(
        False,
        allow_None=True,
        precedence=EXPERT,
        label="Points beside TV",
        doc="Model stars, beads and puncta as points on a smooth ground, which TV would otherwise erase or ring round. "
        "Automatic does so if the picture has some.",
    )
    resolution = param.Number(
        0.0,
        allow_None=True,
        bounds=(0, 1000),
        softbounds=(0, 8),
        step=0.1,
        precedence=EXPERT,
        label="Target resolution (pixels)",
        doc="The width at half maximum that a point is given in the result, which then also keeps the picture's own "
        "grain. 0 is as sharp as can be. Automatic follows from the kernel and the sampling.",
    )
    uneven_noise = param.Boolean(
        False,
        precedence=EXPERT,
        label="Uneven noise",
        doc="Weigh each pixel by its own Gaussian noise: a variance that is given or in the file, or else one that is "
        "measured, which grows with the light and allows for correlation between pixels.",
    )
    keep_light = param.Boolean(
        False,
        precedence=EXPERT,
        label="Keep the light",
        doc="Scale a flat result to hold as much light as the picture, and make a widefield specimen as bright in a "
        "shallow stack as in a deep one.",
    )
    fit_kernel = param.Boolean(
        True,
        precedence=EXPERT,
        label="Fit the kernel to the picture",
        doc="Size a microscope's kernel to the stack or the plane, and allow for light from beyond it. Resample a "
        "kernel to the sky's scale, and read one whose last axis matches the colours as a kernel for each.",
    )
    use_metadata = param.Boolean(
        True,
        precedence=EXPERT,
        label="Use the file's curve and mode",
        doc="Take the tone curve and the kind of microscope from the file. Otherwise the curve is sRGB's, and the "
        "microscope is the one that the blur names.",
    )
    fill_halos = param.Boolean(
        True,
        precedence=EXPERT,
        label="Fill halos",
        doc="Fill the dark troughs that an exact kernel leaves round clipped highlights.",
    )
    legacy = param.Boolean(
        False,
        precedence=EXPERT,
        label="As before version 3",
        doc="With mu given, it stands for a kernel_error of 0, no fit_kernel and no use_metadata, which is how presets "
        "of versions 1 and 2 were restored. Loading such a preset sets it, where it matters.",
    )

    def translated(self) -> "Model":
        """Return the model with the ordinary settings that `legacy` stands for. Nothing after this reads that one."""
        if self.legacy and self.mu is not None:
            return self.replace(kernel_error=0, fit_kernel=False, use_metadata=False)
        return self

    @property
    def is_for_measuring(self) -> bool:
        """Whether it has points or a target resolution, whose results keep their light where it was."""
        return bool(self.points or self.resolution)

    @property
    def bounds_the_ground(self) -> bool:
        """Whether it keeps a result from dipping far below the ground on which stars or beads stand."""
        if self.points is not False:
            return True
        return self.offset is not None or self.local_sky or self.noise == "poisson" or (self.lower_bound or 0) > 0

    @property
    def bounds(self) -> tuple[float, float]:
        low = -np.inf if self.lower_bound is None else self.lower_bound
        high = np.inf if self.upper_bound is None else self.upper_bound
        if low >= high:
            raise InputError(f"The lower bound, {low:g}, must be below the upper bound, {high:g}.")
        return low, high
