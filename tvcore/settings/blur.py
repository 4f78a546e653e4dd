"""The blur, as settings."""

import math
import numbers
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self, cast

import numpy as np
import param
from numpy.typing import ArrayLike

from tvcore.errors import InputError, collected_warnings, suggestion, warn
from tvcore.io.formats import sniff
from tvcore.io.image_file import ImageFile
from tvcore.io.kernels import KernelFile, decode_kernel, kernel_in, read_kernel
from tvcore.limits import MAX_KERNEL_SIDE
from tvcore.messages import Message, Term, counted
from tvcore.parameters import EXPERT, Numbers, Settings, choice, positive
from tvcore.psf import Estimate, Field, measured, optics, shapes
from tvcore.psf.beads import average_bead
from tvcore.psf.field import decode_field, is_field_file
from tvcore.settings import microscope

SPEC_HELP = (
    "gaussian:SIGMA[,SIZE], disc:RADIUS, box:SIZE, motion:LENGTH,ANGLE, shake[:EXTENT], streak, stars, seeing, auto, "
    "none, a kernel or field file, or a microscope as widefield[:NAME=VALUE,...], confocal, spinningdisc, lightsheet "
    "or microscope"
)
_LEAST_KEPT = 0.8  # share of a Gaussian's light inside a cut-off that could be a mistyped decimal


