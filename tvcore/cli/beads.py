"""`tvcore beads`: what a stack of beads says of the microscope."""

import argparse
from pathlib import Path

import numpy as np

import tvcore
from tvcore.batch.paths import check_output, identities
from tvcore.errors import InputError
from tvcore.io.kernels import kernel_in
from tvcore.psf.beads import average_bead
from tvcore.settings import Blur, Model
from tvcore.settings.blur import theory_for

_SHADES = " .:-=+*#%@"
_REACH = 12  # pixels each way that are printed


def report_beads(arguments: argparse.Namespace) -> int:
    if arguments.output:
        check_output(Path(arguments.output), identities([arguments.stack]), arguments.overwrite)
    image = tvcore.read_image(arguments.stack)
    stacks, recorded = np.squeeze(kernel_in(image).values).astype(float), image.metadata.channels
    if stacks.ndim not in (3, 4):
        raise InputError(
            f"{arguments.stack} is not a z-stack. A single picture of a bead goes to --psf, with --psf-clean."
        )
    own = image.metadata.spacing
    spacing = Model(spacing=arguments.spacing or (own if own and all(own) else None)).spacing
    stacks, kernels = stacks.reshape(-1, *stacks.shape[-3:]), []
    for n, stack in enumerate(stacks):
        beads = average_bead(stack)
        optics = Blur.of(arguments.psf or "microscope").for_channel(n, len(stacks), (*recorded[n:], {})[0])
        theory = optics.array(spacing) if arguments.psf else theory_for(optics, spacing)
        print((f"Channel {n + 1}: " if len(stacks) > 1 else "") + beads.report(spacing, theory))
        for name, view in zip(("xy", "xz"), _sections(beads.kernel, _REACH), strict=True):
            print(name, *("".join(2 * _SHADES[int(9.99 * v)] for v in row).rstrip() for row in view), sep="\n")
        kernels.append(beads.kernel)
    if arguments.output:
        _write(Path(arguments.output), kernels, spacing)
    return 0


def _sections(kernel: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Through the middle, as the root of the light, so that the haze shows."""
    core = kernel[tuple(slice(max(n // 2 - reach, 0), n // 2 + reach + 1) for n in kernel.shape)]
    shown = np.sqrt(core.clip(0) / core.max())
    return shown[len(shown) // 2], shown[:, shown.shape[1] // 2]


def _write(path: Path, kernels: list[np.ndarray], spacing: tuple[float, ...] | None) -> None:
    if len(kernels) > 1:
        raise InputError("The stack has several channels. Give it to restore as it is, with --psf and --psf-clean.")
    if path.suffix.lower() == ".png":
        tvcore.write_image(path, np.vstack(_sections(kernels[0], 48)).repeat(4, axis=0).repeat(4, axis=1))
    else:
        kernel = kernels[0].astype(np.float32)
        tvcore.write_image(path, kernel, like=tvcore.ImageFile(kernel), spacing=spacing)
