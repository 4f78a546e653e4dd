"""Volumes: gain, time beside scikit-image's Richardson-Lucy, memory, and tiles. Linux only.

    python benchmarks/volumes.py [--large]

With --large it also restores ten times the timed volume, in tiles on two Dask workers.
"""

import argparse
import math
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client
from skimage.restoration import richardson_lucy

import tvcore
from common import hardware, peak_bytes, peak_of_workers, race, table
from scenes import drawn, microscope
from tvcore.batch.workers import local_cluster
from tvcore.metrics import isnr, psnr
from tvcore.operators.grid import Grid

PRESET = tvcore.Preset.builtin("volume")


def gains():
    for photons in (10_000, 1000):
        ours, theirs = [], []
        for seed in (1, 2, 3):
            stack, truth, kernel = drawn(40, 128, photons, seed)
            ours.append(isnr(PRESET.restore(microscope(stack)).image, stack, truth))
            padded = np.pad((stack - 100.0).clip(0).astype(np.float32), 16, "symmetric")
            trials = (richardson_lucy(padded, cropped(kernel, stack), n, clip=False) for n in (3, 10, 30))
            theirs.append(max(isnr(100 + trial[16:-16, 16:-16, 16:-16], stack, truth) for trial in trials))
        yield int(stack.max()) - 100, *(f"{np.mean(values):.1f} ({min(values):.1f})" for values in (ours, theirs))


def cropped(kernel, stack):
    """To no more than the stack's size, and in its precision."""
    cuts = [max(k - n + 1, 0) // 2 for k, n in zip(kernel.shape, stack.shape, strict=True)]
    part = kernel[*(slice(cut, k - cut) for cut, k in zip(cuts, kernel.shape, strict=True))]
    return (part / part.sum()).astype(np.float32)


def costs(folder, large):
    stack, _, kernel = drawn(64, 512)
    tvcore.write_image(source := Path(folder, "in.tif"), stack, like=microscope(stack))
    image, results = tvcore.read_image(source), []
    single = (stack / stack.max()).astype(np.float32), kernel.astype(np.float32)
    runs = {"ours": lambda: results.append(PRESET.restore(image)), "theirs": partial(richardson_lucy, *single)}
    seconds = race(runs, rounds=1)
    yield "64x512x512, weight included", f"{seconds['ours']:.0f} s"
    yield "scikit-image's Richardson-Lucy in float32, over that", f"{seconds['theirs'] / seconds['ours']:.1f}x"

    peak = peak_bytes(f"import tvcore; tvcore.Preset.builtin('volume').restore(tvcore.read_image({str(source)!r}))")
    grid = math.prod(Grid(stack.shape, kernel, "unknown").shape)
    yield "Peak memory of the process", f"{peak / 1e9:.1f} GB, or {peak / grid:.0f} bytes a voxel of the padded grid"

    with local_cluster(2) as cluster, Client(cluster) as client:
        whole, tiles = results[0], Path(folder, "tiles.tif")
        tvcore.batch.restore_tiled(source, tiles, PRESET.varied("mu", whole.mu), tile=256, scheduler=client)
        agreement = psnr(tvcore.read_image(tiles).pixels, whole.image, data_range=float(np.ptp(whole.image)))
        yield "PSNR of four tiles against the whole", f"{agreement:.0f} dB"
        if large:
            tvcore.write_image(source, tenfold := np.tile(stack, (1, 2, 5)), like=microscope(tenfold))
            started = time.perf_counter()
            tvcore.batch.restore_tiled(source, Path(folder, "out.zarr"), PRESET, scheduler=client)
            worker = peak_of_workers(client)
            yield "64x1024x2560 in tiles", f"{time.perf_counter() - started:.0f} s, and {worker / 1e9:.1f} GB a worker"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    large = parser.parse_args().large
    print(hardware())
    header = "Photons at the peak", "The preset `volume`", "`richardson_lucy`, padded, best steps"
    table("Mean (and worst) ISNR of three drawn scenes, in dB", header, gains())
    with tempfile.TemporaryDirectory() as folder:
        table("Time and memory", ("What", "Measured"), costs(folder, large))
