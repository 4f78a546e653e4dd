"""What a result's file records of its restoration. People read it there, and a resumed batch repeats its doubts.

FITS has it in header cards, OME-XML in an annotation, any TIFF in a private tag, Zarr in an attribute, PNG in a text
chunk and JPEG in an application segment.
"""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from tvcore.doubts import Doubt

NAME = "tvcore/result"
TIFF_TAG = 65101  # from 65000 up, anyone may use a tag
_HEAD = 2**20  # bytes at the start of a file, among which its record lies


class Record(NamedTuple):
    kernel_width: float | None
    """At half height in pixels. It is None for a photograph, and without a blur."""
    resolution: float | None
    doubts: tuple[Doubt, ...]

    def figures(self) -> dict[str, float]:
        known = {"kernel_width": self.kernel_width, "resolution": self.resolution}
        return {name: round(value, 3) for name, value in known.items() if value is not None}

    def plain(self) -> dict[str, Any]:
        return self.figures() | {"doubts": [doubt.plain() for doubt in self.doubts]}

    def as_text(self) -> str:
        """Return it as JSON in ASCII, on one line."""
        return json.dumps({NAME: self.plain()})


def recorded_doubts(path: Path) -> tuple[Doubt, ...]:
    """Return the doubts that a result was written with. A file without a readable record has none."""
    with suppress(Exception):  # the file may be anything, and each library fails in its own ways
        text = _text_holding_the_record(path)
        found = re.search(rf'"{NAME}":\s*', text)
        plain = json.JSONDecoder().raw_decode(text, found.end())[0] if found else {"doubts": []}
        return tuple(map(Doubt.from_plain, plain["doubts"]))
    return ()


def _text_holding_the_record(path: Path) -> str:
    if path.is_dir():
        return "".join(file.read_text() for file in (path / ".zattrs", path / "zarr.json") if file.is_file())
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if head.startswith((b"SIMPLE", b"\x1f\x8b")):
        from astropy.io import fits

        with fits.open(path) as units:
            return next((unit.header["TVRECORD"] for unit in units if "TVRECORD" in unit.header), "")
    if head.startswith((b"II", b"MM")):
        import tifffile

        with tifffile.TiffFile(path, _multifile=False) as tiff:
            return str(tiff.pages.first.tags.valueof(TIFF_TAG, ""))
    return head.decode("latin-1")
