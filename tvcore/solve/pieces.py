"""Parting a file or an array into what is restored alone: frames, channels, volumes, or a mosaic's four colours."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from tvcore.arrays import Layout, real_array
from tvcore.doubts import Doubt
from tvcore.errors import InputError
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.kernels import KernelFile
from tvcore.messages import Term, setting
from tvcore.prepare.channels import are_one_picture
from tvcore.prepare.observation import NothingTrustedError, Observation, Picture
from tvcore.psf.measured import for_each_channel
from tvcore.settings import Blur
from tvcore.solve.plan import Plan
from tvcore.solve.planning.draft import Channel
from tvcore.solve.request import R, Request

Index = tuple[int | slice, ...]
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a file or an array that is planned and restored alone."""

    index: Index
    """Where it lies in the whole."""
    channel: Channel
    volume: bool

    @property
    def name(self) -> str:
        return ", ".join(str(at) for at in self.index if not isinstance(at, slice))


def labelled(image: Picture, channel_axis: int | None, volume: bool) -> tuple[np.ndarray, str, Metadata]:
    """Return the array and a letter for each axis: Y, X, Z, C for channels, S for colours, any other for frames."""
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
    given = f"shape {array.shape}" if channel_axis is None else f"shape {array.shape} and channel_axis={channel_axis}"
    raise InputError(f"A volume has the axes z, y and x, and perhaps a channel_axis, but the image has {given}.")


def pieces_of(
    request: Request, shape: tuple[int, ...], axes: str, metadata: Metadata, look: Callable[[Piece], Observation]
) -> list[Piece]:
    """Return the pieces in the order of the file. Colours stay together if the middle piece shows one picture."""
    has_own_settings = isinstance(request.model.offset, tuple) or request.blur.colours or request.blur.family == "stars"
    pieces = _pieces(request, shape, axes.replace("S", "C") if has_own_settings else axes, metadata)
    if "S" in axes and not (has_own_settings or pieces[0].volume) and _lets_colours_differ(request):
        with suppress(NothingTrustedError):
            if not are_one_picture(look(pieces[len(pieces) // 2])):
                return _pieces(request, shape, axes.replace("S", "C"), metadata)
    return pieces


def _lets_colours_differ(request: Request) -> bool:
    """Return whether the request leaves each colour free to choose its own weight."""
    model = request.model
    share_a_norm = request.blur.is_unknown if model.colour_weight is None else model.colour_weight != 1
    return model.mu is None and model.noise_sigma is None and not share_a_norm


def _pieces(request: Request, shape: tuple[int, ...], axes: str, metadata: Metadata) -> list[Piece]:
    is_deep = "Z" in axes and (shape[axes.index("Z")] > 1 or not request.model.fit_kernel)
    volume = request.is_volume and (is_deep or request.blur.family not in Blur.OPTICS)
    if volume and "Z" not in axes:
        raise InputError(
            f"The image, of shape {shape}, has no axis that is known to be depth, so the kernel must be 2-D and no "
            "spacing given. If it is a z-stack, ",
            Term("name its axes", "name its axes, as with --axes ZYX"),
            ".",
        )
    axes = axes.replace("S", "C") if volume else axes
    spanned = "ZYX" if volume else "YXS"
    ranges: list[Sequence[int | slice]] = [
        [_ALL] if a in spanned else range(n) for a, n in zip(axes, shape, strict=True)
    ]
    if metadata.mosaic:
        if request.blur.family != "none":
            raise InputError(
                f"The picture is a Bayer mosaic ({metadata.mosaic}), whose colours deblurring would mix. "
                "Demosaic it first. Without a blur, its four colours are restored apart."
            )
        ranges[axes.index("Y")] = ranges[axes.index("X")] = [slice(0, None, 2), slice(1, None, 2)]
    channel_axis = axes.rfind("C")
    count = shape[channel_axis] if channel_axis >= 0 else 1
    recorded = metadata.channels if len(metadata.channels) == count else ({},) * count
    channels = [Channel(number, count, recorded[number], recorded, bool(metadata.format)) for number in range(count)]
    return [
        Piece(index, channels[cast(int, index[channel_axis]) if channel_axis >= 0 else 0], volume)
        for index in itertools.product(*ranges)
    ]


def with_time(axes: str, shape: tuple[int, ...], is_needed: bool) -> str:
    """Return the axes, with a single unnamed one taken for time."""
    unnamed = [axis for axis in axes if axis not in "TCZYXS"]
    axes = axes.replace(unnamed[0], "T") if "T" not in axes and len(unnamed) == 1 else axes
    if "T" not in axes and is_needed:
        raise InputError(
            setting("temporal"),
            f" needs an axis of time, and the image of shape {shape} has none. If it has, ",
            Term("name its axes", "name its axes, as with --axes TYX"),
            ".",
        )
    return axes


def with_colour_kernels(request: R, image: Picture, channel_axis: int | None) -> R:
    """A kernel whose last axis is as long as a colour picture's has one for each colour, and is no volume's."""
    kernel, model = request.blur.kernel, request.model
    if request.blur.family != "custom" or kernel is None or kernel.ndim != 3 or model.spacing or not model.fit_kernel:
        return request
    file, shape = image if isinstance(image, ImageFile) else None, real_array(image, "The image").shape
    if channel_axis is not None and len(shape) == 3 and channel_axis in range(-3, 3):
        colours = shape[channel_axis]
    elif file:
        colours = file.channels
    else:
        colours = 3 if shape[2:] in ((3,), (4,)) else 1
    if colours < 2 or kernel.shape[2] != colours or (file and "Z" in file.metadata.axes):
        return request
    planes = [request.blur.replace(kernel=plane).array() for plane in np.moveaxis(kernel, 2, 0)]
    return replace(request, blur=Blur.from_file(for_each_channel([KernelFile(plane) for plane in planes])))


def leader_of(
    request: R, pieces: Sequence[Piece], channel: int, plan_if_shown: Callable[[Piece], Plan[R] | None]
) -> Plan[R] | None:
    """Return the plan that a channel's frames share, if they do: that of the middle frame that shows something."""
    own = [piece for piece in pieces if piece.channel.number == channel]
    if not request.model.shared_weight or len(own) == 1:
        return None
    from_the_middle = sorted(range(len(own)), key=lambda n: abs(n - len(own) // 2))
    return next(filter(None, (plan_if_shown(own[n]) for n in from_the_middle)), None)


def gathered(doubts: Iterable[tuple[Piece, Doubt]], pieces: Sequence[Piece]) -> tuple[Doubt, ...]:
    """Return each doubt once, with the channels or the frames that raised it, unless all did."""
    groups: dict[object, tuple[Doubt, set[Piece]]] = {}
    for piece, doubt in doubts:
        groups.setdefault((doubt.kind, doubt.place.ninths, doubt.place.planes), (doubt, set()))[1].add(piece)
    return tuple(_narrowed(doubt, doubted, pieces) for doubt, doubted in groups.values())


def _narrowed(doubt: Doubt, doubted: set[Piece], pieces: Sequence[Piece]) -> Doubt:
    if len(doubted) == len(pieces):
        return doubt
    channels = {piece.channel.number for piece in doubted}
    if sum(piece.channel.number in channels for piece in pieces) == len(doubted):
        return doubt.narrowed(channels=tuple(sorted(number + 1 for number in channels)))
    return doubt.narrowed(frames=tuple(number for number, piece in enumerate(pieces, 1) if piece in doubted))
