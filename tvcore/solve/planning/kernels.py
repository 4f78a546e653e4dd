"""The rules about the blur: which it is, in which light it acted, how wrong it may be, and what lies beyond it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tvcore.doubts import Doubt
from tvcore.errors import collected_warnings, warn
from tvcore.messages import Message
from tvcore.operators.blur import Convolution, VaryingBlur
from tvcore.prepare.clipping import has_clipped_area
from tvcore.prepare.observation import Observation
from tvcore.psf import measured as measured_kernels
from tvcore.psf import mismatch
from tvcore.psf.estimation import acts_in_linear_light
from tvcore.psf.parametric import is_sparse
from tvcore.psf.subject import Subject
from tvcore.settings import Blur, microscope
from tvcore.settings.blur import bead_report
from tvcore.solve.blocks import cell_error
from tvcore.solve.cache import cached
from tvcore.solve.decisions import Decision
from tvcore.solve.planning.draft import Draft, default, measured
from tvcore.solve.planning.measurements import for_estimation
from tvcore.windows import middle

# These two were set by trial on the fields of benchmarks/fields.py.
_CELL_SHARE = 0.4  # of the light that a cell's one kernel misplaces, which counts as an error of the kernel
_NEGLIGIBLE_ERROR = 0.008  # below this, weighing the pixels costs more than it gains
_ROUGH_ERROR = 0.13  # from which the night pictures of benchmarks/real.py show ripples beside their lamps
_SMALLEST_MIDDLE = 128  # pixels a side, which `mismatch.dip_floor` needs for one periodogram
_NAMED_CANDIDATES = 3
_READ_FROM_DIPS = "It is read from how far the picture fills the dips of the kernel's spectrum."


def spacing(draft: Draft) -> Decision:
    if draft.seen.is_volume and draft.seen.spacing:
        return measured(draft.seen.spacing, "The file records it.")
    return default(None, "A voxel's sides are taken to be equal." if draft.seen.is_volume else "It is for volumes.")


def _leaders(scores: Mapping[str, float]) -> str:
    """Return a sentence about the best candidates of a search, if it had any."""
    best = "; ".join(f"{source} ({score:.3f})" for source, score in list(scores.items())[:_NAMED_CANDIDATES])
    return best and f" The best candidates, where no blur scores 0, were: {best}."


def blur(draft: Draft) -> Decision:
    """Find the blur, or complete the one that was given for this channel and these pixels."""
    if found := draft.estimate:
        return measured(Blur.of(found).read_only(), Message(found.message, _leaders(found.scores)), found.doubt or None)
    asked, recorded = draft.request.blur, draft.channel.recorded
    if not draft.model.use_metadata:
        recorded = {key: value for key, value in recorded.items() if key != "mode"}
    own = asked.for_channel(draft.channel.number, draft.channel.count, recorded)
    if own.has_no_kernel:
        kind = microscope.LEFT_ALONE[own.mode]
        doubt = Doubt(kind) if kind else None
        reason = doubt or "It is transmitted light, which has no such kernel, so it is passed through."
        return measured(own.read_only(), reason, doubt)
    if own.family == "none":
        return default(own.read_only(), own.described())
    if own.family == "custom":
        own = _on_the_pictures_pixels(own, draft)
    if own.family == "custom" and own.clean and draft.seen.is_volume:
        return Decision(own.read_only(), "given", cached(bead_report, own, draft.model.spacing, dict(recorded)))
    if own.family in Blur.OPTICS:
        return _of_a_microscope(own, recorded, draft)
    return Decision(own.read_only(), "given", own.described())


def _of_a_microscope(own: Blur, recorded: Mapping[str, Any], draft: Draft) -> Decision:
    """A channel that lacks some of its optics is passed through, if another channel has all of its own."""
    asked, channel = draft.request.blur, draft.channel
    if missing := microscope.missing_from(own.values()):
        with collected_warnings():
            others = [asked.for_channel(n, channel.count, one) for n, one in enumerate(channel.of_all)]
        if any(not (other.has_no_kernel or microscope.missing_from(other.values())) for other in others):
            lacking = Doubt("missing_optics", details={"missing": " or the ".join(missing).replace("_", " ")})
            return measured(Blur(family="microscope", mode="other").read_only(), lacking, lacking)
    if draft.model.fit_kernel:
        microscope.warn_of_depth(own.values())
    from_file = [key for key, value in own.values().items() if value is not None and getattr(asked, key) is None]
    doubt = microscope.doubt_about(
        asked.values(), own.values(), recorded, channel.was_read and draft.model.use_metadata
    )
    if from_file:
        return measured(own.read_only(), f"{own.described()} The file gave its {', '.join(from_file)}.", doubt)
    return Decision(own.read_only(), "given", own.described(), doubt)


def _on_the_pictures_pixels(blur: Blur, draft: Draft) -> Blur:
    """Return a measured kernel with its centre in the middle, and resampled to the picture. Each change is warned."""
    seen = draft.seen
    pixel_size = (draft.model.spacing if seen.is_volume else None) or seen.spacing
    given = measured_kernels.as_kernel(blur.kernel)
    unwrapped = measured_kernels.unwrapped(given)
    if unwrapped is not given:
        warn("The kernel has its centre in a corner, as for an FFT, so it was moved to the middle.")
        blur = blur.replace(kernel=unwrapped)

    kernel = blur.array(pixel_size)
    if pixel_size and blur.kernel_spacing and not np.array_equal(blur.array(), kernel):
        before, after = (" x ".join(f"{size:g}" for size in sizes) for sizes in (blur.kernel_spacing, pixel_size))
        warn(f"The kernel was resampled from its own pixels of {before} um to the picture's of {after} um.")
        if not (blur.clean and seen.is_volume):  # a stack of beads is kept, for its report
            blur = Blur(kernel=kernel, normalize=blur.normalize, kernel_spacing=pixel_size)
    if blur.kernel_scale and seen.sky_scale and draft.model.fit_kernel:
        rescaled = measured_kernels.resampled(kernel, (blur.kernel_scale,) * 2, (seen.sky_scale,) * 2)
        if rescaled is not kernel:
            warn(
                f"The kernel was resampled from {blur.kernel_scale:g} arcseconds a pixel "
                f"to the picture's {seen.sky_scale:g}."
            )
            kernel, blur = rescaled, Blur(kernel=rescaled, normalize=blur.normalize)
    if not draft.model.kernel_error:
        measured_kernels.warn_if_raw(kernel)
    return blur


def linear_light(draft: Draft) -> Decision:
    if draft.estimate:
        light = draft.estimate.linear_light
    elif draft.model.linear_light is not None:
        return default(False, "A blur that is given is taken to have acted on the stored values.")
    elif draft.seen.is_volume:
        return default(False, "A microscope's values are proportional to light already.")
    else:
        light = cached(acts_in_linear_light, for_estimation(draft.seen, draft.model), draft.operator.kernel)
    if not draft.operator.blurs:
        return measured(light, "There is no blur to undo.")
    return measured(light, f"The blur fits {'the light' if light else 'the stored values'} better.")


def kernel_error(draft: Draft) -> Decision:
    """A kernel that is given is taken to be exact, unless mu is automatic and there is a sign that it is not."""
    model, seen, operator = draft.model, draft.seen, draft.operator
    if not operator.blurs:
        return default(0.0, "There is no kernel.")
    if model.uneven_noise and model.points is not False:
        return default(
            mismatch.USUAL_ERROR, "Stars never quite match one kernel on the pixel grid, so it is the usual one."
        )
    if draft.estimate:
        is_rough = draft.estimate.error > _ROUGH_ERROR and not draft.estimate.doubt
        ripples = Doubt("ripples") if is_rough and draft.has_lamps else None
        return measured(
            draft.estimate.error, "It comes with the blur that was found, from how well that fits.", ripples
        )
    exact = default(0.0, "The kernel that was given is taken to be exact.")
    is_automatic = model.kernel_error is None
    if draft.is_given("mu") and not is_automatic:
        return exact

    is_inexact = (
        is_automatic or draft.blur.family in Blur.OPTICS or (draft.blur.family == "custom" and draft.blur.clean)
    )
    is_readable = not seen.is_volume and min(seen.shape) >= Subject.SMALLEST_SIDE
    if is_inexact and (model.noise == "poisson" or not is_readable):  # shot noise fills the dips
        return default(mismatch.USUAL_ERROR, "The picture cannot tell, so it is the usual one.")
    if not is_readable or model.noise == "impulse":
        return exact
    kernel = operator.at(seen.region).kernel
    evidence = for_estimation(_under_one_kernel(seen, operator), model), model.linear_light, kernel
    if is_inexact or (model.mask_saturated and not model.local_sky and has_clipped_area(seen)):
        return measured(cached(mismatch.read_error, *evidence), _READ_FROM_DIPS)

    # Pixel weights would dim stars and beads, and their bright peaks pass for echoes.
    if isinstance(operator, VaryingBlur):
        error = round(_CELL_SHARE * cell_error(operator), 3)
        if error > _NEGLIGIBLE_ERROR and not _has_points(draft):
            return measured(error, "One kernel stands for each cell of the field.")
        return exact
    can_fall_back = model.noise_sigma is None and model.offset is None and draft.solver_supports("mask")
    if can_fall_back and cached(mismatch.is_contradicted, *evidence) and not _has_points(draft):
        reason = f"The picture contradicts the kernel. {_READ_FROM_DIPS}"
        return measured(cached(mismatch.read_error, *evidence), reason, Doubt("kernel_misfit"))
    return exact


def _has_points(draft: Draft) -> bool:
    return draft.model.local_sky or bool(draft.model.points) or is_sparse(Subject(draft.seen, False, None).plain.values)


def _under_one_kernel(seen: Observation, operator: Convolution) -> Observation:
    """Return all of the picture, or its middle if the blur varies."""
    if not isinstance(operator, VaryingBlur):
        return seen
    return seen.part(middle(seen.shape, [max(n // 3, 4 * max(operator.shape), _SMALLEST_MIDDLE) for n in seen.shape]))


def boundary(draft: Draft) -> Decision:
    return default(draft.boundary, "It is the first of unknown, reflect and periodic that the solver supports here.")
