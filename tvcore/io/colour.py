"""Colour models that are converted on reading."""

import io

import numpy as np

from tvcore.arrays import default_range


def cmyk_to_rgb(inks: np.ndarray, profile: bytes | None) -> np.ndarray:
    """To sRGB through the embedded profile, if it is usable; otherwise as ideal inks."""
    from PIL import Image, ImageCms

    if profile and inks.dtype == np.uint8 and inks.ndim == 3:
        picture = Image.frombytes("CMYK", inks.shape[1::-1], inks.tobytes())
        try:
            srgb = ImageCms.createProfile("sRGB")
            return np.array(ImageCms.profileToProfile(picture, io.BytesIO(profile), srgb, outputMode="RGB"))
        except ImageCms.PyCMSError:
            pass
    white = default_range(inks.dtype)
    light = (white - inks[..., :3].astype(np.float32)) * (white - inks[..., 3:].astype(np.float32)) / white
    return (light if inks.dtype.kind == "f" else light.round()).astype(inks.dtype)


def from_palette(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Look up a TIFF colour map, (3, entries) on 16 bits, at the indices' depth: one sample if every entry is grey."""
    colours = (
        palette.T if indices.itemsize > 1 else (palette.T >> 8 if palette.max() > 255 else palette.T).astype(np.uint8)
    )
    return (colours if np.ptp(colours, axis=1).any() else colours[:, :1])[indices.astype(np.intp)]
