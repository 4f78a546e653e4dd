"""What a visitor takes away as files. Names stay text in each."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from tvcore import InputError
from tvcore.frontend import encode_image, format_for, outgrows_integers, record_of, suffixes_for
from tvdash.model.picture import Picture
from tvdash.model.runs import Run

PRESET_FILE = "preset.json"


def input_name(picture: Picture) -> str:
    """A picture that came from no file is downloaded under this name."""
    return picture.name if picture.file.metadata.format or picture.name.endswith(".tif") else f"{picture.name}.tif"


def own_suffix(picture: Picture) -> str:
    """That of the format that the picture came in, or of one that holds it without loss if that cannot be written."""
    return next(iter(suffixes_for(picture.file).values()))


def output_name(picture: Picture, suffix: str) -> str:
    stem = re.sub(r"[^\w .,()+-]", "_", PurePosixPath(picture.name).stem).lstrip(".-")[:100]
    series = f"-series{picture.series}" if picture.series > 1 else ""
    return f"{stem.removesuffix('.ome').removesuffix('-blurred')}{series}-restored{suffix}"


def writing_options(run: Run, suffix: str, floats: bool = False) -> dict[str, Any]:
    """The arguments of `tvcore.write_image` for this run's picture. The download and the code share them."""
    scene, model = run.scene, run.preset.model
    options: dict[str, Any] = {"data_range": model.data_range, "spacing": run.volume and model.spacing}
    if floats or outgrows_integers(run.preset, bool(run.volume), format_for("picture" + suffix)):
        options["dtype"] = "float32"
    elif suffix == ".png" and scene.file.pixels.dtype.kind == "f" and scene.limits(None) == (0, 1):
        options |= {"dtype": "uint16", "data_range": model.data_range or 1}
    return {key: value for key, value in options.items() if value}


def restored_file(run: Run, suffix: str, floats: bool = False) -> bytes:
    """At the input's depth, or unrounded."""
    if run.whole is None:
        raise InputError("Restore the whole picture first.")
    like = run.scene.source.file if run.stack else run.scene.file
    like = replace(like, metadata=replace(like.metadata, record=record_of(run.whole)))
    return encode_image(suffix, run.whole.image, like=like, **writing_options(run, suffix, floats))


def history_csv(runs: Sequence[Run]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    for number, run in enumerate(runs):
        header, *rows = csv.reader(io.StringIO(run.history.to_csv()))
        # A spreadsheet would run a cell that starts like a formula.
        name = f"'{run.name}" if run.name.lstrip().startswith(("=", "+", "-", "@")) else run.name
        if number == 0:
            writer.writerow(["run", "solver", *header])
        writer.writerows([name, run.preset.solver.key, *row] for row in rows)
    return text.getvalue()
