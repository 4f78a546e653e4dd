"""The model's settings that a picture can decide before its units are known. Each is one function."""

from dataclasses import replace

import numpy as np

from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.prepare.clipping import EXACT_MARGIN, clipped
from tvcore.prepare.noise import darkest_level, noise_level, noiseless_level
from tvcore.prepare.observation import Observation
from tvcore.psf import mismatch
from tvcore.psf.estimation import acts_in_linear_light
from tvcore.psf.parametric import is_sparse
from tvcore.psf.subject import Subject
from tvcore.settings import Model
from tvcore.solve.blocks import cell_error
from tvcore.solve.cache import cached
from tvcore.solve.recipe import Recipe
from tvcore.windows import Region, whole

MISFIT = (
    "Across the frame the kernel does not fit the picture well enough to be undone in full, so it was restored more "
    "gently; check the kernel's size and orientation, or have the blur found automatically."
)
_NEAR_DARK, _EVEN_SHARES = 0.03, (0.15, 0.28)  # of the range, and of the voxels
_CELL_SHARE, _NEGLIGIBLE = 0.4, 0.008
_FEWEST_CLIPPED = 9  # any picture has a brightest pixel or two

Choice = tuple[str, object, str] | None
"""A setting of the model, its value and the reason; or None if there was nothing to choose."""


def light(seen: Observation, recipe: Recipe, blur: Convolution) -> Choice:
    if recipe.model.linear_light is not None:
        return None
    light = not seen.is_volume and cached(acts_in_linear_light, for_estimation(seen, recipe.model), blur.kernel)
    return "linear_light", light, f"The blur fits {'the light' if light else 'the stored values'} better."


def dark_level(seen: Observation, recipe: Recipe, blur: Convolution) -> Choice:
    """Haze lifts even a volume's darkest parts, so there the level is that at which its shot noise would vanish."""
    if recipe.model.offset != "auto":
        return None
    (low, high), f = seen.extremes(), _scaled(seen)
    level, reason = darkest_level(f, seen.trusted), "It is the level of the darkest even area."
    if seen.is_volume and (dark := noiseless_level(f, seen.trusted)) is not None and dark < level:
        level, reason = dark, "It is the level at which the shot noise would vanish."
    return "offset", max(low + level * (high - low), min(low, 0)), reason


def background(seen: Observation, recipe: Recipe, blur: Convolution) -> Choice:
    """A volume's haze must be removed, down to the dark level. But a floor below a true background digs a moat."""
    model = recipe.model
    open_to_choice = model.offset is not None and model.lower_bound is None and None in (model.mu, model.kernel_error)
    if not (
        open_to_choice and blur.beyond and "bounds" in recipe.solver.supports and seen.extremes()[0] > model.offset
    ):
        return None
    floor = model.offset + blur.beyond * (seen.extremes()[0] - model.offset)
    return "lower_bound", floor, "Much of the stack is an even background."


def ground(seen: Observation, model: Model, blur: Convolution) -> float:
    """The level on which a volume's specimen stands: its even background, or else the dark level."""
    (low, high), dark = seen.extremes(), model.offset or 0
    return dark + blur.beyond * (low + darkest_level(_scaled(seen), seen.trusted) * (high - low) - dark)


def evenness(seen: Observation) -> float:
    """From 0 to 1, how surely a volume's darkest level is an even background and not haze, which has no one level."""
    f = _scaled(seen)
    values = f[..., ::3, ::3] if seen.trusted is None else f[..., ::3, ::3][seen.trusted[..., ::3, ::3]]
    near = darkest_level(f, seen.trusted) + max(_NEAR_DARK, 2 * noise_level(f, seen.trusted))
    share = np.mean(values < near) if values.size else 0
    return float(np.interp(share, _EVEN_SHARES, [0, 1]))


def _scaled(seen: Observation) -> np.ndarray:
    low, high = seen.extremes()
    with np.errstate(invalid="ignore", over="ignore"):
        return ((seen.planes - np.float32(low)) / np.float32(high - low or 1)).astype(np.float32, copy=False)


def kernel_error(seen: Observation, recipe: Recipe, blur: Convolution) -> Choice:
    """A kernel that is said to be exact is doubted too, if the weight is automatic and the picture gainsays it."""
    model, readable = recipe.model, not seen.is_volume and min(seen.shape) >= Subject.SMALLEST_SIDE
    inexact = (
        model.kernel_error is None
        or recipe.blur.family in recipe.blur.OPTICS
        or (recipe.blur.family == "custom" and recipe.blur.clean)
    )
    if model.kernel_error or (model.kernel_error == 0 and (model.mu or not blur.blurs)):
        return None
    if not blur.blurs:
        return "kernel_error", 0, "There is no kernel."
    if inexact and (model.noise == "poisson" or not readable):  # shot noise fills the dips
        return "kernel_error", mismatch.USUAL_ERROR, "The picture cannot tell, so it is the usual one."
    if not readable or model.noise == "impulse" or model.legacy:
        return None
    subject = for_estimation(_middle(seen, blur), model), bool(model.linear_light), blur.at(_place(seen)).kernel
    if inexact or (model.mask_saturated and not model.local_sky and _is_clipped(seen)):
        return "kernel_error", cached(mismatch.read_error, *subject), "It is read from the dips in the spectrum."
    plain = model.noise_sigma is None and model.offset is None and not isinstance(blur, VaryingBlur)
    if isinstance(blur, VaryingBlur) and (error := round(_CELL_SHARE * cell_error(blur), 3)) > _NEGLIGIBLE:
        points = model.local_sky or is_sparse(Subject(seen, False, None).plain.values)  # weights would dim them
        return None if points else ("kernel_error", error, "One kernel stands for each cell of the field.")
    if plain and "mask" in recipe.solver.supports and cached(mismatch.is_gainsaid, *subject):
        return "kernel_error", cached(mismatch.read_error, *subject), MISFIT
    return None


def _place(seen: Observation) -> Region:
    return seen.within[0] if seen.within else whole(seen.shape)


def _middle(seen: Observation, blur: Convolution) -> Observation:
    """As much of the picture as one kernel can speak for."""
    if not isinstance(blur, VaryingBlur):
        return seen
    sides = (max(n // 3, 4 * max(blur.shape), 128) for n in seen.shape)
    return seen.part(
        tuple(slice(max(n - side, 0) // 2, min((n + side) // 2, n)) for n, side in zip(seen.shape, sides, strict=True))
    )


def _is_clipped(seen: Observation) -> bool:
    return int(np.count_nonzero(clipped(seen.planes, *seen.extremes(), EXACT_MARGIN))) >= _FEWEST_CLIPPED


def saturation(seen: Observation, recipe: Recipe, blur: Convolution) -> Choice:
    """A kernel that is not exact is a real camera's, and such a camera clips at white."""
    model = recipe.model
    able = "mask" in recipe.solver.supports and model.upper_bound is None and not (model.mask_saturated or model.legacy)
    if able and model.kernel_error and blur.blurs and seen.extremes()[1] == (model.data_range or seen.white):
        return "mask_saturated", True, "The picture reaches white."
    return None


def for_estimation(seen: Observation, model: Model) -> Observation:
    seen = replace(seen, white=model.data_range) if model.data_range else seen
    return seen.without_outliers(Convolution(np.ones((1, 1)))) if model.mask_outliers else seen
