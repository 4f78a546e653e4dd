"""Real photographs and a real stack, from the file alone. Linux only.

    TVCORE_DATA=folder python benchmarks/real.py

docs/benchmarks.md says what the folder holds.
"""

import os
import resource
import tempfile
import warnings
from pathlib import Path

import numpy as np

import tvcore
from common import hardware, in_new_process, peak_in, race, table
from scenes import aligned_psnr, likeness

DATA = Path(os.environ.get("TVCORE_DATA", "."))
PHOTO, VOLUME = map(tvcore.Preset.builtin, ("photo", "volume"))
OPTICS, SPACING = "widefield:na=1.45,wavelength=461,immersion_index=1.512", (0.3, 0.13, 0.13)


def grey(pixels):
    return np.atleast_3d(pixels).mean(axis=2) / 255


def night():
    for path in sorted(DATA.glob("night/*_kernel.png")):
        name = path.stem.removesuffix("_kernel")
        found = tvcore.psf.estimate(tvcore.read_image(next(path.parent.glob(f"{name}.*"))))
        yield name, f"{likeness(found.kernel, grey(tvcore.read_image(path).pixels)):.2f}", "yes" * bool(found.doubt)


def recorded_shake():
    for path in sorted(DATA.glob("kohler/*.png")):
        image, truth = (
            tvcore.read_image(path),
            grey(tvcore.read_image(path.with_name(f"{path.name[0]}_truth.jpg")).pixels),
        )
        result = PHOTO.restore(image)
        after, before = (
            aligned_psnr(grey(one) * truth.mean() / grey(one).mean(), truth, 80) for one in (result.image, image.pixels)
        )
        yield path.stem, f"{after - before:.1f}", "yes" * bool(result.doubts)


def nucleus(folder):
    source, target = DATA / "stacks/nucleus.tif", Path(folder, "out.tif")
    words = [
        "restore",
        str(source),
        "--preset",
        "volume",
        "--psf",
        OPTICS,
        "-o",
        str(target),
        "--spacing",
        ",".join(map(str, SPACING)),
    ]
    status = in_new_process(f"import tvcore.cli; tvcore.cli.main({words}); print(open('/proc/self/status').read())")
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    yield "The command", f"{used.ru_utime + used.ru_stime:.0f} CPU-seconds, {peak_in(status) >> 20} MB"
    ours, theirs = (tvcore.read_image(one).pixels for one in (target, source.with_stem("nucleus_deconwolf")))
    yield "Correlation with deconwolf's result", f"{np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]:.3f}"
    preset, stack = tvcore.Preset(OPTICS, VOLUME.model.replace(spacing=SPACING)), tvcore.read_image(source)
    frozen = preset.restore(stack).preset
    seconds = race({"automatic": lambda: preset.restore(stack), "given": lambda: frozen.restore(stack)}, 2)
    yield "Automatic, over `mu` given", f"{seconds['automatic'] / seconds['given']:.2f}x"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        table("A nucleus", ("What", "Measured"), nucleus(scratch))
    table("Night and lettering", ("Picture", "Likeness to the published kernel", "Doubt"), night())
    table("Recorded shake", ("Picture", "Gain, dB", "Doubt"), recorded_shake())
