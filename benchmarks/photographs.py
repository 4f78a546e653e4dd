"""The waits that people meet: whole photographs, with everything automatic.

    python benchmarks/photographs.py

An FFT pair is SciPy's real transform of the whole picture and back, in float32 on all cores, timed in the same run.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
from skimage import data
from skimage.restoration import richardson_lucy

import tvcore
from common import hardware, in_new_process, peak_bytes, photograph, race, table
from scenes import shake, through_jpeg

DEFOCUS = tvcore.psf.disc(5)


def taken(height, width, psf, linear_light=True):
    """A patchwork of four photographs, blurred, with noise, and saved as a JPEG of quality 92."""
    parts = [one[:300, :450] for one in (data.astronaut(), data.coffee(), data.chelsea(), data.stereo_motorcycle()[0])]
    patch = np.concatenate([np.concatenate(pair, axis=1) for pair in (parts[:2], parts[2:])]).astype(np.float32) / 255
    scene = np.pad(patch, [(0, height), (0, width), (0, 0)], "symmetric")[:height, :width]
    made = tvcore.degrade(scene, psf, noise_sigma=0.005, boundary="reflect", linear_light=linear_light)
    return (255 * through_jpeg(made.image, 92)).round().astype(np.uint8)


def in_pairs(work, image):
    planes = np.ascontiguousarray(np.moveaxis(image, 2, 0), np.float32)

    def pair():
        scipy.fft.irfft2(scipy.fft.rfft2(planes, workers=-1), planes.shape[1:], workers=-1)

    seconds = race({"work": partial(work, image), "pair": pair}, rounds=3)
    return f"{seconds['work']:.1f} s", f"{seconds['work'] / seconds['pair']:.0f} FFT pairs"


def beside_richardson_lucy(image, psf, rounds):
    planes = np.moveaxis(np.atleast_3d(image), 2, 0).astype(np.float32, order="C") / (255 if image.max() > 2 else 1)
    runs = {"ours": partial(tvcore.restore, image, psf), "theirs": lambda: [richardson_lucy(p, psf) for p in planes]}
    seconds = race(runs, rounds)
    return f"{seconds['ours']:.2f} s", f"{seconds['theirs'] / seconds['ours']:.1f}x Richardson-Lucy's speed"


def over_given(image, psf):
    automatic = partial(tvcore.restore, image, psf)
    seconds = race({"automatic": automatic, "given": partial(automatic, mu=automatic().mu)}, 9)
    return f"{seconds['given']:.2f} s with it", f"{seconds['automatic'] / seconds['given']:.1f}x"


def fixed_cost():
    """What is left at no iterations."""
    noisy = tvcore.degrade(photograph(512), noise_sigma=0.05).image
    runs = {
        n: partial(tvcore.restore, noisy, mu=30, solver=tvcore.ADMM(max_iterations=n, tolerance=0)) for n in (1, 21)
    }
    seconds = race(runs, 40)
    return f"{1e3 * (seconds[1] - (seconds[21] - seconds[1]) / 20):.1f} ms"


def finding(height, width, seeds):
    """The median of several shakes, and the slowest. A search goes on for longer when it is not sure."""
    images = {seed: taken(height, width, shake(35, seed)) for seed in range(1, seeds + 1)}
    seconds = list(race({seed: partial(tvcore.psf.estimate, image) for seed, image in images.items()}, 2).values())
    return f"{np.median(seconds):.1f} s", f"{max(seconds):.1f} s at worst"


def memory(folder):
    np.save(path := Path(folder, "large.npy"), np.tile(taken(3000, 4000, DEFOCUS), (2, 2, 1)))
    started = time.perf_counter()
    peak = peak_bytes(f"import numpy, tvcore; tvcore.Preset.builtin('photo').restore(numpy.load({str(path)!r}))")
    return f"{time.perf_counter() - started:.0f} s", f"{peak / 1e9:.1f} GB at the peak"


def first_result(**environment):
    code = """
import time; zero = time.perf_counter()
import numpy as np, tvcore
tvcore.restore(np.kron(np.eye(8), np.ones((64, 64))) + 0.02 * np.random.default_rng(0).random((512, 512)), "disc:3")
print(time.perf_counter() - zero)
"""
    return float(in_new_process(code, **environment))


def waits():
    photo, given = tvcore.Preset.builtin("photo").restore, partial(tvcore.restore, psf=DEFOCUS)
    yield "`photo`, 12 megapixels, defocused", *in_pairs(photo, taken(3000, 4000, DEFOCUS))
    yield "The kernel given, 12 megapixels, colour", *in_pairs(given, taken(3000, 4000, DEFOCUS, False))
    yield "The same at 1.2 megapixels", *beside_richardson_lucy(taken(950, 1260, DEFOCUS, False), DEFOCUS, 5)
    for name, psf, sigma in (("Gaussian 2", tvcore.psf.gaussian(2), 0.01), ("disc 4", tvcore.psf.disc(4), 0.004)):
        grey = tvcore.degrade(photograph(512), psf, noise_sigma=sigma, boundary="reflect").image.clip(0, 1)
        yield f"The kernel given, 512x512 grey, {name}", *beside_richardson_lucy(grey, psf, 9)
        yield "The same, over a run with `mu` given", *over_given(grey, psf)
    yield "A call's fixed cost, denoising 512x512", fixed_cost(), ""
    yield "Finding a shake, 1 megapixel", *finding(860, 1160, 5)
    yield "Finding a shake, 12 megapixels", *finding(3000, 4000, 3)
    with tempfile.TemporaryDirectory() as folder:
        if sys.platform == "linux":
            yield "`photo`, 48 megapixels", *memory(folder)
        fresh = min(first_result(NUMBA_CACHE_DIR=f"{folder}/{n}") for n in range(3))
        yield "The first 512x512 result after installing", f"{fresh:.1f} s", ""
    yield "The same in any later process", f"{min(first_result() for _ in range(4)):.1f} s", ""


if __name__ == "__main__":
    print(hardware())
    table("Whole photographs", ("Work", "Time", "Measure"), waits())
