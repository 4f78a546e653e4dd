"""The rules about what the scene holds, and how sharp the result is to be."""

from tvcore.errors import InputError
from tvcore.messages import counted, setting
from tvcore.operators.blur import VaryingBlur
from tvcore.psf.puncta import count_points
from tvcore.solve.decisions import Decision
from tvcore.solve.planning.draft import Draft, default, measured
from tvcore.weight.films import temporal_weight

# These two were set by trial on real frames. Sharper results have rings, or stars that depend on the pixel grid.
_SHARPENING = 0.57  # the width of a point in the result, over the kernel's
_FINEST = 1.35  # pixels at half height
_FEWEST_PHOTONS = 10.0  # in a mean pixel. With fewer, TV takes a noticeable share of the light


def uneven_noise(draft: Draft) -> Decision:
    if draft.seen.variance is None or not (draft.solver_supports("mask") and draft.model.noise == "gaussian"):
        return default(False, "No variance was given.")
    if draft.seen.is_variance_given:
        return measured(True, "A variance was given for each pixel.")
    if draft.is_given("mu"):
        return default(False, "The file's variances are left out, since mu was given.")
    return measured(True, "The file has a variance for each pixel.")


def check_variance(draft: Draft) -> None:
    """Refuse a variance that was given, if the request has no use for it."""
    model = draft.request.model
    if not draft.seen.is_variance_given:
        return
    if model.noise != "gaussian":
        raise InputError(f"A variance describes Gaussian noise, but the noise is {model.noise!r}. Leave one out.")
    if not draft.solver_supports("mask"):
        raise InputError(f"{draft.request.solver.key} weighs all pixels alike, so it takes no variance. Use admm.")
    if model.is_given("uneven_noise") and not model.uneven_noise:
        raise InputError("A variance was given, but ", setting("uneven_noise"), " is off. Leave one out.")


def points(draft: Draft) -> Decision:
    if draft.model.points is not None:
        return default(False, "It was not asked for.")
    if not (draft.operator.blurs and draft.solver_supports("points")) or draft.model.noise == "impulse":
        return default(False, "It needs a kernel, the solver admm, and noise that is not impulses.")
    if draft.estimate and draft.estimate.points:
        return measured(True, "The blur was found from points.")
    count = count_points(draft.scaled, draft.operator.width, draft.noise)
    if count:
        return measured(True, f"Among the highest peaks are {counted(count, 'point')}, hardly wider than the kernel.")
    return measured(False, "The highest peaks are not points.")


def resolution(draft: Draft) -> Decision:
    if draft.model.resolution is not None:
        return default(0.0, "The result is as sharp as can be.")
    if not (draft.operator.blurs and draft.solver_supports("points")):
        return default(0.0, "It needs a kernel, and the solver admm.")
    if not (draft.model.points or draft.model.uneven_noise):
        return default(0.0, "There are no points, and TV keeps the rest from ringing.")
    width = draft.operator.width
    if _SHARPENING * width < _FINEST:
        finest = min(_FINEST, 0.85 * width)
        return measured(round(finest, 2), f"The kernel is {width:.1f} pixels wide, and the pixels allow no finer.")
    return measured(round(_SHARPENING * width, 2), f"It is {_SHARPENING} of the kernel's width of {width:.1f} pixels.")


def keep_light(draft: Draft) -> Decision:
    """Under Poisson noise the result lacks ``TV(u) / mu`` of the light, which matters among few photons."""
    model = draft.model
    if model.noise != "poisson" or draft.is_given("mu") or draft.seen.is_volume:
        return default(False, "It is turned on only among few photons, with mu automatic.")
    photons = float(draft.scaled.mean()) ** 2 / draft.noise.at(draft.scaled.mean())
    if photons < _FEWEST_PHOTONS:
        return measured(True, f"A mean pixel holds only about {photons:.2g} photons.")
    return default(False, f"A mean pixel holds about {photons:.2g} photons, so little light is lost.")


def brightness_only(draft: Draft) -> Decision:
    model, planes = draft.model, draft.overview.planes
    if model.brightness_only is not None:
        return default(False, "It was not asked for.")
    is_photograph = len(planes) == 3 and model.noise == "gaussian" and not model.is_for_measuring
    is_photograph &= model.temporal == 0
    if not (is_photograph and draft.operator.blurs and draft.solver_supports("colour")):
        return default(False, "It is for deblurring RGB photographs with the solver admm.")
    if draft.has_lamps:
        return measured(False, "Lamps stand on a dark ground, where colour that only followed would ring.")
    return measured(True, "Colour is coarser than brightness, so it can follow that.")


def temporal(draft: Draft) -> Decision:
    if draft.model.temporal is not None:
        return default(0.0, "It was not asked for.")
    can_couple = draft.solver_supports("temporal") and not isinstance(draft.operator, VaryingBlur)
    if draft.film is None or len(draft.film) < 2 or not can_couple:
        return default(0.0, "It needs frames over time, one kernel for the frame, and the solver admm.")
    return measured(
        temporal_weight(draft.film), "It follows from how little the frames change, beside their own slopes."
    )
