"""A user's picture, checked and laid out once. Everything after this works on an `Observation`."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tvcore import limits
from tvcore.arrays import Layout, default_range, real_array
from tvcore.doubts import Place
from tvcore.errors import InputError, warn
from tvcore.io.image_file import ImageFile, Metadata
from tvcore.io.tones import Curve
from tvcore.operators.blur import Convolution
from tvcore.prepare.borders import find_border
from tvcore.prepare.outliers import find_outliers
from tvcore.windows import Region, sides, whole

_BYTES_TO_LOOK = 10  # for each pixel, to find a border
_LEAST_FILL = 1e15
Picture = ArrayLike | ImageFile
"""What users may give wherever a picture is expected."""


@dataclass(frozen=True, eq=False)
class Observation:
    """One picture, in its own units, and what is known of its pixels."""

    array: np.ndarray
    """As the user gave it. It is never written to."""
    layout: Layout
    white: float
    """The value of white, unless the model names another."""
    trusted: np.ndarray | None = None
    """Shaped like `planes`. None if every pixel is."""
    masked: bool = False
    """Whether the user gave a mask, which not every solver can honour."""
    holes: int = 0
    """Pixels that are untrusted only because they are NaN or infinite."""
    span: tuple[float, float] | None = None
    """For a part of a larger picture, the least and greatest values of the whole."""
    void: np.ndarray | None = None
    """Untrusted pixels that are not data at all, such as transparent ones. They are handed back as they came."""
    spacing: tuple[float, ...] | None = None
    """The pixel's size along each axis in micrometres, if it is known."""
    curve: Curve = "sRGB"
    """What turns the values into light."""
    sky_scale: float | None = None
    within: tuple[Region, tuple[int, ...]] | None = None
    """If it is planned as a part of a larger picture: where it lies, and that picture's shape."""
    quantisation: float = 0
    """See `Metadata.quantisation`."""
    variance: np.ndarray | None = None
    """That of each pixel's noise, shaped like `planes`. It is infinite where nothing is known."""
    is_variance_given: bool = False
    """Whether the user gave it, and not the file."""
    camera: tuple[float, float] | None = None
    """See `Metadata.camera`."""

    @property
    def planes(self) -> np.ndarray:
        """A view with the channels first, and without alpha."""
        return self.layout.planes(self.array)

    @property
    def is_volume(self) -> bool:
        return self.planes.ndim == 4

    @property
    def shape(self) -> tuple[int, ...]:
        """The frame's, without channels."""
        return self.planes.shape[1:]

    @property
    def frame(self) -> tuple[int, ...]:
        """The shape of the whole picture, of which this may be a part."""
        return self.within[1] if self.within else self.shape

    @property
    def region(self) -> Region:
        """Where it lies in that frame."""
        return self.within[0] if self.within else whole(self.shape)

    def place_of(self, regions: Iterable[Region]) -> Place:
        """Return where these rows and columns of it lie in the whole frame."""
        top, left = (span.start for span in self.region[-2:])
        boxes = (
            (top + rows.start, left + columns.start, top + rows.stop, left + columns.stop)
            for *_, rows, columns in regions
        )
        return Place.of(boxes, self.frame[-2:])

    def part(self, region: Region) -> "Observation":
        if sides(region) == self.shape:
            return self
        array = self.array[self.layout.index(region)]
        trusted, void = (None if mask is None else mask[:, *region] for mask in (self.trusted, self.void))
        trusted = None if trusted is None or trusted.all() else np.ascontiguousarray(trusted)
        layout, variance = (
            replace(self.layout, shape=array.shape),
            None if self.variance is None else self.variance[:, *region],
        )
        return replace(self, array=array, layout=layout, trusted=trusted, void=void, variance=variance)

    def channels(self) -> list["Observation"]:
        """Each as a picture of its own."""
        masks = [None] * len(self.planes) if self.trusted is None else self.trusted[:, np.newaxis]
        layout = Layout(self.shape, None, False)
        return [
            replace(self, array=plane, layout=layout, trusted=mask, void=None, variance=None)
            for plane, mask in zip(self.planes, masks, strict=True)
        ]

    def extremes(self) -> tuple[float, float]:
        """The least and greatest trusted values."""
        if self.span:
            return self.span
        low, high = self._extremes
        if not np.isfinite(high - low):
            raise InputError(
                "The picture's values are too far apart to compute with. Scale it down, or mask the outliers."
            )
        return low, high

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        values = self.planes if self.trusted is None else self.planes[self.trusted]
        return float(values.min()), float(values.max())

    def without_outliers(self, blur: Convolution) -> "Observation":
        """The same picture, with no trust in specks that are sharper than this blur allows."""
        if blur not in self._cleaned:
            known = np.ones(self.planes.shape, bool) if self.trusted is None else self.trusted
            known = known & ~find_outliers(self.planes, known, blur.kernel)
            self._cleaned[blur] = replace(self, trusted=None if known.all() else known)
        return self._cleaned[blur]

    @cached_property
    def _cleaned(self) -> dict[Convolution, "Observation"]:
        """Planning and solving both need it."""
        return {}


