"""Figures and messages as people read them."""

import math

from tvcore import Blur, Model
from tvcore.frontend import Degradation
from tvcore.messages import CLEAN_UP, DEGREES, PIXELS, keys_in, setting, worded

UNITS = {PIXELS.key: " pixels", DEGREES.key: " degrees"}
_LABELS = {
    setting(name, group.__name__).key: str(declaration.label)
    for group in (Blur, Model, Degradation)
    for name, declaration in group.declared().items()
}
_IN_THE_SIDEBAR = _LABELS | {
    CLEAN_UP.key: "The switch Clean up kernel",
    "supply a kernel": "Press Upload a kernel",
    "under blur": " under Blur",
    "give spacing": f"{_LABELS['Model.spacing']} under Model, More",
    "give the offset": f"Set the {_LABELS['Model.offset']} under Model, More",
    "name its axes": "say so under Axes",
    "name the blur": "Choose a Kind of blur instead",
    "spoil with a mirror": "Under Image, More, set Beyond the frame to reflect",
}
_BESIDE_THE_PICTURE = {
    "name a region": "zoom in on that part and press Find the blur in view",
    "point at a streak": "press Point at a streak, under Picture",
    "smaller mu": "lower the Strength",
}
"""These two give the page's words for the terms of the library's messages, by their keys. See `tvcore.messages`."""
PLAIN_STATUS = {
    "converged": "Done",
    "iteration limit": "Done, though not fully settled",
    "left alone": "Left alone",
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
    """Return the library's message, with the page's controls in place of its arguments and functions.

    Where no `sidebar` is in sight, a message that names one of its controls says where to find it.
    """
    words = worded(message, UNITS | _IN_THE_SIDEBAR | _BESIDE_THE_PICTURE)
    is_hidden = not sidebar and not keys_in(message).isdisjoint(_IN_THE_SIDEBAR)
    return f"{words} Press Workbench to find that setting." if is_hidden else words


def spoiled(blur: Blur, degradation: Degradation) -> str:
    """What an experiment did to its clean picture."""
    declared, values = degradation.declared(), degradation.values()
    settings = "; ".join(f"{declared[key].label}: {value}" for key, value in values.items() if value)
    return f"The true blur is {blur.spec() or 'a given kernel'}. {settings}."


def measured(before: float, after: float, pattern: str = ".4g") -> str:
    return f"{short(before, pattern)} before, {short(after, pattern)} after"


def time_left(done: float, seconds: float) -> str:
    """From the share of the work that took these seconds."""
    if not (done > 0.03 and seconds > 1):
        return ""
    left = math.ceil(seconds * (1 - done) / done)
    return f"about {left} s left" if left < 100 else f"about {round(left / 60)} min left"
