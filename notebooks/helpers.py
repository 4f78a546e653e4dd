"""What the notebooks share.

Set TVCORE_DATA to a folder with the papers' own pictures in `classic/`, and TVCORE_SMALL for a quick, small run.
"""

import os
from pathlib import Path

import holoviews as hv
from IPython.display import Markdown, display

import tvcore
from tvdash.plots.elements import picture

SMALL = bool(os.environ.get("TVCORE_SMALL"))

# Plots are drawn as still pictures, which a saved notebook keeps. Name "bokeh" here for ones that zoom.
# Without `inline`, this and every later output would fetch their scripts from the network.
hv.extension("matplotlib", logo=False, inline=True)
hv.output(fig="png", dpi=56)
hv.opts.defaults(hv.opts.Layout(sublabel_format="", tight=True, shared_axes=False, backend="matplotlib"))


def classic(name, stand_in):
    """One of the papers' pictures if it is to hand, or else the stand-in. Grey, on 0-255."""
    path = Path(os.environ.get("TVCORE_DATA", "."), "classic", name)
    pixels = tvcore.read_image(path).pixels if path.exists() else stand_in
    return (pixels if pixels.ndim == 2 else pixels.mean(axis=2)).astype(float)


def pictures(images, white=1):
    display(hv.Layout([picture(image, title, (0, white)) for title, image in images.items()]).cols(5))


def curves(lines, x, y, **options):
    """An overlay of named pairs of arrays, on axes with these labels."""
    return hv.Overlay([hv.Curve(line, x, y, label=name) for name, line in lines.items()]).opts(**options)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = [[f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines]
    display(Markdown("\n".join(f"| {' | '.join(line)} |" for line in cells)))