class NothingTrustedError(InputError):
    """Every pixel of a picture is masked or blank. One such frame or tile need not stop the others."""


def observe(
    image: Picture,
    mask: Picture | None = None,
    channel_axis: int | None = None,
    *,
    volume: bool = False,
    variance: np.ndarray | None = None,
) -> Observation:
    """Check one picture, or with `volume` one channel of a volume.

    A pixel is trusted if it is finite, in `mask`, not hidden by a masked array, and not void. A `variance` that is
    given, as `checked_variance` returns it, takes the place of the file's own.
    """
    file = image if isinstance(image, ImageFile) else None
    metadata = file.metadata if file else Metadata()
    array = real_array(image, "The image")
    channel_axis = file.channel_axis if file and channel_axis is None else channel_axis
    layout = Layout.of_volume(array.shape) if volume else Layout.of(array.shape, channel_axis)
    planes = layout.planes(array)
    limits.check_picture(planes.shape[1:])

    wanted = np.ones((), bool) if mask is None else _as_booleans(mask_planes(mask, layout))
    if np.ndim(hidden := getattr(file.pixels if file else image, "mask", False)):
        wanted = wanted & ~layout.planes(np.asarray(hidden))
    void = _marked_void(planes, array[..., 3] if layout.has_alpha else file.alpha if file else None, metadata)
    fills = _fills(planes, wanted if void is None else wanted & ~void)
    void = fills if void is None else void if fills is None else void | fills
    wanted = wanted if void is None else wanted & ~void
    trusted, holes = None, 0
    if wanted.ndim or (planes.dtype.kind == "f" and not np.isfinite(planes).all()):
        trusted = np.isfinite(planes, order="C")
        holes = int(np.count_nonzero((wanted & ~trusted).any(axis=0)))
        trusted &= wanted
        if not trusted.reshape(len(trusted), -1).any(axis=1).all():
            raise NothingTrustedError(
                "No pixel can be trusted: all are masked, NaN or infinite. A mask is True on good pixels."
            )
    limits.check_memory(_BYTES_TO_LOOK * planes[0].size, "Looking at this picture")
    blank = _blank_planes(planes) if volume else np.zeros((), bool)
    if blank.any():
        trusted = np.ascontiguousarray(~blank & (np.ones(planes.shape, bool) if trusted is None else trusted))
    border = _border(planes, trusted)
    if border is not None and not border.all():
        void = border if void is None else void | border
        trusted = np.ascontiguousarray(~np.broadcast_to(border, planes.shape) if trusted is None else trusted & ~border)

    known = file.variance if file and variance is None else variance
    sizes = (metadata.spacing or (None,))[-(planes.ndim - 1) :]
    return Observation(
        array,
        layout,
        metadata.white or default_range(array.dtype),
        None if trusted is None or trusted.all() else trusted,
        mask is not None,
        holes,
        void=void,
        spacing=tuple(filter(None, sizes)) if all(sizes) else None,
        curve=metadata.curve,
        sky_scale=metadata.sky_scale,
        quantisation=metadata.quantisation,
        variance=None if known is None else layout.planes(known),
        is_variance_given=variance is not None,
        camera=metadata.camera,
    )


def _marked_void(planes: np.ndarray, alpha: np.ndarray | None, metadata: Metadata) -> np.ndarray | None:
    """Pixels that the file itself says hold nothing. An alpha that is 0 everywhere is merely unused."""
    marks = [] if alpha is None or not alpha.any() else [(alpha == 0)[np.newaxis]]
    if metadata.nodata is not None:
        marks.append(np.isnan(planes) if np.isnan(metadata.nodata) else planes == metadata.nodata)
    marks = [mark for mark in marks if mark.any()]
    return functools.reduce(np.logical_or, marks) if marks else None


