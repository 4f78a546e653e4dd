"""Finding the blur from the picture alone: gathering the candidates, and saying which was selected."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tvcore.doubts import Doubt
from tvcore.errors import InputError, suggestion
from tvcore.io.image_file import ImageFile
from tvcore.messages import Message
from tvcore.operators.blas import one_blas_thread
from tvcore.operators.compiled import side_by_side
from tvcore.prepare.noise import is_drawn
from tvcore.prepare.observation import Observation, Picture, observe
from tvcore.psf import shapes, sources, stars
from tvcore.psf.canvas import Grey, trimmed
from tvcore.psf.edges import (
    SHARP_STEP,
    SHARP_WIDTH,
    EdgeWidths,
    edge_widths,
    is_crisp_pattern,
    is_soft_all_round,
    step_width,
)
from tvcore.psf.field import Field
from tvcore.psf.likelihood import Likelihood
from tvcore.psf.mismatch import USUAL_ERROR, fitting_light, kernel_error
from tvcore.psf.parametric import FAMILIES, best_fit, is_sparse, shows_points
from tvcore.psf.selection import Candidate, Selection, has_its_dips
from tvcore.psf.shake import WIDEST, Pyramid, Search, with_colour_softness
from tvcore.psf.streaks import chosen_streak, repeated_streaks
from tvcore.psf.subject import Region, Subject, checked_region
from tvcore.windows import Window, whole

_ASKED = "auto", *FAMILIES, "shake", "streak", "stars", "seeing"
_PATTERN = (
    'The picture looks sharp already, but a regular pattern can hide a blur. If it has one, ask for the blur "shake".'
)
_SHARP = "The picture looks sharp already."
_SMALLEST_TURNED = 320  # pixels each way
_ROUND_A_STREAK = 320  # pixels each way, in which a streak that is pointed at is refined
_UNDECIDED = -0.015  # a score above which a picture with sharp edges is not called sharp
_REFUTED = -0.2  # a score below which no other evidence of sharpness is needed
_NEARLY_SHARP, _SOFT_STEP = 1.0, 0.8  # pixels, of the sharpest edges and of steps
_LEAST_ROOM = 4  # a region's shorter side, in widths of its kernel
_UNEVEN = 0.1  # between the log-likelihood ratios of two quarters


@dataclass(frozen=True, eq=False)
class Estimate:
    """What `estimate` found."""

    family: str | None
    """'gaussian', 'disc', 'motion', 'shake' or 'stars'. None if the picture is sharp, or its blur cannot be undone."""
    parameters: dict[str, float]
    """The arguments of that family's function. Shake has none. Stars have a `width` and an `elongation`."""
    kernel: np.ndarray = dataclasses.field(repr=False)
    """Without a family, the 1x1 kernel that does not blur."""
    message: str
    """The finding, in plain words."""
    linear_light: bool = False
    """Whether the blur acted on the light that the values stand for in sRGB, rather than on the values."""
    uneven: bool = False
    """Whether some part of the frame is blurred differently."""
    points: bool = False
    """Whether the scene is small lights on an even ground, such as stars or beads."""
    error: float = USUAL_ERROR
    """How wrong the kernel is, as far as the picture shows it. It becomes the model's `kernel_error`."""
    doubt: Doubt | Literal[""] = ""
    """If the search may have failed: where, the likely cause and what to try."""
    scores: dict[str, float] = dataclasses.field(default_factory=dict, repr=False)
    """Of every candidate, by its source, the best first. Leaving the picture alone scores 0."""
    field: Field | None = None
    """If the blur varies over the frame or by colour. `kernel` is then that of the middle, and the colours' mean."""
    stars: tuple[tuple[int, int], ...] = dataclasses.field(default=(), repr=False)
    """The row and the column of each star that the kernel was measured from."""


