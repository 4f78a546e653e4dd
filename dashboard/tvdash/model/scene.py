"""What is being restored: the observed picture, and whatever else is known about it."""

from pathlib import Path

import numpy as np

import tvcore
from tvcore import Blur, ImageFile, Preset
from tvcore.frontend import (
    Degradation,
    Stack,
    checked_truth,
)
from tvdash.model.picture import Picture, file_of
from tvdash.model.pyramid import Pyramid

CONTRASTS = {"Automatic": None, "Darkest to brightest": 0, "Clip 0.5 %": 0.5, "Clip 2 %": 2, "Clip 10 %": 10}
"""Percent of pixels shown as black, and as white."""


class Scene:
    """One frame, ready to restore and to draw."""

    def __init__(
        self, source: Picture, frame: int, truth: Picture | None, mask: Picture | None, variance: Picture | None = None
    ) -> None:
        self.variance = variance
        self.source, self.frame, self.true_source, self.mask = source, frame, truth, mask
        self.subject = source
        """The picture that the visitor chose. In an experiment, the clean one."""
        self.origin: object = source, frame
        """Equal for two scenes with the same observed picture."""
        self.spoiling: tuple[Blur, Degradation] | None = None
        """What an experiment did to its clean picture."""
        self.file = source.frame(frame)
        pixels = self.file.pixels
        self.observed = Pyramid(pixels, curve=_curve(self.file))
        self.truth = None if truth is None else Pyramid(checked_truth(truth.frame(frame).pixels, pixels))
        self.box = self.observed.box
        sample = pixels[:: max(1, len(pixels) // 512), :: max(1, pixels.shape[1] // 512)].astype(np.float64)
        sample = sample[np.isfinite(sample)]
        self._sample = sample if sample.size else np.zeros(1)

    @classmethod
    def spoiled(cls, clean: Picture, frame: int, blur: Blur, degradation: Degradation, mask: Picture | None) -> "Scene":
        """An experiment, on 0-1. A picture that is far from filling its type's range is divided by its own peak."""
        file = clean.frame(frame)
        pixels, white = file.pixels.astype(np.float32), 1 if file.pixels.dtype.kind == "f" else file.full_scale
        peak = np.abs(pixels).max(where=np.isfinite(pixels), initial=0) or white
        pixels /= np.float32(white if white / 4 < peak < 2 * white else peak)
        made = tvcore.degrade(ImageFile(pixels, file.channel_axis), blur, **degradation.values())
        name = f"{Path(clean.name).stem.replace(', ', '-')}-blurred.tif"
        spoiled, truth = (Picture(name, ImageFile(values, file.channel_axis)) for values in (made.image, made.truth))
        scene = cls(spoiled, 0, truth, mask)
        scene.subject, scene.origin = clean, (clean, frame, Preset(blur), repr(degradation))
        scene.spoiling = blur, degradation
        return scene

    def at(self, frame: int) -> "Scene":
        """Another frame of the same stack."""
        return self if frame == self.frame else Scene(self.source, frame, self.true_source, self.mask, self.variance)

    @property
    def white(self) -> float:
        """The peak for PSNR and SSIM: an integer type's maximum; for floats 1, 255, or else their own."""
        file = ImageFile(self.truth.picture) if self.truth and self.file.pixels.dtype.kind == "f" else self.file
        values, white = file.pixels, file.full_scale
        return white if white <= 255 or values.dtype.kind != "f" else float(values[np.isfinite(values)].max())

    @property
    def is_experiment(self) -> bool:
        return self.subject is not self.source

    @property
    def place(self) -> tuple[int, ...]:
        """The frame's index along the stack's leading axes."""
        return self.source.index(self.frame)

    @property
    def channel(self) -> int | None:
        """The frame's place along the stack's axis of channels, if it has several."""
        return self.source.along("C", self.frame)

    def stack(self, preset: Preset) -> Stack[Preset]:
        """The whole file, as the library would restore it."""
        return Stack(preset, self.source.file, file_of(self.mask), variance=file_of(self.variance))

    def limits(self, clipped: float | None) -> tuple[float, float]:
        """The values shown as black and white. By default the full range of a picture that fills much of it."""
        if clipped is None:
            low, high = self.limits(0.1)
            dtype = self.file.pixels.dtype
            for white in (1.0, 255.0) if dtype.kind == "f" else (self.file.full_scale,):
                if dtype == np.uint8 or (-white / 2 <= low < high <= 2 * white and high - low > white / 4):
                    return 0.0, white
            return low, high
        low, high = np.percentile(self._sample, [clipped, 100 - clipped]).tolist()
        if high <= low and clipped:
            return self.limits(0)
        return low, high if high > low else low + 1

    def is_brightened_by(self, limits: tuple[float, float]) -> bool:
        """Whether these limits show as white what a viewer of the file would show as clearly darker."""
        file = self.file
        return limits[1] < 0.8 * (file.metadata.white or (1 if file.pixels.dtype.kind == "f" else file.full_scale))


def _curve(file: ImageFile) -> str:
    """A profile that merely says "linear" is left to the viewer, as it is in a download."""
    curve = file.metadata.curve
    return "linear" if file.metadata.linear else str(curve) if curve in ("PQ", "HLG") else "sRGB"