class Blur(Settings):
    """The point-spread function. Without a `family`, it is the one that the other settings belong to."""

    SHAPES: ClassVar[dict[str, tuple[str, ...]]] = {
        "gaussian": ("sigma", "size"),
        "disc": ("radius",),
        "box": ("width",),
        "motion": ("length", "angle"),
    }
    """Each formula's settings, in the order of its function's arguments."""
    OPTICS: ClassVar[dict[str, tuple[str, ...]]] = microscope.SETTINGS
    """The same for microscopes, whose kernels are 3-D."""
    SPECS: ClassVar[str] = SPEC_HELP

    family = choice(
        default="none",
        objects=["none", "auto", *SHAPES, "shake", "streak", "stars", "seeing", *OPTICS, "custom", "field"],
        label="Kind of blur",
        doc="Gaussian for a soft lens or seeing, disc for defocus, motion for a straight streak, custom for a measured "
        "kernel. Shake finds a free-form kernel from each picture, and auto weighs that against the first three. "
        "Streak takes it from the trail of a light. Microscope is whichever of the four before it the file records. "
        "Stars measures a field of kernels from the picture's own, and seeing a Gaussian from a planet's surface. "
        "None only removes noise.",
    )
    sigma = positive(
        2.0,
        (0.3, 12),
        label="Sigma (pixels)",
        doc="Standard deviation of the Gaussian. Stars takes it if it finds none, unless it is the default.",
    )
    size = param.Integer(
        None,
        bounds=(1, MAX_KERNEL_SIDE),
        softbounds=(3, 51),
        precedence=EXPERT,
        label="Cut-off (pixels)",
        doc="Side of the square to which the Gaussian is cut. Automatic reaches four sigma each way.",
    )
    radius = positive(4.0, (0.5, 30), label="Radius (pixels)", doc="Half the width of an out-of-focus point of light.")
    width = param.Integer(
        9, bounds=(1, MAX_KERNEL_SIDE), softbounds=(1, 41), label="Width (pixels)", doc="Side of the averaging square."
    )
    length = positive(11.0, (1, 80), label="Length (pixels)", doc="How far a point of light is smeared.")
    angle = param.Number(
        0.0, softbounds=(0, 180), label="Angle (degrees)", doc="Direction of the smear, anticlockwise from horizontal."
    )
    kernel = param.Array(
        None,
        label="Kernel",
        doc="Rows of a custom kernel, or planes of rows for a volume, or one such volume for each channel. It is "
        "convolved, centred at shape // 2. A field has a kernel for each of its rows and columns.",
    )
    clean = param.Boolean(
        False,
        label="Clean up kernel",
        doc="Subtract a measured kernel's background, crop it and recentre it. Several beads in a stack are averaged.",
    )
    normalize = param.Boolean(
        True,
        precedence=EXPERT,
        label="Normalise kernel",
        doc="Divide the kernel by its sum, so that blurring keeps the brightness.",
    )
    kernel_spacing = Numbers(
        (2, 3),
        precedence=EXPERT,
        label="Kernel's pixel size (um)",
        doc="Along each axis, in micrometres, as its file gives it. If the picture's differs, the kernel is resampled.",
    )
    kernel_scale = positive(
        None,
        None,
        precedence=EXPERT,
        label="Kernel's pixel scale (arcsec)",
        doc="As its FITS file gives it. If the picture's differs, the kernel is resampled.",
    )
    rows = Numbers(precedence=EXPERT, label="Field's rows", doc="The pixels at which a field's kernels hold.")
    columns = Numbers(precedence=EXPERT, label="Field's columns", doc="The same across the picture.")
    frame = Numbers(
        (2,), precedence=EXPERT, label="Field's frame", doc="The rows and columns of the picture that it is for."
    )
    extent = param.Integer(
        None,
        bounds=(3, 301),
        softbounds=(5, 121),
        precedence=EXPERT,
        label="Widest shake (pixels)",
        doc="The kernel is kept within a square of this side. Automatic allows 161.",
    )
    region = Numbers(
        (4,),
        precedence=EXPERT,
        label="Region to look at",
        doc="Top, left, bottom and right, in pixels: where to find the blur, if it differs across the frame; or "
        "where the streak or the stars to use are.",
    )
    rejected = Numbers(
        precedence=EXPERT,
        label="Rejected stars",
        doc="The row and the column of each peak that is not to be taken for a star, one after the other.",
    )
    na = positive(None, (0.1, 1.5), label="Numerical aperture", doc="Of the objective. Automatic is the file's own.")
    wavelength = Numbers(
        label="Emission (nm)", doc="The wavelength in nanometres, or one for each channel. Automatic is the file's own."
    )
    immersion_index = positive(
        None,
        (1, 1.6),
        label="Immersion index",
        doc="1 for air, 1.333 for water, 1.515 for oil. Automatic is the file's own.",
    )
    specimen_index = positive(
        None, (1, 1.6), label="Specimen index", doc="Of the mounting medium. Automatic takes it to be the immersion's."
    )
    excitation = Numbers(
        label="Excitation (nm)", doc="The laser's wavelength, or one for each channel. Automatic is the file's own."
    )
    pinhole = param.Number(
        None, bounds=(0, None), softbounds=(0.2, 5), label="Pinhole (Airy units)", doc="Its diameter, in Airy units."
    )
    sheet = positive(
        None,
        (0.5, 10),
        label="Sheet thickness (um)",
        doc="Its full width at half maximum. Automatic is the file's own.",
    )
    depth = param.Number(
        None,
        bounds=(0, None),
        softbounds=(0, 50),
        label="Depth (um)",
        doc="From the coverslip to the stack's middle. It matters where the specimen's index is not the immersion's.",
    )
    scan = choice(
        default="inwards",
        objects=list(optics.SCANS),
        label="Scan",
        doc="Inwards if plane numbers rise with depth, and outwards if they fall.",
    )
    mode = choice(
        default=None,
        allow_None=True,
        objects=[None, *list(OPTICS)[:-1], *microscope.LEFT_ALONE],
        precedence=EXPERT,
        label="Kind of microscope",
        doc="Automatic is the file's own, or else widefield. The last five have no kernel, and are left alone.",
    )

    _KEYS: ClassVar[dict[str, tuple[str, ...]]] = {
        **SHAPES,
        **OPTICS,
        "custom": ("kernel", "clean", "normalize", "kernel_spacing", "kernel_scale"),
        "field": ("kernel", "rows", "columns", "frame"),
        "stars": ("sigma", "region", "rejected"),
        "seeing": ("region",),
        "auto": ("region",),
        "shake": ("extent", "region"),
        "streak": ("region",),
    }

    def __init__(self, /, **values: Any) -> None:
        if "family" not in values:
            values["family"] = self._family_of(set(values))
        super().__init__(**values)

    @classmethod
    def _family_of(cls, given: set[str]) -> str:
        """Return the family that these settings belong to. Of the microscopes, it is the simplest that has them all."""
        if "rows" in given:
            return "field"
        meant = [family for family, keys in cls._KEYS.items() if given.intersection(keys)]
        if meant and set(meant) <= cls.OPTICS.keys():
            optical = given.intersection(cls._KEYS["microscope"])
            return next(family for family in meant if optical.issubset(cls._KEYS[family]))
        meant = [family for family in meant if family not in ("streak", "stars", "seeing", "field")]
        if len(meant) > 1:
            raise InputError(f"These settings belong to {' and '.join(meant)} blur. Choose one with family.")
        return meant[0] if meant else "none"

    def applies(self, key: str) -> bool:
        return key in ("family", *self._KEYS.get(self.family, ()))

    def replace(self, **changes: Any) -> Self:
        return super().replace(**{"family": self.family} | changes)

    @classmethod
    def of(cls, psf: "BlurLike") -> "Blur":
        """From whatever stands for a blur: None, an array, an estimate, a spec such as ``disc:4.5``, or a file."""
        if psf is None:
            return cls()
        if isinstance(psf, Blur):
            return psf.replace()
        if isinstance(psf, numbers.Number):
            raise InputError(f"The number {psf} is not a blur. Give a kernel, or a spec such as 'gaussian:{psf}'.")
        if isinstance(psf, Field):
            return cls(family="field", kernel=psf.kernels, rows=psf.rows, columns=psf.columns, frame=psf.frame)
        if isinstance(psf, Estimate) and psf.field:
            return cls.of(psf.field)
        if isinstance(psf, Estimate):
            return (
                cls(kernel=psf.kernel)
                if psf.family in ("shake", "stars")
                else cls(family=psf.family or "none", **psf.parameters)
            )
        if isinstance(psf, str) and psf in ("auto", "none", "streak", "stars", "seeing"):
            return cls(family=psf)
        if files := _several_files(psf):
            return cls.from_file(
                measured.for_each_channel(
                    [kernel_in(one) if isinstance(one, ImageFile) else read_kernel(one) for one in files]
                )
            )
        if isinstance(psf, str) and (psf.partition(":")[0] in cls.SHAPES or not (Path(psf).is_file() or sniff(psf))):
            return cls._parse(psf)
        if isinstance(psf, str | os.PathLike) and zipfile.is_zipfile(psf) and not sniff(psf):
            return cls.of(Field.load(psf))
        if isinstance(psf, str | os.PathLike | ImageFile):
            return cls.from_file(kernel_in(psf) if isinstance(psf, ImageFile) else read_kernel(psf))
        return cls(kernel=measured.as_kernel(psf))

    @classmethod
    def from_file(cls, file: KernelFile) -> "Blur":
        if file.by_colour:
            return cls.of(Field(np.moveaxis(file.values, 0, -1)[np.newaxis, np.newaxis], [0], [0]))
        kernel, finer = measured.as_kernel(file.values), file.oversampling
        if finer != 1:
            warn(f"The kernel's file says that it is oversampled {finer:g} times, so it was resampled to whole pixels.")
            kernel = measured.resampled(kernel, (1, 1), (finer, finer))
        return cls(kernel=kernel, kernel_spacing=file.spacing, kernel_scale=file.sky_scale and file.sky_scale * finer)

    @classmethod
    def decode(cls, data: bytes, name: str) -> "Blur":
        """From a kernel file's bytes. One that is no blur, even if it were cleaned up, is refused."""
        if is_field_file(data):
            return cls.of(decode_field(data, name))
        if (blur := cls.from_file(decode_kernel(data, name))).family == "field":
            return blur
        blur.replace(clean=not blur._own_kernel().sum() > 0).array()
        return blur

    @classmethod
    def _parse(cls, spec: str) -> "Blur":
        family, colon, listed = spec.partition(":")
        named = cls.SHAPES | cls.OPTICS | {"shake": ("extent",)}
        if family not in named:
            hint = suggestion(family, named) if colon else f"A blur is {SPEC_HELP}."
            raise InputError(f"There is no kernel file or blur named {spec!r}. {hint}")
        keys, words = named[family], listed.split(",") if colon else []
        needed = len(cls.SHAPES.get(family, ())) - (1 if family == "gaussian" else 0)  # its size may be left out
        values: dict[str, Any] = {}
        try:
            for place, word in enumerate(words):
                key, _, text = word.rpartition("=")
                is_word = key.strip() in ("scan", "mode")
                parts: list[Any] = [text.strip()] if is_word else [float(part) for part in text.split("/")]
                values[key.strip().replace("-", "_") or keys[place]] = parts if len(parts) > 1 else parts[0]
        except (ValueError, IndexError):
            raise InputError(f"Cannot read the blur {spec!r}. A blur is {SPEC_HELP}.") from None
        for key in values:
            if key not in keys:
                raise InputError(f"{family} blur has no setting {key!r}. {suggestion(key, keys)}")
        if any(key not in values for key in keys[:needed]):
            raise InputError(f"Cannot read the blur {spec!r}. A blur is {SPEC_HELP}.")
        blur = cls(family=family, **values)
        if blur.size and re.fullmatch(r"\d,\d", listed):
            kept = math.erf(blur.size / 2 / blur.sigma / 2**0.5) ** 2
            if kept < _LEAST_KEPT and blur.size < 3 * blur.sigma:
                warn(
                    f"{spec} means sigma {blur.sigma:g} cut to {blur.size} pixels a side, which loses "
                    f"{1 - kept:.0%} of its light. For a decimal, write {spec.replace(',', '.')}."
                )
        return blur

    @property
    def is_unknown(self) -> bool:
        """Whether the kernel is yet to be found from a picture."""
        return self.family in ("auto", "shake", "streak", "stars", "seeing")

    @property
    def has_no_kernel(self) -> bool:
        """Whether it is a kind of microscope that has no model here, whose pictures are left alone."""
        return self.family == "microscope" and self.mode in microscope.LEFT_ALONE

    @property
    def is_3d(self) -> bool:
        return self.family in self.OPTICS or self._own_kernel().ndim > 2

    @property
    def colours(self) -> int:
        """How many channels have flat kernels of their own. It is 0 if all share one."""
        return (
            self.kernel.shape[4] if self.family == "field" and self.kernel is not None and self.kernel.ndim == 5 else 0
        )

    def as_field(self) -> Field:
        if self.kernel is None or self.rows is None or self.columns is None:
            raise InputError(
                "The blur is 'field', but its kernels and their places were not given. Give a field's file."
            )
        return Field(self.kernel, self.rows, self.columns, self.frame)

    def _own_kernel(self) -> np.ndarray:
        return np.squeeze(self.kernel if self.family == "custom" and self.kernel is not None else 1.0)

    def spec(self) -> str | None:
        """The blur as text, such as ``disc:4.5``.

        Returns
        -------
        str or None
            What `tvcore.restore` and ``--psf`` read back. A custom kernel, a field and a region have none.
        """
        values = {key: value for key, value in self.values().items() if key != "family" and value is not None}
        if self.family in ("custom", "field") or values.keys() & {"region", "rejected"}:
            return None
        if self.family == "stars":
            return "stars" if self.sigma == self.declared()["sigma"].default else None
        if values.get("scan") == "inwards":
            del values["scan"]
        words = {key: "/".join(str(n).removesuffix(".0") for n in np.ravel(v).tolist()) for key, v in values.items()}
        listed = ",".join(f"{key}={word}" if self.family in self.OPTICS else word for key, word in words.items())
        return f"{self.family}:{listed}".removesuffix(":")

    def described(self) -> Message:
        """Return one sentence about a blur that is known."""
        if self.family in self.SHAPES:
            sizes = {key: value for key in self.SHAPES[self.family] if (value := getattr(self, key))}
            return Message(f"Restored for {self.family} blur: ", shapes.in_words(sizes, "g"), ".")
        if self.family in self.OPTICS:
            name = {"spinningdisc": "spinning-disc", "lightsheet": "light-sheet"}.get(self.family, self.family)
            return Message(f"Restored with a {name} microscope's kernel.")
        if self.family == "none":
            return Message("No blur is undone; only noise is removed.")
        return Message(f"Restored with the {'field of kernels' if self.family == 'field' else 'kernel'} given.")

    def array(self, spacing: Sequence[float] | None = None, shape: Sequence[int] | None = None) -> np.ndarray:
        """The kernel. Of a field, it is that of the middle. One that is to be found from a picture has none yet.

        Parameters
        ----------
        spacing
            The picture's pixel size along each axis, in micrometres. A microscope's kernel needs it, and a custom one
            with a `kernel_spacing` is resampled to it.
        shape
            That of the stack or the plane to be restored, to which a microscope's kernel is then sized.

        Returns
        -------
        numpy.ndarray
            The kernel in float64, centred at ``shape // 2``.
        """
        if self.family in self.SHAPES:
            return getattr(shapes, self.family)(*(getattr(self, key) for key in self.SHAPES[self.family]))
        if self.family in self.OPTICS:
            return microscope.kernel_for(self.values(), spacing, shape)
        if self.family == "field":
            field = self.as_field()
            return field.at(field.rows.mean(), field.columns.mean())
        if self.family == "none":
            return np.ones((1, 1))
        if self.is_unknown:
            raise InputError(f"The blur {self.family!r} is estimated from a blurred picture. Name the blur to apply.")
        if self.kernel is None:
            supply = Term("supply a kernel", "Supply one")
            raise InputError("The blur is 'custom', but no kernel was given. ", supply, ", or choose another blur.")
        kernel = measured.clean(self.kernel) if self.clean else measured.as_kernel(self.kernel)
        measured.check_sum(kernel)
        if spacing and self.kernel_spacing:
            kernel = measured.resampled(kernel, self.kernel_spacing, spacing)
        return kernel / kernel.sum() if self.normalize else kernel

    def for_channel(self, channel: int, channels: int, recorded: Mapping[str, Any]) -> "Blur":
        """One channel's own blur. A microscope's settings that were not given come from what its file `recorded`."""

        def own(values: Any, what: str) -> Any:
            if len(values) != channels:
                raise InputError(f"The picture has {counted(channels, 'channel')}, but {len(values)} {what}.")
            return values[channel]

        if self.colours and channels == 1:
            warn("The kernel is in colour, but the picture is not. The mean of its channels is used.")
            return self.replace(kernel=self.as_field().kernels.mean(axis=-1))
        if self.colours:
            return self.replace(kernel=own(np.moveaxis(self.as_field().kernels, -1, 0), "kernels were given"))
        if self._own_kernel().ndim == 4:
            return self.replace(kernel=own(self._own_kernel(), "kernels were given"))
        if self.family not in self.OPTICS:
            return self.replace()
        given = self.values().items()
        chosen = {key: own(v, f"values of {key} were given") if isinstance(v, tuple) else v for key, v in given}
        return Blur(**microscope.as_recorded(chosen, recorded))


