"""A picture that a visitor has brought: its name, its pixels, the file that held them, and its axes."""

import itertools
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import tvcore
from tvcore import ImageFile, Model, Preset
from tvcore.frontend import Stack, decode_image

AXES = {"C": "Channel", "T": "Time", "Z": "Plane z"}
_COUNTED = {"C": "channels", "T": "times", "Z": "planes", "S": "colours"}


@dataclass(frozen=True, eq=False)
class Picture:
    name: str
    file: ImageFile
    original: bytes | None = field(default=None, repr=False)
    """The file as it came, if it came as one."""
    axes: str | None = None
    """As the visitor has named them, in the letters of `tvcore.read_image`."""
    series: int = 1
    """Which of the file's pictures it is."""

    @classmethod
    def of(cls, image: "PictureLike") -> "Picture":
        """From what a Python caller gives. A name that came from a browser must never reach here."""
        if isinstance(image, Picture):
            return image
        if isinstance(image, str | os.PathLike):
            return cls(Path(image).name, tvcore.read_image(image, series=1), _content(Path(image)))
        return cls("picture", image if isinstance(image, ImageFile) else ImageFile.from_array(image))

    @classmethod
    def decode(cls, data: bytes, name: str, series: int = 1) -> "Picture":
        return cls(name, decode_image(data, name, series), data, series=series)

    def series_names(self) -> list[str]:
        """Those to choose from, if there are several. Each starts with its number."""
        names = self.file.metadata.series if self.original and len(self.file.metadata.series) > 1 else ()
        return [f"{n}: {name[:40]}" if name else str(n) for n, name in enumerate(names, 1)]

    @property
    def frames(self) -> int:
        return int(np.prod(self.file.frame_shape))

    def letters(self, volume: bool) -> str:
        """One for each leading axis."""
        return self.file.metadata.frame_axes(len(self.file.frame_shape), volume)

    @property
    def opening_frame(self) -> int:
        """The middle plane of the first channel and time, since the outer planes of a z-stack are dark."""
        sizes = zip(self.letters(volume=True), self.file.frame_shape, strict=True)
        return self.number([size // 2 * (letter == "Z") for letter, size in sizes])

    def index(self, number: int) -> tuple[int, ...]:
        """Where a frame lies in a stack, counting from 0 through all its axes."""
        return tuple(map(int, np.unravel_index(min(number, self.frames - 1), self.file.frame_shape)))

    def number(self, index: list[int]) -> int:
        """The inverse of `index`."""
        return int(np.ravel_multi_index(index, self.file.frame_shape, mode="clip")) if index else 0

    def frame(self, number: int) -> ImageFile:
        return self.file.frame(self.index(number))

    def channel_names(self, count: int) -> list[str]:
        """Each starts with its number, so no two are alike."""
        recorded = self.file.metadata.channels if len(self.file.metadata.channels) == count else [{}] * count
        return [f"{n}: {str(one['name'])[:40]}" if one.get("name") else str(n) for n, one in enumerate(recorded, 1)]

    def readings(self) -> dict[str, str]:
        """The ways to name a stack's axes, by their description. A plain picture has none."""
        file, shape = self.file, self.file.samples().shape
        endings = {"YX": shape} if len(shape) == len(file.frame_shape) + 2 else {"YXS": shape, "YXC": shape}
        if file.metadata.planar and file.channel_axis is not None:
            endings["YX"] = (*shape[:-3], shape[-1], *shape[-3:-1])
        elif not file.frame_shape:
            return {}
        ways = {}
        for ending, sizes in endings.items():
            for leading in itertools.permutations("ZTC", len(sizes) - len(ending)):
                if len(set(axes := "".join(leading) + ending)) == len(axes):
                    counts = (f"{n} {_COUNTED[a]}" for a, n in zip(axes, sizes, strict=True) if a in _COUNTED)
                    ways[", ".join(counts)] = axes
        return ways

    def with_axes(self, axes: str) -> "Picture":
        return replace(self, file=self.file.with_axes(axes), axes=axes)

    def check_mask(self, mask: "Picture") -> None:
        Stack(Preset(model=Model(mu=1)), self.frame(self.opening_frame), mask.file)


PictureLike = Picture | ImageFile | ArrayLike | os.PathLike[str]
PresetLike = Preset | str | os.PathLike[str] | None


def file_of(picture: Picture | None) -> ImageFile | None:
    return picture.file if picture else None


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None
