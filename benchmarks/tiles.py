"""Restore 200 megapixels in tiles on two Dask workers, with each process's peak memory; and many small frames.

    python benchmarks/tiles.py

Linux only.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from distributed import Client

import tvcore
from common import hardware, peak_in, peak_of_workers, photograph, table
from tvcore.batch.workers import local_cluster

SHAPE = 14336, 14336


def seconds_for(frames):
    """They are appended one by one, as a camera's program writes them."""
    with tempfile.TemporaryDirectory() as folder:
        with tifffile.TiffWriter(source := Path(folder, "in.tif")) as writer:
            for n in range(frames):
                writer.write(np.roll(photograph(64), n), metadata=None)
        return tvcore.batch.restore_tiled(
            source, Path(folder, "out.tif"), tvcore.Preset("disc:1", tvcore.Model(mu=500)), tile=64
        ).seconds


if __name__ == "__main__":
    few, many = np.min([[seconds_for(frames) for frames in (30, 300)] for _ in range(3)], axis=0)
    table("Frames", ("300 over 30",), [(f"{many / few:.1f}x",)])
    made = tvcore.degrade(60_000 * photograph(512) + 2000, "disc:4", noise_sigma=300, boundary="periodic")
    with tempfile.TemporaryDirectory() as folder, local_cluster(2) as cluster, Client(cluster) as client:
        source, target = Path(folder, "in.tif"), Path(folder, "out.tif")
        tiles = itertools.repeat(made.image.round().astype(np.uint16), SHAPE[0] * SHAPE[1] // 512**2)
        tifffile.imwrite(source, tiles, shape=SHAPE, dtype=np.uint16, tile=(512, 512), compression="zstd")
        outcome = tvcore.batch.restore_tiled(source, target, tvcore.Preset("disc:4"), scheduler=client)
        peaks = peak_of_workers(client), peak_in(Path("/proc/self/status").read_text())
        isnr = tvcore.metrics.isnr(tifffile.imread(target)[7168:7680, 7168:7680], made.image, made.truth)
    print(hardware())
    row = (
        f"{np.prod(SHAPE) / 1e6:.0f}",
        f"{outcome.seconds:.0f} s",
        *(f"{peak >> 20} MB" for peak in peaks),
        f"{isnr:.1f} dB",
    )
    table("Tiles", ("Megapixels", "Time", "Largest worker", "Coordinator", "ISNR"), [row])
