"""Finding the blur from the picture alone: gathering the candidates, and saying what the judge made of them."""

from dataclasses import dataclass, field

import numpy as np

from tvcore.errors import InputError, suggestion
from tvcore.io.image_file import ImageFile
from tvcore.operators.compiled import side_by_side
from tvcore.prepare.noise import is_drawn, is_two_level
from tvcore.prepare.observation import Observation, Picture, observe
from tvcore.psf import shapes
from tvcore.psf.canvas import centred
from tvcore.psf.judge import Candidate, EdgeWidths, Judge, edge_widths, is_confirmed, price, verdict
from tvcore.psf.mismatch import USUAL_ERROR, kernel_error
from tvcore.psf.parametric import FAMILIES, best_fit, is_sparse, shows_points
from tvcore.psf.shake import PRINT_STARTS, STARTS, WIDEST, Pyramid, Search, Start
from tvcore.psf.subject import Region, Subject

_JUDGED_SIDE = 448
_DEFEATED = "The picture looks blurred, but no kernel was found that credibly undoes it."
_SHARP = "The picture looks sharp already."


@dataclass(frozen=True, eq=False)
class Estimate:
    """What `estimate` found."""

    family: str | None
    """'gaussian', 'disc', 'motion' or 'shake'. None if the picture is sharp, or its blur cannot be undone."""
    parameters: dict[str, float]
    """The arguments of that family's function. Shake has none."""
    kernel: np.ndarray = field(repr=False)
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
    doubt: str = ""
    """If the search may have failed: where, the likely cause and what to try."""


