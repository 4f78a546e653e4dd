"""Figures and messages as people read them."""

import math
import re

from tvcore import Blur, Model
from tvcore.frontend import Degradation

CLEAN_UP = "The switch Clean up kernel"
_LABELS = {key: str(setting.label) for group in (Blur, Model) for key, setting in group.declared().items()}
_NAMES = re.compile(rf"(?<![\w./-])({'|'.join(key for key in _LABELS if '_' in key)})(?![\w-]|\.\w)")
_PHRASES = {
    r"Kernel clean-up \(tvcore\.psf\.clean\)": CLEAN_UP,
    r"Supply one, or": "Press Upload a kernel, or",
    rf", as in ({'|'.join(Blur.OPTICS)}):[\w=.,]*\.\.\.": " under Blur",
    r"(?<=Give )na\b": _LABELS["na"],
    r"spacing, the voxel's size along z, y and x in micrometres": f"{_LABELS['spacing']} under Model, More",
    r" If it is a z-stack, name its axes, as with --axes ZYX\.": " If it is a z-stack, say so under Axes.",
    r"Name the blur instead": "Choose a Kind of blur instead",
    r"Use boundary='reflect'": "Under Image, More, set Beyond the frame to reflect",
    r"Give the noise as noise_sigma or as bsnr": "Give the noise as Added noise or as BSNR",
    r"Give the offset": f"Set the {_LABELS['offset']} under Model, More",
}
_BESIDE_THE_PICTURE = {
    r"name (that region|the region that matters)": "zoom in on that part and press Find the blur in view",
    r'give the blur "streak" and the region of a light.s streak': "press Point at a streak, under Picture",
    r"use a smaller mu\b": "lower the Strength",
}
_SIZE = re.compile(r"(?:(?<=blur: )|(?<=\d, ))(sigma|radius|length|width|size|angle) -?\d+(?:\.\d+)?(?=,|\.(?!\d))")
_MICROSCOPES = {"spinningdisc": "spinning-disc", "lightsheet": "light-sheet"}
PLAIN_STATUS = {
    "converged": "Done",
    "iteration limit": "Done, though not fully settled",
    "cancelled": "Stopped",
    "diverged": "Failed",
    "refused": "Cannot be restored",
    "out of date": "Stopped before your last change",
}
"""For someone who has no use for the solver's own words."""


def short(value: float | str, pattern: str = ".4g") -> str:
    """A figure for people to read. A dash if it is not known."""
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return "\N{EN DASH}"
    return f"{value:.0f}" if pattern == ".4g" and 1e3 <= abs(value) < 1e7 else format(value, pattern)


def for_the_page(message: str, sidebar: bool = True) -> str:
    """The library's message, with the page's controls in place of its arguments and functions.

    Where no `sidebar` is in sight, a message that names one of its controls says where to find it.
    """
    message = with_units(message)
    for phrase, control in _BESIDE_THE_PICTURE.items():
        message = re.sub(phrase, control, message)
    before = message
    for phrase, control in _PHRASES.items():
        message = re.sub(phrase, control, message)
    message = _NAMES.sub(lambda name: _LABELS[name[0]], message)
    return message + " Press Workbench to find that setting." * (message != before and not sidebar)


def as_doubt(doubt: str) -> str:
    return f"Doubt: {doubt[0].lower()}{doubt[1:]}"


def with_units(finding: str) -> str:
    return _SIZE.sub(lambda size: f"{size[0]} {'degrees' if size[1] == 'angle' else 'pixels'}", finding)


def spoiled(blur: Blur, degradation: Degradation) -> str:
    """What an experiment did to its clean picture."""
    declared, values = degradation.declared(), degradation.values()
    settings = "; ".join(f"{declared[key].label}: {value}" for key, value in values.items() if value)
    return f"The true blur is {blur.spec() or 'a given kernel'}. {settings}."


def described(blur: Blur) -> str:
    """A blur that was given, in one sentence."""
    if blur.family == "none":
        return "No blur is undone; only noise is removed."
    if blur.family == "custom":
        return "Restored with the kernel given."
    if blur.family == "field":
        return "Restored with the field of kernels given."
    if blur.family not in Blur.SHAPES:
        return f"Restored with a {_MICROSCOPES.get(blur.family, blur.family)} microscope's kernel."
    sizes = ", ".join(f"{key} {value:g}" for key in Blur.SHAPES[blur.family] if (value := getattr(blur, key)))
    return f"Restored for {blur.family} blur: {sizes}."


def time_left(done: float, seconds: float) -> str:
    """From the share of the work that took these seconds."""
    if not (done > 0.03 and seconds > 1):
        return ""
    left = math.ceil(seconds * (1 - done) / done)
    return f"about {left} s left" if left < 100 else f"about {round(left / 60)} min left"
