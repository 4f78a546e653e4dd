"""A picture that a visitor has brought: its name, its pixels, the file that held them, and its axes."""

import itertools
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import tvcore
from tvcore import ImageFile, InputError, Model, Preset
from tvcore.frontend import SeriesError, Stack, collected_warnings, decode_image
from tvdash.model.pyramid import Box

AXES = {"C": "Channel", "T": "Time", "Z": "Plane z"}
_WITH_SERIES, _MOST_TRIED = (".lif", ".czi", ".nd2"), 8
_WITHOUT_A_KERNEL = {"section", "other", "transmitted", "processed"}
_SKY_SAMPLE = 1024  # pixels a side, in which stars are looked for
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
            if (path := Path(image)).suffix.lower() in _WITH_SERIES and path.is_file():
                return cls.first_usable(path.read_bytes(), path.name)
            return cls(path.name, tvcore.read_image(image, series=1), _content(path))
        return cls("picture", image if isinstance(image, ImageFile) else ImageFile.from_array(image))

    @classmethod
    def decode(cls, data: bytes, name: str, series: int = 1) -> "Picture":
        return cls(name, decode_image(data, name, series), data, series=series)

    @classmethod
    def first_usable(cls, data: bytes, name: str) -> "Picture":
        """Of a file with several series, the first that can be read and has a kernel. Failing that, it is the first."""
        count, number = 1, 0
        while (number := number + 1) <= min(count, _MOST_TRIED):
            try:
                picture = cls.decode(data, name, number)
            except SeriesError as error:
                count = len(error.names)
                continue
            count, modes = (
                len(picture.file.metadata.series),
                {one.get("mode") for one in picture.file.metadata.channels},
            )
            if count < 2 or not modes or modes - _WITHOUT_A_KERNEL:
                return picture
        return cls.decode(data, name)

    @cached_property
    def is_sky(self) -> bool:
        """Whether it is a FITS frame in which stars can be measured."""
        if "FITS" not in (self.file.metadata.format or "") or self.file.metadata.mosaic:
            return False
        frame = self.frame(0)
        with suppress(InputError), collected_warnings():
            middle = Box.of(frame.pixels.shape).central(_SKY_SAMPLE).slices
            return tvcore.psf.estimate(frame.frame(middle), "stars").family is not None
        return False

    def along(self, letter: str, number: int) -> int | None:
        """Return a frame's place along an axis such as C or T. It is None unless there are several."""
        letters = self.letters(volume=True)
        has_several = letter in letters and self.file.frame_shape[letters.index(letter)] > 1
        return self.index(number)[letters.index(letter)] if has_several else None

    def channels_beside(self, number: int) -> list[int]:
        """Return the frames that differ from this one in their channel alone, itself among them."""
        if self.along("C", number) is None:
            return [number]
        axis, index = self.letters(volume=True).index("C"), self.index(number)
        return [self.number([*index[:axis], n, *index[axis + 1 :]]) for n in range(self.file.frame_shape[axis])]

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
