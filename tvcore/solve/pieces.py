"""Parting a file or an array into what is restored alone: frames, channels, volumes, or a mosaic's four colours."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from tvcore.arrays import Layout, real_array
from tvcore.errors import InputError
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.kernels import KernelFile
from tvcore.prepare.observation import Picture
from tvcore.psf.measured import for_each_channel
from tvcore.settings import Blur
from tvcore.solve.recipe import R, Recipe

Index = tuple[int | slice, ...]
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Piece(Generic[R]):
    index: Index
    """Where it lies in the whole."""
    recipe: R
    channel: int = 0
    volume: bool = False

    @property
    def name(self) -> str:
        return ", ".join(str(at) for at in self.index if not isinstance(at, slice))


def labelled(image: Picture, channel_axis: int | None, volume: bool) -> tuple[np.ndarray, str, Metadata]:
    """The array, and a letter for each axis: Y, X, Z, C for separate channels, S for colours, any other for frames."""
    array = real_array(image, "The image")
    file = image if isinstance(image, ImageFile) else None
    metadata = file.metadata if file else Metadata()
    if file and channel_axis is None:
        last = "" if file.channel_axis is None else "S" if metadata.coloured else "C"
        return array, metadata.frame_axes(len(file.frame_shape), volume) + "YX" + last, metadata
    if not volume or array.ndim == 2:
        axis = Layout.of(array.shape, channel_axis).channel_axis
        return array, "YX" if axis is None else "YX"[:axis] + "S" + "YX"[axis:], metadata
    if array.ndim == 3 and channel_axis is None:
        return array, "ZYX", metadata
    if array.ndim == 4 and (channel_axis in range(-4, 4) or (channel_axis is None and array.shape[-1] in (3, 4))):
        axis = 3 if channel_axis is None else channel_axis % 4
        return array, "ZYX"[:axis] + "C" + "ZYX"[axis:], metadata
    raise InputError(
        f"A volume has the axes z, y and x, and perhaps a channel_axis, but the image has shape {array.shape}"
        f"{f' and channel_axis={channel_axis}' * (channel_axis is not None)}."
    )


def pieces_of(recipe: R, shape: tuple[int, ...], axes: str, metadata: Metadata, apart: bool = False) -> list[Piece[R]]:
    """The pieces in the order of the file. With `apart`, as always in a volume, colours are separate channels too."""
    is_deep = "Z" in axes and (shape[axes.index("Z")] > 1 or recipe.model.legacy)
    volume = recipe.is_volume and (is_deep or recipe.blur.family not in recipe.blur.OPTICS)
    apart = apart or is_by_channel(recipe)
    if volume and "Z" not in axes:
        raise InputError(
            f"The image, of shape {shape}, has no axis that is known to be depth, so the kernel must be 2-D and no "
            "spacing given. If it is a z-stack, name its axes, as with --axes ZYX."
        )
    axes = axes.replace("S", "C") if apart or volume else axes
    whole = "ZYX" if volume else "YXS"
    ranges: list[range | list[slice]] = [[_ALL] if a in whole else range(n) for a, n in zip(axes, shape, strict=True)]
    if metadata.mosaic:
        if recipe.blur.family != "none":
            raise InputError(
                f"The picture is a Bayer mosaic ({metadata.mosaic}), whose colours deblurring would mix. "
                "Demosaic it first. Without a blur, its four colours are restored apart."
            )
        ranges[axes.index("Y")] = ranges[axes.index("X")] = [slice(0, None, 2), slice(1, None, 2)]
    place = axes.rfind("C")
    count = shape[place] if place >= 0 else 1
    recorded = metadata.channels if len(metadata.channels) == count else ({},) * count
    own = [_for_channel(recipe, n, count, recorded[n]) for n in range(count)]
    indices: list[Index] = list(itertools.product(*ranges))
    channels = [index[place] if place >= 0 else 0 for index in indices]
    return [Piece(index, own[c], c, volume) for index, c in zip(indices, channels, strict=True) if isinstance(c, int)]


def is_by_channel(recipe: Recipe) -> bool:
    """Whether each colour has settings of its own."""
    return isinstance(recipe.model.offset, tuple) or bool(recipe.blur.colours) or recipe.blur.family == "stars"


def with_colour_kernels(recipe: R, image: Picture, channel_axis: int | None) -> R:
    """A kernel whose last axis is as long as a colour picture's has one for each colour, and is no volume's."""
    kernel, file = recipe.blur.kernel, image if isinstance(image, ImageFile) else None
    if (
        recipe.blur.family != "custom"
        or kernel is None
        or kernel.ndim != 3
        or recipe.model.spacing
        or recipe.model.legacy
    ):
        return recipe
    shape = real_array(image, "The image").shape
    if channel_axis is not None and len(shape) == 3 and channel_axis in range(-3, 3):
        colours = shape[channel_axis]
    else:
        colours = file.channels if file else 3 * (shape[2:] in ((3,), (4,)))
    if colours < 2 or kernel.shape[2] != colours or (file and "Z" in file.metadata.axes):
        return recipe
    planes = [recipe.blur.replace(kernel=plane).array() for plane in np.moveaxis(kernel, 2, 0)]
    return replace(recipe, blur=Blur.from_file(for_each_channel([KernelFile(plane) for plane in planes])))


def _for_channel(recipe: R, channel: int, count: int, recorded: Mapping[str, Any]) -> R:
    model = recipe.model
    if isinstance(model.offset, tuple):
        if len(model.offset) != count:
            raise InputError(f"The picture has {count} channel{'s' * (count > 1)}, but {len(model.offset)} offsets.")
        model = model.replace(offset=model.offset[channel])
    recorded = {key: value for key, value in recorded.items() if not (model.legacy and key == "mode")}
    return replace(recipe, blur=recipe.blur.for_channel(channel, count, recorded), model=model)


def placed(doubt: str, doubted: list[Piece[R]], pieces: list[Piece[R]]) -> str:
    """A doubt about some of the pieces, with which ones. They are counted from 1, as the page counts them."""
    if len(doubted) == len(pieces):
        return doubt
    channels = {piece.channel for piece in doubted}
    if sum(piece.channel in channels for piece in pieces) == len(doubted):
        kind, numbers = "channel", sorted(channel + 1 for channel in channels)
    else:
        kind, numbers = "frame", [n for n, piece in enumerate(pieces, 1) if piece in doubted]
    listed = ", ".join(map(str, numbers[:5])) + f" and {len(numbers) - 5} more" * (len(numbers) > 5)
    return f"In {kind}{'s' * (len(numbers) > 1)} {listed}, {doubt[0].lower()}{doubt[1:]}"