def estimate(
    image: Picture, family: str = "auto", *, channel_axis: int | None = None, region: Region | None = None
) -> Estimate:
    """Find how a picture was blurred: by a soft lens, defocus, straight motion or free-form camera shake.

    Every candidate is weighed, in linear light and without it, against leaving the picture alone. The scene should
    look like a photograph, a page or a star field.

    Parameters
    ----------
    image, channel_axis
        As for `tvcore.restore`. Of a stack, the middle frame is used.
    family
        ``"gaussian"``, ``"disc"``, ``"motion"`` or ``"shake"`` gives that family's best fit, however poor.
    region
        ``(top, left, bottom, right)`` in pixels: the part to look at, where the blur differs across the frame.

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
    if not isinstance(family, str) or family not in ("auto", *FAMILIES, "shake"):
        raise InputError(f"There is no blur family {family!r}. {suggestion(family, ('auto', *FAMILIES, 'shake'))}")
    if isinstance(image, ImageFile) and image.frame_shape:
        image = image.frame(tuple(n // 2 for n in image.frame_shape))
    return find_blur(observe(image, channel_axis=channel_axis), family, region=region)


def find_blur(
    seen: Observation,
    family: str = "auto",
    linear_light: bool | None = None,
    region: Region | None = None,
    widest: int | None = None,
) -> Estimate:
    """`estimate` for a checked picture. A `linear_light` of None tries both, and `widest` bounds a shake."""
    subject = Subject(seen, linear_light, region)
    plain = subject.greys[subject.lights[0]]
    if not np.ptp(plain.values):
        return _nothing("The picture is blank, so no blur can be found.")
    if family == "auto" and _is_noise(plain.values):
        return _nothing("The picture is all noise, so no blur can be found.")
    if family == "auto" and is_two_level(plain.values[np.newaxis]):
        return _nothing(_SHARP)
    edges, is_print, sparse = edge_widths(plain), plain.is_print(), is_sparse(plain.values)
    points = sparse and shows_points(plain.values)
    thin = is_print or (sparse and edges.sharp and not points)  # strokes and star trails look sharp when blurred
    if points:  # squaring a star only narrows it, so the picture cannot tell one light from the other
        subject = Subject(seen, subject.lights[0], region)
    elif family == "auto" and ((edges.sharp and is_drawn(plain.values[np.newaxis])) or not (edges.most or thin)):
        return _nothing(_SHARP)  # no saving could outweigh such edges

    judges = _judges(subject)
    families = FAMILIES if family == "auto" else (family,)
    candidates = [] if family == "shake" else _formulas(subject, judges, families, points)
    if points and candidates:
        edges = EdgeWidths.of_points(candidates[0].kernel)
    if family == "shake" or (family == "auto" and not (points and edges.sharp)):
        candidates += _shakes(subject, judges, PRINT_STARTS if is_print else STARTS, widest or WIDEST, candidates)

    def growth(candidate: Candidate) -> float:
        """Strokes and stars are thinner than their blur, so they do regain height."""
        return 1 if thin or points else judges[candidate.linear_light].growth(candidate.kernel)

    if family != "auto":
        best = max(candidates, key=lambda candidate: candidate.saving)
    elif found := verdict(candidates, edges, thin, growth):
        best = found
    elif not edges.sharp or verdict(candidates, edges, thin, lambda _: 1):  # the latter was refused for its echoes
        return _nothing(
            _DEFEATED + " If the blur differs across the frame, name the region that matters." * (region is None)
        )
    else:
        return _nothing(
            f"The {'print' if is_print else 'picture'} is sharp, or blurred in a way that could not be found."
            if thin
            else _SHARP
        )
    uneven = region is None and _is_uneven(subject, best)
    message, error = _in_words(best, uneven), kernel_error(subject.greys[best.linear_light], best.kernel)
    return Estimate(best.family, best.parameters, best.kernel, message, best.linear_light, uneven, sparse, error)


def acts_in_linear_light(seen: Observation, kernel: np.ndarray) -> bool:
    """Whether a known blur describes the picture better in linear light."""
    if kernel.size == 1 or min(seen.planes.shape[1:]) < Subject.SMALLEST_SIDE:
        return False
    savings = {light: judge.saving(kernel) for light, judge in _judges(Subject(seen, None, None)).items()}
    return max(savings, key=savings.__getitem__)


def _judges(subject: Subject) -> dict[bool, Judge]:
    part = subject.greys[subject.lights[0]].busiest(_JUDGED_SIDE)
    return dict(zip(subject.lights, side_by_side(lambda grey: Judge(grey[part]), subject.greys.values()), strict=True))


def _formulas(subject: Subject, judges: dict[bool, Judge], families: tuple[str, ...], points: bool) -> list[Candidate]:
    def nominate(light: bool) -> Candidate:
        family, parameters = best_fit(subject.greys[light].values, families, points)
        kernel = getattr(shapes, family)(**parameters)
        return Candidate(family, parameters, kernel, light, judges[light].saving(kernel))

    return side_by_side(nominate, subject.lights)


def _shakes(
    subject: Subject, judges: dict[bool, Judge], starts: tuple[Start, ...], widest: int, formulas: list[Candidate]
) -> list[Candidate]:
    """Two starts go nearly to full size in each light, and the leader in each light takes the last step.

    Unless they confirm each other or a formula, the other starts go too, and two more searches take the last step.
    """
    pyramids = {light: Pyramid(grey, widest) for light, grey in subject.greys.items()}

    def weighed(entrant: tuple[bool, Search], level: int) -> Candidate:
        light, search = entrant
        kernel = centred(search.descend(level).at_full_size().astype(np.float64))
        return Candidate("shake", {}, kernel, light, judges[light].saving(kernel) - price(kernel))

    def in_other_light(found: Candidate) -> Candidate:
        light = not found.linear_light
        return found._replace(linear_light=light, saving=judges[light].saving(found.kernel) - price(found.kernel))

    entrants = [(light, Search(pyramids[light], start)) for start in starts for light in subject.lights]
    heats = side_by_side(lambda entrant: weighed(entrant, 1), entrants[: 2 * len(pyramids)])
    if not (confirmed := is_confirmed(heats, formulas)):
        heats += side_by_side(lambda entrant: weighed(entrant, 1), entrants[len(heats) :])
    ranked = [entrants[n] for n in np.argsort([-heat.saving for heat in heats])]
    leaders = [next(entrant for entrant in ranked if entrant[0] == light) for light in subject.lights]
    leaders += [entrant for entrant in ranked if entrant not in leaders][: 2 - len(leaders) if confirmed else 2]
    finals = side_by_side(lambda entrant: weighed(entrant, 0), leaders)
    return finals + (side_by_side(in_other_light, finals[:2]) if len(judges) > 1 else [])


def _is_uneven(subject: Subject, found: Candidate) -> bool:
    """Whether some busy quarter of the frame is described clearly worse with the blur than without it."""
    parts = subject.quarters(found.linear_light, max(256, 4 * max(found.kernel.shape)))
    return any(saving < -0.05 for saving in side_by_side(lambda part: Judge(part).saving(found.kernel), parts))


def _in_words(found: Candidate, uneven: bool) -> str:
    if found.family == "shake":
        lit = np.nonzero(found.kernel > found.kernel.max() / 10)
        words = f"Camera shake: {max(np.ptp(lit, axis=1)) + 1} pixels across."
    else:
        numbers = ", ".join(f"{key} {value:.1f}" for key, value in found.parameters.items())
        words = f"{found.family.title()} blur: {numbers}." + " A soft subject can pass for one." * (
            found.family == "gaussian"
        )
    return words + " The blur differs across the frame. If one part matters most, name that region." * uneven


def _is_noise(picture: np.ndarray) -> bool:
    """Whether neighbours are unrelated, so that their difference has twice the variance of each."""
    rows = picture[:: max(1, len(picture) // 256)]
    return bool(np.diff(rows).var() > 1.9 * rows.var())


def _nothing(message: str) -> Estimate:
    return Estimate(None, {}, np.ones((1, 1)), message)
