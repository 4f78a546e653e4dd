"""Blur that varies over the frame: what a field gains, and what it costs beside one kernel. Linux only.

python benchmarks/fields.py
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage

import tvcore
from common import hardware, peak_bytes, table
from photographs import taken
from scenes import coma, starry
from tvcore.metrics import isnr


def stars(side=512):
    """No method makes points of stars, so all pictures are compared after a Gaussian of one pixel."""
    field, preset = coma((side, side), 9), tvcore.Preset.builtin("astronomy")
    counts, places, fluxes = starry(field, side, 400)
    truth = np.add.outer(np.linspace(500, 700, side), np.zeros(side))
    np.add.at(truth, tuple(places.T), fluxes)
    blurs = {"The true field": field, "Measured from the stars": "stars", "The middle's kernel": field.at(256, 256)}
    for name, blur in blurs.items():
        result = tvcore.Preset(blur, preset.model.replace(resolution=0)).restore(counts).image
        yield name, f"{isnr(*(ndimage.gaussian_filter(one, 1) for one in (result, counts, truth))):.1f}"


def costs(folder, shape=(3000, 4000)):
    (field := coma(shape, 9)).save(Path(folder, "field.npz"))
    np.save(Path(folder, "kernel.npy"), field.at(1500, 2000))
    measured = []
    for name, blur in (("kernel.npy", field.at(1500, 2000)), ("field.npz", field)):
        np.save(image := Path(folder, "image.npy"), taken(*shape, blur, linear_light=False))
        started = time.perf_counter()
        peak = peak_bytes(
            f"import numpy, tvcore; tvcore.restore(numpy.load({str(image)!r}), {str(Path(folder, name))!r})"
        )
        measured.append((time.perf_counter() - started, peak))
    yield [f"{varying / one:.2f}x" for one, varying in zip(*measured, strict=True)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    table("A star field with coma", ("Blur", "ISNR, dB"), stars())
    with tempfile.TemporaryDirectory() as scratch:
        table("12 megapixels with a 9x9 field, over one kernel", ("Time", "Memory"), costs(scratch))
