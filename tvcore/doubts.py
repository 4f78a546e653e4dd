"""Doubts: what may be wrong with a result, where, and what to try.

A doubt is a `kind` and a `Place`. Its sentence is made from those two, and only people read it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from tvcore.messages import Message, Term, numbered, setting

_NAME_THAT_REGION = Term("name a region", "name that region")
_NAME_THE_REGION = Term("name a region", "name the region that matters")
_POINT_AT_A_STREAK = Term("point at a streak", 'give the blur "streak" and the region of a light\'s streak')
_SMALLER_MU = Term("smaller mu", "use a smaller mu")
_BLUR_REMAINS = (
    "so any blur is still there; if it differs from place to place, ",
    _NAME_THE_REGION,
    ", or ",
    _POINT_AT_A_STREAK,
)
_CHECK_THE_OPTICS = "check the optics and the kind of microscope, or measure the kernel from beads"

KINDS: Mapping[str, tuple[str | Term, ...]] = {
    # The search for a blur raises these.
    "no_kernel": ("{where} no kernel was found that credibly undoes a blur, ", *_BLUR_REMAINS),
    "no_streak": ("{where} no light streak recurs, ", *_BLUR_REMAINS),
    "weak_kernel": (
        "{where} this kernel explains the picture hardly better than none, so blur or echoes may remain; ",
        _NAME_THE_REGION,
        ", or ",
        _POINT_AT_A_STREAK,
    ),
    "weak_streak": (
        "{where} this streak explains the picture hardly better than no blur; if echoes remain, choose a thinner one",
    ),
    "uneven_blur": (
        "in part of the frame the blur is another, so that part may have echoes; if one part matters most, ",
        _NAME_THAT_REGION,
    ),
    "local_kernel": (
        "this kernel may not fit outside its region, so the rest of the frame may have echoes; if the region has "
        "little detail, choose one with strong edges in all directions",
    ),
    "plain_region": (
        "the region has no detail to show a blur, so any blur is still there; choose one with strong edges in all "
        "directions",
    ),
    "streaks_remain": (
        "{where} the lights are drawn out further than this kernel reaches, so a shake may remain; ",
        _POINT_AT_A_STREAK,
    ),
    "rough_path": (
        "{where} the camera's path was found only roughly, so some blur remains; if one part matters most, ",
        _NAME_THAT_REGION,
    ),
    "no_stars": (
        "{where} no isolated, unclipped star was found, so the blur could not be measured; give the stars' width, as "
        "in gaussian:1.5, or for the Moon and planets use the preset planetary",
    ),
    # Planning raises these.
    "kernel_misfit": (
        "{where} the kernel does not fit the picture well enough to be undone in full, so it was restored more "
        "gently; check the kernel's size and orientation, or have the blur found automatically",
    ),
    "ripples": (
        "beside the lamps there may be ripples, since the kernel is too rough for lights so bright; for a smoother "
        "result, ",
        _SMALLER_MU,
    ),
    "ambiguous_microscope": (
        "the file is marked both as widefield and as optically sectioned, so it was left alone; say which it is, by "
        "giving the blur widefield or confocal",
    ),
    "axial_section": (
        "the picture is a section along z, for which there is no model, so it was left alone; give a 2-D kernel that "
        "was measured in the same way",
    ),
    "unknown_microscope": (
        "the file's kind of microscope has no model here, so it was left alone; give a bead stack as the blur",
    ),
    "processed": (
        "the file says that it has been deconvolved or Airyscan-processed already, so it was left alone; restore the "
        "raw stack instead",
    ),
    "missing_optics": (
        "the file does not record the {missing}, so this channel was left alone; give a value for each channel",
    ),
    "unknown_mode": (
        "the file does not say what kind of microscope took it, so it is taken to be {family}; if it is not, give the "
        "blur widefield, confocal, spinningdisc or lightsheet",
    ),
    "unknown_pinhole": (
        "the file gives no usable size for its pinhole, so that is taken to be {size:g} Airy units; if you can, give ",
        setting("pinhole", "Blur"),
    ),
    "unsure_pinhole": (
        "the file does not say how much its scanner magnifies, so its pinhole may be smaller than the {size:g} Airy "
        "units that were used; read it from the microscope, and give ",
        setting("pinhole", "Blur"),
    ),
    "speckle": (
        "the noise grows in proportion to the brightness, as speckle does, so the bright parts stay noisy; set ",
        setting("noise"),
        " to speckle",
    ),
    "beyond_bounds": (
        "{share:.0%} of the picture lies beyond the bounds, such as below zero, and is flattened there; change ",
        setting("lower_bound"),
        " or ",
        setting("upper_bound"),
    ),
    # The check of a result raises these.
    "ringing": (
        "the result rings, down to {darkest:.4g}, so the kernel may be too wide or the weight too large; ",
        _SMALLER_MU,
        ", or with admm a lower bound at the background's level",
    ),
    "interlaced": (
        "{where}, even and odd rows do not match, as in interlaced video; deinterlace it, or restore each field alone",
    ),
    "too_sharp": (
        "{where} the picture is sharper than this blur allows, and was smoothed away; try a narrower kernel, or mask "
        "any defects",
    ),
    "echoes": (
        "{where} edges have echoes, so the kernel is probably wrong there; raise ",
        setting("kernel_error"),
        ", or find the blur from that part",
    ),
    "grain": (
        "in the even parts the noise has grown {growth:.0f} times, so the weight is too large for this blur; ",
        _SMALLER_MU,
    ),
    "light": (
        "the light above the sky has changed by {change:+.0%}, most of all {where}, so brightness cannot be measured "
        "from the result; check the kernel, the bounds and any clipped stars",
    ),
    "moat": (
        "{where} bright things have dark moats, up to {depth:.0f} times as deep as the noise; try a narrower kernel, "
        "or raise ",
        setting("resolution"),
    ),
    "rough_ground": (
        "{where} the background has grown {growth:.1f} times as rough, so faint structure in it may be false; ",
        _SMALLER_MU,
    ),
    "unexplained_stack": (f"throughout the stack the kernel explains the light badly; {_CHECK_THE_OPTICS}",),
    "stack_left_alone": (
        f"throughout the stack the kernel explains the light badly, so it was left alone; {_CHECK_THE_OPTICS}",
    ),
    "shifted": (
        "the specimen has moved by {planes:.1f} planes along z, so the kernel is more lopsided than the microscope's; "
        "try a smaller ",
        setting("depth", "Blur"),
        " or the other ",
        setting("scan", "Blur"),
    ),
    "stray_planes": (
        "{where} cannot be explained by the others, as after flicker, drift or a dropped frame; mask or correct that "
        "part, and restore again",
    ),
}
"""The sentence of each kind, without its capital and its full stop. A doubt's details fill the fields in braces."""