def estimate(
    image: Picture, family: str = "auto", *, channel_axis: int | None = None, region: Region | None = None
) -> Estimate:
    """Find how a picture was blurred: by a soft lens, defocus, straight motion or free-form camera shake.

    Every candidate is weighed against leaving the picture alone. The scene should
    look like a photograph, a page or a star field.

    Parameters
    ----------
    image, channel_axis
        As for `tvcore.restore`. Of a stack, the middle frame is used.
    family
        ``"gaussian"``, ``"disc"``, ``"motion"`` or ``"shake"`` gives that family's best fit, however poor.
        ``"streak"`` takes a shake from the streaks that small lights have drawn, and ``"stars"`` measures a
        `Field` from the stars. ``"seeing"`` fits a Gaussian to the surface of the Moon or a planet.
    region
        ``(top, left, bottom, right)`` in pixels: the part to look at, where the blur differs across the frame.
        For ``"streak"``, it holds the streak to take, or a part of it. For ``"stars"``, it holds the stars to use.

    Returns
    -------
    Estimate
        The family, its parameters, the kernel and a sentence about them. `tvcore.restore` takes it as a blur.

    Examples
    --------
    >>> import skimage.data, tvcore
    >>> blurred = tvcore.degrade(skimage.data.camera(), "motion:15,30", noise_sigma=1).image
    >>> tvcore.psf.estimate(blurred).message
    'Motion blur: length 14.9, angle 30.0.'
    """
    if not isinstance(family, str) or family not in _ASKED:
        raise InputError(f"There is no blur family {family!r}. {suggestion(family, _ASKED)}")
    if isinstance(image, ImageFile) and image.frame_shape:
        image = image.frame(tuple(n // 2 for n in image.frame_shape))
    return find_blur(observe(image, channel_axis=channel_axis), family, region=region)


@one_blas_thread()
def find_blur(
    seen: Observation,
    family: str = "auto",
    linear_light: bool | None = None,
    region: Region | None = None,
    widest: int | None = None,
    may_vary: bool = True,
    rejected: Sequence[float] = (),
) -> Estimate:
    """`estimate` for a checked picture. A `linear_light` of None tries both, and `widest` bounds a shake.

    Unless the blur `may_vary`, one kernel is found for the frame of a turning camera too.
    """
    if family == "stars":
        return _from_each_colours_stars(seen, region, rejected)
    if family == "seeing":
        return _from_surface(Subject(seen, False, region))
    if family == "streak" and region is not None:
        return _from_streak_in(seen, linear_light, region)
    subject = Subject(seen, linear_light, region)
    plain = subject.plain
    if (is_blank := not np.ptp(plain.values)) or (family == "auto" and _is_noise(plain.values)):
        if region is not None:
            return replace(_nothing("No blur was found in that region."), doubt=Doubt("plain_region"))
        return _nothing(f"The picture is {'blank' if is_blank else 'all noise'}, so no blur can be found.")
    edges = edge_widths(plain)
    sparse = is_sparse(plain.values)
    points = sparse and shows_points(plain.values)
    if points:  # squaring a star only narrows it, so either light would fit
        subject = Subject(seen, subject.lights[0], region)
    may_be_sharp = family == "auto" and not points and edges.sharp
    steps = step_width(plain) if family == "auto" and edges.least < SHARP_WIDTH else np.inf
    is_pattern = may_be_sharp and is_crisp_pattern(plain, edges)
    is_crisp = is_pattern or (may_be_sharp and (is_drawn(plain.values[np.newaxis]) or steps < SHARP_STEP))
    families = FAMILIES if family == "auto" else (family,) * (family in FAMILIES)
    fits = sources.formulas(subject, families, points) if families and (sparse or not is_crisp) else []
    telling = [fit for fit in fits if fit.family == "disc" or not is_pattern]  # a window has the zeros of a line
    if is_crisp and not any(has_its_dips(fit.kernel, fit.floor) for fit in telling):  # defocused lights have rims
        return _nothing(_PATTERN if is_pattern else _SHARP)
    if points and fits:
        edges = EdgeWidths.of_points(fits[0].kernel)
    if family == "auto" and (defocus := _defocus(subject, edges, fits)):
        return _chosen(subject, defocus, of_all=region is None, points=sparse)
    begun: list[Search] = []
    light, floor = subject.lights[0], 1.0
    if family in ("auto", "shake") and not (points and edges.sharp):
        begun, light, floor = sources.first_searches(subject, widest or WIDEST)

    def with_formulas() -> Selection:
        selection = Selection(subject.likelihood(light), edges, floor)
        sources.add_formulas(selection, fits)
        return selection

    selection = sources.beside_searches(begun, with_formulas)
    if begun or family == "streak":
        _search(subject, selection, begun, can_give_up=family == "auto")
    selection.credit_formulas()

    credible = bool(selection.candidates) and (family != "auto" or selection.is_credible)
    if not credible and family == "auto" and _is_shown_sharp(selection, plain, steps, points, sparse):
        return _nothing(_SHARP, selection)
    is_frame = family == "auto" and region is None and seen.shape == seen.frame and min(seen.shape) >= _SMALLEST_TURNED
    turned = _turned(subject, selection) if may_vary and is_frame and not sparse and selection.invites_a_field else None
    if turned:
        return turned
    if credible:
        return _chosen(subject, selection, of_all=region is None, points=sparse)
    cause = "no light streak recurs" if family == "streak" else "no kernel was found that credibly undoes a blur"
    doubt = Doubt("no_streak" if family == "streak" else "no_kernel")
    looks = "is sharp, or blurred in a way that could not be found" if edges.sharp else "looks blurred, but " + cause
    return replace(_nothing(f"The picture {looks}.", selection), doubt=doubt)


def _is_shown_sharp(selection: Selection, grey: Grey, steps: float, points: bool, sparse: bool) -> bool:
    """That no kernel fits does not show that there is no blur. Sharp edges do, unless they are only a few glints."""
    edges, score = selection.edges, selection.best.score
    if points or score < _REFUTED:
        return edges.sharp
    are_glints = selection.has_marks and steps > _SOFT_STEP and not sparse
    return edges.most < _NEARLY_SHARP and score < _UNDECIDED and not (are_glints or is_soft_all_round(grey))


def _defocus(subject: Subject, edges: EdgeWidths, fits: list[sources.Formula]) -> Selection | None:
    """No shake cuts rings of zeros, so a picture that has a disc's needs no search. A line may be one arm of many."""
    pairs = zip(subject.lights, fits, strict=True)
    discs = {light: fit for light, fit in pairs if fit.family == "disc" and has_its_dips(fit.kernel, fit.floor)}
    if not discs:
        return None
    light = min(discs, key=lambda light: discs[light].floor)
    selection = Selection(subject.likelihood(light), edges, discs[light].floor)
    sources.add_formulas(selection, [discs[light]])
    selection.credit_formulas()
    return selection if selection.is_credible else None


def _search(subject: Subject, selection: Selection, begun: list[Search], can_give_up: bool) -> None:
    """The cheap sources go first, and the others only while the answer is open. With none `begun`, streaks alone."""
    pyramid, streaks = begun[0].pyramid if begun else Pyramid(subject.plain), []
    searches = sources.Searches(selection, pyramid)
    if begun:
        searches.add_first(begun)
    if not (begun and selection.is_confirmed and selection.is_clear_winner):
        light = subject.lamplight(subject.part)
        found, selection.recurrence = repeated_streaks(light, min(pyramid.widest, min(light.shape) // 4), 2)
        streaks = sources.add_streaks(selection, found)
    if not selection.candidates or (can_give_up and selection.is_hopeless):
        return
    if selection.best in streaks:
        searches.add_seeded(selection.best)
    if begun and not selection.is_confirmed:
        searches.add_further()
    searches.finish()
    sources.add_polished(selection, subject, pyramid.widest)
    if begun and selection.is_weak and searches.add_last():
        sources.add_polished(selection, subject, pyramid.widest)


def _turned(subject: Subject, selection: Selection) -> Estimate | None:
    """The field of a camera that turned, if one explains the frame better than any single kernel."""
    if sources.is_ruled_by_lamps(subject.greys[subject.lights[-1]]):  # a fit in light would serve them alone
        return None
    found, judge = sources.turning_fields(subject, selection.best.kernel)
    best = max((one for one in found if one.varies), key=lambda one: one.score, default=None)
    if best is None or best.score <= 0:
        return None
    field, bar = best.field, max(selection.best.score, 0)
    middle = trimmed(field.at(*np.divide(subject.shape, 2)))
    corner = max(_across(field.kernels[row, column]) for row in (0, -1) for column in (0, -1))
    message = (
        f"Camera shake, with a turn: {_across(middle)} pixels across in the middle, and up to {corner} in the corners."
    )
    scores = {one.source: round(bar + one.score, 4) for one in found} | _scores(selection)
    scores, error = dict(sorted(scores.items(), key=lambda pair: -pair[1])), kernel_error(judge.dip_floor(field))
    doubt: Doubt | Literal[""] = Doubt("rough_path") if error > USUAL_ERROR else ""
    return Estimate("shake", {}, middle, message, subject.lights[-1], True, False, error, doubt, scores, field)


def _across(kernel: np.ndarray) -> int:
    """The span of all but a few strays of its light."""
    shares = (np.cumsum(kernel.sum(axis=axis)) / kernel.sum() for axis in (0, 1))
    return int(max(np.ptp(np.searchsorted(share, (0.01, 0.99))) for share in shares)) + 1


def from_stars(
    parts: Iterable[tuple[tuple[slice, ...], Observation]],
    frame: tuple[int, ...],
    extremes: tuple[float, float],
    region: Region | None = None,
    rejected: Sequence[float] = (),
) -> Estimate:
    """Return the blur of one channel's stars, from parts of the frame that each come with their place.

    `rejected` holds the row and the column of each peak that is not to be used, one after the other.
    """
    within = None if region is None else checked_region(region, frame)
    if len(rejected) % 2:
        raise InputError("Give a row and a column for each star that is rejected.")
    found = stars.measure(parts, frame, extremes, within, np.reshape(rejected, (-1, 2)).tolist())
    if found is None:
        return replace(_nothing("No isolated, unclipped star was found."), doubt=Doubt("no_stars"))
    middle, field = found.field.at(*np.divide(frame, 2)), found.field if found.field.rows.size > 1 else None
    places = tuple((row, column) for row, column in found.places.tolist())
    sizes = {"width": round(found.width, 2), "elongation": round(found.elongation, 2)}
    return Estimate("stars", sizes, middle, found.report(), points=True, error=0, field=field, stars=places)


def _from_each_colours_stars(seen: Observation, region: Region | None, rejected: Sequence[float]) -> Estimate:
    def measured(one: Observation) -> Estimate:
        return from_stars([(whole(seen.shape), one)], seen.shape, one.extremes(), region, rejected)

    each = list(map(measured, seen.channels()))
    if len(each) == 1:
        return each[0]
    if not all(one.family for one in each):
        return measured(seen)
    fields = [one.field or Field(one.kernel[np.newaxis, np.newaxis], [0], [0]) for one in each]
    finest, side = max(fields, key=lambda one: one.rows.size), max(len(one.kernel) for one in each)
    padded = (np.pad(one.kernels, [(0, 0)] * 2 + [((side - one.kernels.shape[2]) // 2,) * 2] * 2) for one in fields)
    field = Field(np.stack(np.broadcast_arrays(*padded), axis=-1), finest.rows, finest.columns, finest.frame)
    message = " ".join(f"Channel {n}: {one.message}" for n, one in enumerate(each, 1))
    return replace(each[0], kernel=field.at(*np.divide(seen.shape, 2)).mean(axis=-1), message=message, field=field)


def _from_surface(subject: Subject) -> Estimate:
    """Return the Gaussian that best explains how the spectrum of a planet's surface falls, whatever its edges show."""
    if not np.ptp(subject.plain.values):
        return _nothing("The picture is blank, so no blur can be found.")
    _, sizes = best_fit(subject.plain.values, ("gaussian",))
    message = Message("Seeing, as a Gaussian: ", shapes.in_words(sizes, ".1f"), ".")
    return Estimate("gaussian", sizes, shapes.gaussian(sizes["sigma"]), message, error=0)


def _from_streak_in(seen: Observation, linear_light: bool | None, region: Region) -> Estimate:
    inside = checked_region(region, seen.shape)
    around = Window(inside, tuple(
        slice(max(span.start - _ROUND_A_STREAK, 0), min(span.stop + _ROUND_A_STREAK, n))
        for span, n in zip(inside, seen.shape, strict=True)
    ))  # fmt: skip
    subject = Subject(seen, linear_light, [span.start for span in around.wide] + [span.stop for span in around.wide])
    if (streak := chosen_streak(subject.lamplight(around.wide), around.inner)) is None:
        raise InputError("There is no light streak in that region. Point at the thin trail of a small, bright light.")
    selection = Selection(subject.likelihood(subject.lights[0]), edge_widths(subject.plain))
    sources.add_streaks(selection, [streak])
    searches = sources.Searches(selection, Pyramid(subject.plain, 2 * max(streak.shape)))
    searches.add_seeded(selection.best)
    searches.finish()
    return _chosen(subject, selection, of_all=False, points=False, is_pointed_at=True)


def _chosen(
    subject: Subject, selection: Selection, of_all: bool, points: bool, is_pointed_at: bool = False
) -> Estimate:
    best = selection.best
    light, floor = fitting_light(subject, best.kernel)
    uneven = of_all and _is_uneven(subject, best.kernel)
    doubt: Doubt | Literal[""] = Doubt("uneven_blur") if uneven else ""
    if not (of_all or is_pointed_at) and not _speaks_for_the_frame(subject, best.kernel):
        doubt = Doubt("local_kernel")
    if best.family == "shake" and selection.is_weak:
        doubt = Doubt("weak_streak" if is_pointed_at else "weak_kernel")
    if selection.leaves_streaks and sources.is_ruled_by_lamps(subject.greys[subject.lights[-1]]):
        doubt = Doubt("streaks_remain")
    kernel = selection.mean_kernel()
    if best.family == "shake" and subject.is_colour:
        kernel = with_colour_softness(kernel)
    found = best.family, best.parameters, kernel, _in_words(best, uneven)
    error = 0 if points and best.family != "shake" else kernel_error(floor)  # shot noise, not error, fills stars' dips
    return Estimate(*found, light, uneven, points, error, doubt, _scores(selection))


def _speaks_for_the_frame(region: Subject, kernel: np.ndarray) -> bool:
    """Whether a region holds its kernel several times over, and that kernel fits the frame better than none.

    Where there is little detail, a search lets the kernel grow until it describes the scene.
    """
    has_room = _LEAST_ROOM * _across(kernel) <= min(region.plain.shape)
    return has_room and Likelihood(region.of_whole_frame().plain).ratio(kernel) >= 0


def _scores(selection: Selection) -> dict[str, float]:
    return {one.source: round(one.score, 4) for one in sorted(selection.candidates, key=lambda one: -one.score)}


def acts_in_linear_light(seen: Observation, kernel: np.ndarray) -> bool:
    """Whether a known blur describes the picture better in linear light."""
    if kernel.size == 1 or min(seen.planes.shape[1:]) < Subject.SMALLEST_SIDE:
        return False
    return fitting_light(Subject(seen, None, None), kernel)[0]


def _is_uneven(subject: Subject, kernel: np.ndarray) -> bool:
    """Whether some busy quarter of the frame is described worse with the blur than without, and unlike the rest."""
    parts = subject.quarters(subject.lights[0], max(256, 4 * max(kernel.shape)))
    ratios = side_by_side(lambda part: Likelihood(part).ratio(kernel), parts)
    return bool(ratios) and min(ratios) < min(0, max(ratios) - _UNEVEN)


def _in_words(found: Candidate, uneven: bool) -> str:
    parts: list[str] = [f"Camera shake: {_across(found.kernel)} pixels across."]
    if found.family != "shake":
        parts = [f"{found.family.title()} blur: ", shapes.in_words(found.parameters, ".1f"), "."]
    if found.family == "gaussian":
        parts.append(" A soft subject can pass for one.")
    if uneven:
        parts.append(" The blur differs across the frame.")
    return Message(*parts)


def _is_noise(picture: np.ndarray) -> bool:
    """Whether neighbours are unrelated, so that their difference has twice the variance of each."""
    rows = picture[:: max(1, len(picture) // 256)]
    return bool(np.diff(rows).var() > 1.9 * rows.var())


def _nothing(message: str, selection: Selection | None = None) -> Estimate:
    return Estimate(None, {}, np.ones((1, 1)), message, scores=_scores(selection) if selection else {})
