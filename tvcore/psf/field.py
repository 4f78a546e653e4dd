"""A blur that varies over the frame."""

import io
import os
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tvcore.arrays import real_array
from tvcore.errors import InputError
from tvcore.io.atomic import atomic_file
from tvcore.limits import MAX_TEXT_BYTES, check_kernel_side
from tvcore.operators.blur import blend_weights
from tvcore.psf.measured import clean


class Field:
    """A kernel for each of a grid of places. Between them it is blended linearly, and beyond them it is held.

    It goes wherever a kernel goes. The blurred picture at a pixel is the scene convolved with that pixel's kernel.

    Parameters
    ----------
    kernels
        ``kernels[i, j]`` holds at the pixel ``(rows[i], columns[j])``. Each is centred at ``shape // 2``, and is
        divided by its sum. A further last axis gives each colour its own.
    rows, columns
        The places, rising. They should reach about from edge to edge of the picture.
    frame
        The picture's rows and columns, if known. A picture of any other size is then refused.

    Examples
    --------
    >>> import tvcore
    >>> left, right = (tvcore.psf.gaussian(sigma, 15) for sigma in (1, 2))
    >>> field = tvcore.psf.Field([[left, right]], rows=[64], columns=[0, 127])
    >>> made = tvcore.degrade(tvcore.phantoms.shapes(128), field, noise_sigma=0.005)
    >>> bool(tvcore.restore(made.image, field, truth=made.truth).history.isnr[-1] > 5)
    True
    """

    def __init__(
        self, kernels: ArrayLike, rows: ArrayLike, columns: ArrayLike, frame: Sequence[int] | None = None
    ) -> None:
        values = np.array(real_array(kernels, "The field's kernels"), np.float64)
        self.rows, self.columns = _places(rows, "rows"), _places(columns, "columns")
        if values.ndim not in (4, 5) or values.shape[:2] != (self.rows.size, self.columns.size):
            raise InputError(
                f"The field's kernels have shape {values.shape}, but for {self.rows.size} rows and {self.columns.size} "
                f"columns they must have ({self.rows.size}, {self.columns.size}, height, width), and perhaps colours."
            )
        check_kernel_side(max(values.shape[2:4]))
        with np.errstate(invalid="ignore", over="ignore"):
            sums, sizes = (part.sum(axis=(2, 3), keepdims=True) for part in (values, np.abs(values)))
        faults = {
            "holds NaN or infinite values": ~np.isfinite(sizes),
            "is empty, or sums to 0 or less": sums <= 1e-7 * sizes,
        }
        for fault, places in faults.items():
            for row, column, *_ in np.argwhere(places):
                raise InputError(f"The field's kernel [{row}, {column}] {fault}. Each must be the picture of a point.")
        self.kernels = values if np.allclose(sums, 1, rtol=0, atol=1e-12) else values / sums
        if frame is not None and not (np.shape(frame) == (2,) and (real_array(frame, "The frame") >= 1).all()):
            raise InputError(f"The field's frame must be the picture's rows and columns, not {frame!r:.40}.")
        self.frame = None if frame is None else (int(frame[0]), int(frame[1]))
        if self.frame:
            self.check_fits(self.frame)

    def __repr__(self) -> str:
        return f"Field({' x '.join(map(str, self.kernels.shape[:2]))} kernels of shape {self.kernels.shape[2:]})"

    def at(self, row: float, column: float) -> np.ndarray:
        """The kernel at a pixel.

        Parameters
        ----------
        row, column
            The pixel.

        Returns
        -------
        numpy.ndarray
            The blend of the kernels round it.
        """
        down, across = blend_weights(self.rows, np.array([row]))[0], blend_weights(self.columns, np.array([column]))[0]
        return np.einsum("i,j,ij...->...", down, across, self.kernels)

    def check_fits(self, shape: Sequence[int]) -> None:
        """Refuse a picture of a size that it was not made for.

        Parameters
        ----------
        shape
            The picture's rows and columns.
        """
        for places, length in zip((self.rows, self.columns), shape, strict=True):
            falls_short = places.size > 1 and length - 1 - places[-1] > max(places[0], 0) + np.diff(places).max()
            if (self.frame and self.frame != tuple(shape)) or places[-1] > length or (falls_short and not self.frame):
                made = (
                    "{} by {}".format(*self.frame)
                    if self.frame
                    else f"places up to {self.rows[-1]:g}, {self.columns[-1]:g}"
                )
                raise InputError(
                    f"The field was made for a frame of another size ({made}), and the picture has {shape[0]} rows and "
                    f"{shape[1]} columns. Measure it on an uncropped picture at this size."
                )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as NumPy's ``.npz``, with the arrays `kernels`, `rows`, `columns` and perhaps `frame`.

        Parameters
        ----------
        path
            The file, which is replaced if it exists. `tvcore.restore` and ``--psf`` take it as a blur.
        """
        with atomic_file(path) as file:
            frame = {"frame": np.array(self.frame)} if self.frame else {}
            np.savez_compressed(
                file, allow_pickle=False, kernels=self.kernels, rows=self.rows, columns=self.columns, **frame
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Field":
        """Read what `save` wrote.

        Parameters
        ----------
        path
            The file.

        Returns
        -------
        Field
            The field that it holds.
        """
        try:
            return decode_field(Path(path).read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error

    @classmethod
    def from_grid(cls, image: ArrayLike, rows: int, columns: int) -> "Field":
        """From a picture of a grid of points, such as pinholes or dots on a screen.

        Parameters
        ----------
        image
            Grey or with a last axis of colours, and linear in light. Cut into equal cells, it has one point in each.
        rows, columns
            The numbers of cells.

        Returns
        -------
        Field
            Each point cleaned as by `clean`, at its cell's middle.
        """
        picture = real_array(image, "The picture of the grid")
        counts = np.array([rows, columns])
        if (
            picture.ndim not in (2, 3)
            or counts.dtype.kind != "i"
            or not ((counts > 0) & (5 * counts <= picture.shape[:2])).all()
        ):
            raise InputError(f"A picture of shape {picture.shape} cannot be cut into {rows!r} by {columns!r} cells.")
        planes, spots = np.atleast_3d(picture), {}
        edges = [
            np.linspace(0, n, count + 1).round().astype(int) for n, count in zip(picture.shape, counts, strict=False)
        ]
        for i, j, colour in np.ndindex(rows, columns, planes.shape[2]):
            try:
                spots[i, j, colour] = clean(
                    planes[edges[0][i] : edges[0][i + 1], edges[1][j] : edges[1][j + 1], colour]
                )
            except InputError as error:
                raise InputError(f"In the cell [{i}, {j}]: {error}") from error
        shape = np.max([spot.shape for spot in spots.values()], axis=0)
        kernels = np.zeros((rows, columns, *shape, planes.shape[2]))
        for (i, j, colour), spot in spots.items():
            kernels[i, j, ..., colour] = np.pad(spot, ((shape - spot.shape) // 2)[:, np.newaxis])
        down, across = ((own[:-1] + own[1:] - 1) / 2 for own in edges)
        return cls(kernels if picture.ndim == 3 else kernels[..., 0], down, across, picture.shape[:2])


def is_field_file(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def decode_field(data: bytes, name: str) -> Field:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if sum(entry.file_size for entry in arrays.zip.infolist()) > 8 * MAX_TEXT_BYTES:
                raise InputError("It is too large.")
            return Field(arrays["kernels"], arrays["rows"], arrays["columns"], arrays.get("frame"))
    except InputError as error:
        raise InputError(f"Cannot read a field from {name}. {error}") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        ValueError,
        TypeError,
        OSError,
        EOFError,
        NotImplementedError,
    ) as error:
        raise InputError(
            f"Cannot read a field from {name}: it is damaged, or lacks kernels, rows or columns."
        ) from error


def _places(values: ArrayLike, name: str) -> np.ndarray:
    places = np.atleast_1d(real_array(values, f"The field's {name}")).astype(np.float64)
    if places.ndim > 1 or not np.isfinite(places).all() or places[0] < 0 or (np.diff(places) <= 0).any():
        raise InputError(
            f"The field's {name} must be pixels in rising order, none below 0, not {places.tolist()!r:.60}."
        )
    return places