def _fills(planes: np.ndarray, wanted: np.ndarray) -> np.ndarray | None:
    """Return where there is a huge value that stands for "no data", such as GDAL's -3.4e38 or netCDF's 9.97e36.

    One that is measured comes with others like it, where a fill value is alone of its size.
    """
    if planes.dtype.kind != "f" or planes.itemsize < 4:
        return None
    peak = max(abs(float(extreme.reduce(planes, axis=None))) for extreme in (np.fmin, np.fmax))
    if not peak >= _LEAST_FILL:
        return None
    huge = wanted & np.isfinite(planes) & (np.abs(planes) >= _LEAST_FILL * 1e-4)
    marks = np.unique(planes[huge])
    if not 0 < marks.size <= 2 or np.abs(marks).min() < _LEAST_FILL:
        return None
    warn(f"The value {marks[0]:.6g} is taken to mean that there is no data. Its pixels are left as they are.")
    return huge


def _blank_planes(planes: np.ndarray) -> np.ndarray:
    """Frames that the camera dropped: all of one value, which the other planes hardly hold."""
    lows, highs = planes.min(axis=(2, 3), keepdims=True), planes.max(axis=(2, 3), keepdims=True)
    blank, rest = lows == highs, planes[:, (lows != highs).ravel(), ::4, ::4]
    return blank & (rest.size > 0 and np.isin(rest, lows[blank]).mean() < 0.25) if blank.any() else blank


def _border(planes: np.ndarray, trusted: np.ndarray | None) -> np.ndarray | None:
    """A volume's planes may each have their own, if they were registered one by one."""
    if planes.ndim == 3:
        return None if (border := find_border(planes, trusted)) is None else border[np.newaxis]
    borders = [find_border(planes[:, z], None if trusted is None else trusted[:, z]) for z in range(planes.shape[1])]
    if all(border is None for border in borders):
        return None
    return np.array([[np.zeros(planes.shape[2:], bool) if border is None else border for border in borders]])


def mask_planes(mask: Picture, layout: Layout) -> np.ndarray:
    """A mask that fits the picture, as one plane or as one for each channel."""
    array = real_array(mask, "The mask")
    size = tuple(n for axis, n in enumerate(layout.shape) if axis != layout.channel_axis)
    if array.shape == (*size, 3) != layout.shape:
        array = array.max(axis=2)  # black and white, saved in colour
    if array.shape == size[1:] and len(size) == 3:
        array = np.broadcast_to(array, size)  # one mask for every plane of a volume
    if array.shape not in (size, layout.shape):
        raise InputError(f"The mask has shape {array.shape} but the image has {layout.shape}. Make them match.")
    return array[np.newaxis] if array.shape == size else layout.planes(array)


def _as_booleans(mask: np.ndarray) -> np.ndarray:
    if mask.dtype != bool and not ((mask == 0) | ((mask == mask.max()) & (mask >= 1))).all():
        raise InputError("The mask must be True or False at each pixel, not a weight. Compare it with a threshold.")
    return mask != 0


def checked_truth(truth: Picture, image: np.ndarray) -> np.ndarray:
    """The truth in the image's units. Only a change of integer depth is converted."""
    array = real_array(truth, "The truth")
    if array.shape != image.shape:
        raise InputError(f"The truth has shape {array.shape} but the image has {image.shape}. Crop them alike.")
    if not np.isfinite(array).any():
        raise InputError("The truth has no finite pixel.")
    if array.dtype.kind == image.dtype.kind == "u" and array.itemsize != image.itemsize:
        return array * (default_range(image.dtype) / default_range(array.dtype))
    if (array.dtype.kind == "f") != (image.dtype.kind == "f"):
        levels = [np.mean(np.abs(values), where=np.isfinite(values), dtype=np.float64) for values in (array, image)]
        if 0 < 50 * min(levels) < max(levels):
            warn(
                f"The truth's values are about {levels[0]:.3g} but the image's about {levels[1]:.3g}, so the scores "
                "mean little. Put both on one scale."
            )
    return array


def checked_variance(variance: Picture, shape: tuple[int, ...], axes: str) -> np.ndarray:
    """Return a user's variance in the image's shape. It may be one number, or one plane for all. NaN is infinite."""
    values = real_array(variance, "The variance").astype(np.float64)
    if values.shape == tuple(n for n, axis in zip(shape, axes, strict=True) if axis in "YX"):
        values = values.reshape([n if axis in "YX" else 1 for n, axis in zip(shape, axes, strict=True)])
    elif values.ndim and values.shape != shape:
        raise InputError(f"The variance has shape {values.shape} but the image has {shape}. Make them match.")
    if (values <= 0).any() or not np.isfinite(values).any():
        raise InputError("The variance must be above 0 at every pixel. Give infinity where a pixel is not to count.")
    return np.broadcast_to(np.where(np.isnan(values), np.inf, values), shape)
