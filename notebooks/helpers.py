"""What the notebooks share.

Set TVCORE_DATA to a folder with the papers' own pictures in `classic/`, and TVCORE_SMALL for a quick, small run.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
from IPython.display import Markdown, display

import tvcore

SMALL = bool(os.environ.get("TVCORE_SMALL"))


def classic(name, stand_in):
    """One of the papers' pictures if it is to hand, or else the stand-in. Grey, on 0-255."""
    path = Path(os.environ.get("TVCORE_DATA", "."), "classic", name)
    picture = tvcore.read_image(path).pixels if path.exists() else stand_in
    return (picture if picture.ndim == 2 else picture.mean(axis=2)).astype(float)


def pictures(images, white=1):
    _, axes = plt.subplots(1, len(images), figsize=(3.2 * len(images), 3.4), layout="constrained")
    for axis, (title, image) in zip(axes, images.items(), strict=True):
        axis.imshow(image, cmap="gray", vmin=0, vmax=white)
        axis.set(title=title, xticks=[], yticks=[])
    plt.show()


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = [[f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines]
    display(Markdown("\n".join(f"| {' | '.join(line)} |" for line in cells)))
