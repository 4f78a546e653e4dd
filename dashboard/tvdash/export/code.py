"""The Python and the shell command that repeat a run. Names stay text in each."""

import inspect
import re
import shlex
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from tvcore import Preset, restore
from tvcore.frontend import options_for
from tvdash.export.files import PRESET_FILE, input_name, output_name
from tvdash.model.picture import Picture

SHELLS = {"sh": "sh, bash or zsh", "powershell": "PowerShell", "cmd": "Command Prompt"}
_ARGUMENTS = {*inspect.signature(restore).parameters, "lower_bound", "upper_bound"}


class Script(NamedTuple):
    """What a script needs to make the file that the page would download."""

    picture: Picture
    preset: Preset
    mask: Picture | None = None
    suffix: str = ".png"
    writing: Mapping[str, Any] = MappingProxyType({})
    """Further arguments of `tvcore.write_image`."""
    variance: Picture | None = None

    def python(self) -> str:
        picture, preset = self.picture, self.preset
        is_own_solver = type(preset.solver).__module__.startswith("tvcore.")
        if preset.blur.spec() is None or not (is_own_solver and preset.model.changed().keys() <= _ARGUMENTS):
            call, arguments = f"tvcore.Preset.load({PRESET_FILE!r}).restore", ["image"]
        else:
            call, arguments = "tvcore.restore", ["image", *_arguments_for(preset)]
        if self.mask:
            arguments.append(f"mask=tvcore.read_image({self.mask.name!r})")
        if self.variance:
            arguments.append(f"variance=tvcore.read_image({self.variance.name!r})")
        reading = f", axes={picture.axes!r}" if picture.axes else ""
        reading += f", series={picture.series}" if picture.series_names() else ""
        writing = "".join(f", {key}={value!r}" for key, value in self.writing.items())
        return (
            "import tvcore\n\n"
            f"image = tvcore.read_image({input_name(picture)!r}{reading})\n"
            f"result = {call}({', '.join(arguments)})\n"
            f"tvcore.write_image({output_name(picture, self.suffix)!r}, result.image, like=image{writing})\n"
        )

    def command(self, shell: str = "sh") -> str:
        """Quoted for one of `SHELLS`."""
        picture, preset = self.picture, self.preset
        words = ["tvcore", "restore", _as_path(input_name(picture))]
        words += ["--preset", PRESET_FILE] if preset.blur.spec() is None else options_for(preset)
        white = None if preset.model.data_range else self.writing.get("data_range")
        further = {
            "--axes": picture.axes,
            "--series": picture.series_names() and picture.series,
            "--mask": self.mask and _as_path(self.mask.name),
            "--variance": self.variance and _as_path(self.variance.name),
            "--dtype": self.writing.get("dtype"),
            "--data-range": white,
            "-o": output_name(picture, self.suffix),
        }
        words += [word for flag, value in further.items() if value for word in (flag, str(value))]
        return " ".join(map({"sh": shlex.quote, "powershell": _for_powershell, "cmd": _for_cmd}[shell], words))


def _arguments_for(preset: Preset) -> Iterator[str]:
    """Those of `tvcore.restore` that differ from its defaults."""
    if preset.blur.family != "none":
        yield repr(preset.blur.spec())
    model = preset.model.changed()
    bounds = model.pop("lower_bound", None), model.pop("upper_bound", None)
    yield from (f"{key}={'auto' if value is None else value!r}" for key, value in model.items())
    if bounds != (None, None):
        yield f"bounds={bounds}"
    if repr(preset.solver) != "ADMM()":
        yield f"solver=tvcore.{preset.solver!r}"


def _for_powershell(word: str) -> str:
    """It splits bare words at commas, and options at dots. It also takes typographic quotes for quotes."""
    if re.fullmatch(r"-{1,2}[a-z-]+|[A-Za-z][\w.-]*", word):
        return word
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"


def _for_cmd(word: str) -> str:
    """Quotes do not stop %NAME% from expanding, so each percent sign stands outside them."""
    if re.fullmatch(r"[\w.:=+-]+", word):
        return word
    name = re.sub(r'["\x00-\x1f]', "_", word)  # as Windows itself would have saved such a file
    return '"' + name.replace("%", '"^%"') + '"'


def _as_path(name: str) -> str:
    return f"./{name}" if name.startswith("-") else name