Box = tuple[int, int, int, int]
"""Top, left, bottom and right, in the pixels of the whole frame."""
_NINTHS = (
    ("top left", "top centre", "top right"),
    ("middle left", "centre", "middle right"),
    ("bottom left", "bottom centre", "bottom right"),
)
_MOST_NAMED = 3  # ninths of the frame that a sentence lists


@dataclass(frozen=True)
class Place:
    """Where a doubt applies. A field that is empty sets no limit. Numbers count from 1, as the page counts."""

    boxes: tuple[Box, ...] = ()
    ninths: tuple[str, ...] = ()
    """The parts of the frame in which those boxes lie, such as "top left"."""
    planes: tuple[int, ...] = ()
    channels: tuple[int, ...] = ()
    frames: tuple[int, ...] = ()
    series: int | None = None
    tiles: tuple[int, int] | None = None
    """For a picture that was restored in tiles: how many raised the doubt, and how many there are."""

    @classmethod
    def of(cls, boxes: Iterable[Box], frame: Sequence[int]) -> "Place":
        """Return the place of some boxes in a frame that has this many rows and columns."""
        boxes = tuple(boxes)
        ninths = (
            _NINTHS[3 * (top + bottom) // (2 * frame[0])][3 * (left + right) // (2 * frame[1])]
            for top, left, bottom, right in boxes
        )
        return cls(boxes, tuple(dict.fromkeys(ninths)))

    @property
    def where(self) -> str:
        """The words for the place within one picture."""
        if self.planes:
            return numbered("plane", self.planes, most=6)
        if len(self.ninths) > _MOST_NAMED:
            return "in much of the frame"
        return "at the " + " and the ".join(self.ninths) if self.ninths else "across the frame"

    @property
    def which(self) -> str:
        """The words that say which pictures of a file, or which tiles, are meant. They open the sentence."""
        words = f"Series {self.series}: " if self.series else ""
        if self.channels:
            words += f"in {numbered('channel', self.channels)}, "
        if self.frames:
            words += f"in {numbered('frame', self.frames)}, "
        if self.tiles:
            row, column = self.boxes[0][:2]
            words += f"in {self.tiles[0]} of {self.tiles[1]} tiles, the first at row {row} and column {column}: "
        return words


EVERYWHERE = Place()


class Doubt(Message):
    """One sentence about what may be wrong with a result. It is a `str`.

    Attributes
    ----------
    kind
        A name for programs, such as ``"echoes"``. The manual lists them.
    place
        Where it applies: `boxes` of pixels, `planes`, `channels` and `frames`.
    details
        The figures that the sentence quotes, by name.
    """

    kind: str
    place: Place
    details: Mapping[str, float | str]

    def __new__(cls, kind: str, place: Place = EVERYWHERE, details: Mapping[str, float | str] | None = None) -> Self:
        fields = {"where": place.where, **(details or {})}
        first, *rest = (part.format(**fields) if isinstance(part, str) else part for part in KINDS[kind])
        opening = f"{place.which}{first}"
        doubt = super().__new__(cls, opening[0].upper() + opening[1:], *rest, ".")
        doubt.kind, doubt.place, doubt.details = kind, place, dict(details or {})
        return doubt

    def __reduce__(self) -> tuple[Any, ...]:
        return Doubt, (self.kind, self.place, self.details)

    def plain(self) -> dict[str, Any]:
        """Return it as JSON can hold it."""
        return {"kind": self.kind, "place": asdict(self.place), "details": dict(self.details), "text": str(self)}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        def as_tuples(value: Any) -> Any:
            return tuple(map(as_tuples, value)) if isinstance(value, list) else value

        return cls(plain["kind"], Place(**{k: as_tuples(v) for k, v in plain["place"].items()}), plain["details"])

    def narrowed(self, **place: Any) -> "Doubt":
        """Return the same doubt, with these fields of its place set."""
        return Doubt(self.kind, replace(self.place, **place), self.details)
