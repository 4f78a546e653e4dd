"""Real frames of the sky and of cells: what a result keeps, and what it costs. Linux only.

    TVCORE_DATA=folder python benchmarks/sky.py

docs/benchmarks.md says what the folder holds.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.restoration import richardson_lucy

import tvcore
from common import hardware, peak_bytes, table
from real import DATA, VOLUME

ASTRONOMY = tvcore.Preset.builtin("astronomy")


def frames():
    for name in ("m51", "spitzer", "horsehead"):
        image = tvcore.read_image(DATA / f"sky/{name}.fits")
        result = ASTRONOMY.restore(image)
        before, after = (tvcore.psf.estimate(one, "stars").parameters["width"] for one in (image, result.image))
        figures = (f"{result.measures[key]:.2f}" for key in ("light", "moat", "grain"))
        yield name, f"{before:.1f} to {after:.1f}", *figures, ", ".join(doubt.kind for doubt in result.doubts)


def puncta():
    """The hundred highest peaks over the median round each, and the finest detail of the quieter half."""
    image = tvcore.read_image(DATA / "stacks/actin.ome.tif")
    before, after = (np.squeeze(one)[1].astype(float) for one in (image.pixels, VOLUME.restore(image).image))
    detail = ndimage.gaussian_filter(before, 1) - ndimage.gaussian_filter(before, 3)
    peaks = np.argwhere(detail == ndimage.maximum_filter(detail, 7))
    highest = tuple(peaks[np.argsort(detail[*peaks.T])[-100:]].T)
    heights = [(one - ndimage.median_filter(one, 15))[highest] for one in (before, after)]
    busy = ndimage.uniform_filter(np.abs(detail), 15)
    noise = [np.median(np.abs(ndimage.laplace(one))[busy < np.median(busy)]) for one in (before, after)]
    yield f"{np.median(heights[1] / heights[0]):.2f}", f"{noise[1] / noise[0]:.2f}"


def cpu_seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def costs(folder):
    frame = tvcore.read_image(DATA / "sky/m51.fits").pixels
    kernel, scaled = tvcore.psf.estimate(frame, "stars").kernel, frame / frame.max()
    runs = lambda: ASTRONOMY.restore(frame), lambda: richardson_lucy(scaled, kernel, 30, clip=False)
    ours, theirs = np.min([[cpu_seconds(run) for run in runs] for _ in range(5)], axis=0)
    yield "m51", f"{ours:.2f}", f"{ours / theirs:.1f}x 30 steps of Richardson-Lucy"
    for side in (1024, 2048, 4096):
        np.save(path := Path(folder, "large.npy"), large := np.pad(frame, (0, side - len(frame)), "symmetric"))
        seconds = cpu_seconds(lambda large=large: ASTRONOMY.restore(large))
        peak = peak_bytes(
            f"import numpy, tvcore; tvcore.Preset.builtin('astronomy').restore(numpy.load({str(path)!r}))"
        )
        yield f"Mirrored to {side}x{side}", f"{seconds:.1f}", f"{peak / 1e9:.2f} GB at the peak"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    table("The preset astronomy", ("Frame", "Stars' width", "Light", "Moat", "Grain", "Doubts"), frames())
    table("Puncta under the preset volume", ("Contrast", "Noise"), puncta())
    with tempfile.TemporaryDirectory() as scratch:
        table("Cost", ("Frame", "CPU-seconds", "Measure"), costs(scratch))