def bead_report(blur: Blur, spacing: Sequence[float] | None, recorded: Mapping[str, Any]) -> str:
    """What cleaning made of a stack of beads, beside the optics that are `recorded`."""
    stack, spacing = measured.as_kernel(blur.kernel), blur.kernel_spacing or spacing
    if stack.ndim != 3:
        return "The kernel was cleaned up."
    spacing = spacing if spacing and len(spacing) == 3 else None
    with collected_warnings():
        optical = Blur(family="microscope").for_channel(0, 1, recorded)
    return average_bead(measured.unwrapped(stack)).report(spacing, theory_for(optical, spacing))


def theory_for(optical: Blur, spacing: Sequence[float] | None) -> np.ndarray | None:
    """The middle of a microscope's kernel, if enough is known of it."""
    with suppress(InputError):
        return None if optical.family == "microscope" else optical.array(spacing)
    return None


def _several_files(psf: object) -> list[Any]:
    """One for each channel: in a list, or in a text with commas between their names."""
    if isinstance(psf, str):
        names = psf.split(",")
        return names if len(names) > 1 and all(name and Path(name).exists() for name in names) else []
    is_list = isinstance(psf, list | tuple) and all(isinstance(one, str | os.PathLike | ImageFile) for one in psf)
    return list(cast(Sequence[Any], psf)) if is_list else []


BlurLike = Blur | Field | Estimate | ArrayLike | ImageFile | os.PathLike[str] | None
"""Whatever `Blur.of` accepts. Among array-likes, a string is a spec or a file's name."""
