"""From a microscope's settings, and what its file recorded, to one channel's kernel."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tvcore.doubts import Doubt
from tvcore.errors import InputError, warn
from tvcore.messages import Message, Term, setting
from tvcore.operators.grid import scene_shape
from tvcore.psf import optics

_LENS = ("na", "wavelength", "immersion_index", "specimen_index")
_PINHOLE, _DEPTH = ("excitation", "pinhole"), ("depth", "scan")
SETTINGS = {
    "widefield": (*_LENS, *_DEPTH),
    "confocal": (*_LENS, *_PINHOLE, *_DEPTH),
    "spinningdisc": (*_LENS, *_PINHOLE, *_DEPTH),
    "lightsheet": (*_LENS, "sheet", *_DEPTH),
    "microscope": (*_LENS, *_PINHOLE, "sheet", *_DEPTH, "mode"),
}
"""Each family's own. The last stands for whichever of the others a file records."""
LEFT_ALONE = {
    "transmitted": None,
    "ambiguous": "ambiguous_microscope",
    "section": "axial_section",
    "other": "unknown_microscope",
    "processed": "processed",
}
"""The modes that have no kernel, and the kind of doubt that each raises. Brightfield is simply passed through."""
_KERNELS: dict[str, Callable[..., np.ndarray]] = {
    "widefield": optics.widefield,
    "confocal": optics.confocal,
    "spinningdisc": optics.spinning_disc,
    "lightsheet": optics.light_sheet,
}
_OPTIONAL = "specimen_index", "depth"
_STOKES_SHIFT = 30  # nm, of a usual dye
_USUAL_PINHOLES = {"confocal": 1.0, "spinningdisc": 2.0}  # Airy units
_ORDINARY_PLANES = 61  # of the kernel of a stack of about 45
_FURTHEST = 257, 385, 385  # voxels of the largest kernel, which bound its memory


def as_recorded(values: Mapping[str, Any], recorded: Mapping[str, Any]) -> dict[str, Any]:
    """One channel's settings, with its family. Those that were not given come from its file."""
    family, mode = values["family"], values.get("mode") or recorded.get("mode")
    filled = {key: recorded.get(key) if value is None else value for key, value in values.items()}
    if mode in ("transmitted", "section") or (family == "microscope" and mode in LEFT_ALONE):
        return filled | {"family": "microscope", "mode": mode}
    if family != "microscope":
        if mode in _KERNELS and mode != family:
            warn(f"The file says that the microscope was {mode}, but it gets the {family} kernel that was asked for.")
        return filled
    family = mode or ("confocal" if values["pinhole"] is not None else "widefield")
    if family in _USUAL_PINHOLES:
        filled["pinhole"] = _USUAL_PINHOLES[family] if filled["pinhole"] is None else filled["pinhole"]
        filled["excitation"] = filled["excitation"] or (filled["wavelength"] and filled["wavelength"] - _STOKES_SHIFT)
    return {key: filled[key] for key in SETTINGS[family]} | {"family": family}


def doubt_about(
    asked: Mapping[str, Any], used: Mapping[str, Any], recorded: Mapping[str, Any], needs_mode: bool
) -> Doubt | None:
    """Return what `as_recorded` had to guess, since neither the request nor the file settles it."""
    is_left_to_the_file = asked["family"] == "microscope" and not asked["mode"] and asked["pinhole"] is None
    if is_left_to_the_file and needs_mode and "mode" not in recorded:
        return Doubt("unknown_mode", details={"family": used["family"]})
    if "pinhole" in used and asked.get("pinhole") is None:
        if "pinhole" not in recorded:
            return Doubt("unknown_pinhole", details={"size": used["pinhole"]})
        if recorded.get("unsure_pinhole"):
            return Doubt("unsure_pinhole", details={"size": used["pinhole"]})
    return None


def missing_from(values: Mapping[str, Any]) -> list[str]:
    """Return the settings without which one channel's kernel cannot be made."""
    is_left_alone = values["family"] == "microscope"
    return [] if is_left_alone else [key for key, value in values.items() if value is None and key not in _OPTIONAL]


def kernel_for(values: Mapping[str, Any], spacing: Sequence[float] | None, stack: Sequence[int] | None) -> np.ndarray:
    """A widefield kernel holds as much light in every plane, so it must reach from each plane of the `stack` to all.

    A single plane gets the kernel of the focal plane.
    """
    values = dict(as_recorded(values, {}))
    missing, family = missing_from(values), values.pop("family")
    if family == "microscope":
        return np.ones((1,) * len(stack or "ZYX"))
    if spacing is None or missing:
        raise InputError(
            f"A {family} kernel needs what the picture does not say. Give ", _asked_for(family, missing, spacing), "."
        )
    values |= {"depth": values["depth"] or 0, "spacing": (spacing[-1], *spacing)[-3:]}
    shape = None
    if stack and len(stack) == 2:
        reach = 6e-3 * values["wavelength"] / values["na"]  # ten rings of the Airy pattern
        rows, columns = (2 * min(int(reach / step) + 1, 64) + 1 for step in spacing[-2:])
        return _KERNELS[family](**values, shape=(1, rows, columns))[0]
    if stack and family == "widefield":
        sides = zip(scene_shape(tuple(stack), _FURTHEST), optics.widefield_shape(**values), _FURTHEST, strict=True)
        shape = [min(max(needed // 2 * 2 + 1, usual), most) for needed, usual, most in sides]
    return _KERNELS[family](**values, shape=shape)


def _asked_for(family: str, missing: Sequence[str], spacing: Sequence[float] | None) -> Message:
    parts: list[str | Term] = []
    for key in missing:
        parts += [", ", setting(key, "Blur")]
    if missing:
        parts.append(Term("under blur", f", as in {family}:{','.join(f'{key}=...' for key in missing)}"))
    if spacing is None:
        parts += ["; and ", Term("give spacing", "spacing, the voxel's size along z, y and x in micrometres")]
    return Message(*parts[1:])


def excess_light(values: Mapping[str, Any], spacing: Sequence[float], kernel: np.ndarray, if_less: bool) -> float:
    """A widefield kernel's light, over that in the planes which it has for an ordinary stack.

    Spread over more planes, a sum of 1 leaves less in focus, so a thing would come out brighter in a deeper stack.
    A kernel with fewer planes has less, which is reported only `if_less`.
    """
    values = {**values, "depth": values.get("depth") or 0, "spacing": spacing}
    if values.pop("family") != "widefield":
        return 1
    usual = optics.widefield_shape(**values)[0]
    ordinary = max(usual, _ORDINARY_PLANES)
    if len(kernel) < ordinary and if_less:
        return len(kernel) / ordinary  # every plane holds as much light
    beyond = max(len(kernel) - ordinary, 0) // 2
    return float(kernel.sum(dtype=np.float64) / kernel[beyond : len(kernel) - beyond].sum(dtype=np.float64))


def warn_of_depth(values: Mapping[str, Any]) -> None:
    indices = [values.get(key) or 0 for key in ("specimen_index", "immersion_index")]
    if values.get("depth") and not values.get("specimen_index"):
        warn(
            Message(
                "A depth matters only where the specimen's index is not the immersion's, so it has no effect. Give ",
                setting("specimen_index", "Blur"),
                " too: 1.33 for water.",
            )
        )
    if values.get("depth") is None and all(indices) and np.ptp(indices) > 0.02:
        warn(
            "The specimen's index differs from the immersion's, but no depth is given, so the kernel lacks the "
            "spherical aberration. A few micrometres from the coverslip, that loses about half of the gain. Give depth."
        )
