"""A volume's part of the report: three cuts, which are made in the browser."""

import math
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np
from bokeh import events, layouts, models
from bokeh.document import Document

from tvdash.model import solving
from tvdash.model.pyramid import Box
from tvdash.model.runs import Run
from tvdash.model.volumes import Cuts, Volume, colour_of
from tvdash.plots.cuts import CutPanels

_MOST_VOXELS = 3_000_000
"""Over the blurred volumes and all restored ones."""
_TITLES = {"observed": "Blurred", "restored": "Restored"}


def volume_band(runs: Sequence[Run], choice: Any, document: Document) -> list[Any]:
    """Two rows of the page, which follow the `choice` of a run. There are none unless some run is of a volume.

    Values are kept to 8 bits between black and white, and large planes are reduced.
    """
    volumes = {n: run.channels or solving.with_channels(run).channels for n, run in enumerate(runs) if run.volume}
    if not volumes:
        return []
    scene, channels = runs[0].scene, next(iter(volumes.values()))
    first = channels[0]
    step = math.ceil(math.sqrt(math.prod(first.observed.shape[:3]) * len(channels) * (1 + len(volumes)) / _MOST_VOXELS))
    shape, spacing = _reduced(first.observed, step).shape, np.multiply(first.spacing or 1, (1, step, step)).tolist()
    cuts, figures = Cuts.of(shape, spacing), CutPanels()
    through, origin = (
        (first.depth(scene), shape[1] // 2, shape[2] // 2),
        (0, first.box.top // step, first.box.left // step),
    )
    figures.lay_out(cuts, through, spacing if first.spacing else (), origin, projected=False)
    figures.viewport.fit(Box.of(cuts.shape))

    def stored(key: str, volume: Volume) -> dict[str, Any]:
        values, (low, high) = _reduced(getattr(volume, key), step), volume.limits[key]
        codes = np.nan_to_num((values - low) * 255 / (high - low)).clip(0, 255).round().astype(np.uint8)
        return {"stored": models.ColumnDataSource({"codes": codes.ravel()}), "low": low, "high": high}

    sliders = [
        models.Slider(title=title, start=1, end=max(n, 2), value=at + 1, width=150)
        for title, n, at in zip(("Plane z", "Row y", "Column x"), shape, through, strict=True)
    ]
    names = [(str(n), name) for n, name in enumerate(scene.source.channel_names(len(channels)))]
    controls = {
        "channel": models.Select(
            title="Channel",
            options=[*names, ("all", "Composite")],
            value=str(scene.channel or 0),
            visible=len(names) > 1,
        ),
        "contrast": models.RangeSlider(title="Contrast (%)", start=0, end=100, value=(0, 100), width=150),
        "project": models.Checkbox(label="Maximum projection", align="end"),
    }
    plots = [panel.plot for panel in figures.panels.values()]
    band = layouts.row(plots, sizing_mode="stretch_width", styles={"height": "70vh", "flex": "none"})
    observed = [stored("observed", one) for one in channels]
    each = {
        n: {"observed": observed, "restored": [stored("restored", one) for one in own]} for n, own in volumes.items()
    }
    arguments = controls | {
        "choice": choice,
        "band": band,
        "runs": [each.get(n) for n in range(len(runs))],
        "shown": {key: {"grey": p.grey, "colour": p.colour, "mapper": p.mapper} for key, p in figures.panels.items()},
        "shape": shape,
        "place": figures.place,
        "sliders": sliders,
        "tints": [list(bytes.fromhex(colour_of(scene, n if len(names) > 1 else None))) for n in range(len(names))],
    }
    script = models.CustomJS(args=arguments, code=(resources.files("tvdash.export") / "volume.js").read_text())
    for control in (*sliders, *controls.values(), choice):
        control.js_on_change("active" if control is controls["project"] else "value", script)
    for plot, title in zip(plots, _TITLES.values(), strict=True):
        plot.title.text = f"{title} (xy, yz, xz)"
        plot.js_on_event(events.Tap, script)
    document.js_on_event(events.DocumentReady, script)
    return [layouts.row(*sliders, *controls.values(), sizing_mode="stretch_width", styles={"flex-wrap": "wrap"}), band]


def _reduced(values: np.ndarray, step: int) -> np.ndarray:
    """In grey, as the means of squares of this side."""
    depth, height, width = len(values), max(values.shape[1] // step, 1), max(values.shape[2] // step, 1)
    part = values[:, : height * step, : width * step]
    return part.reshape(depth, height, part.shape[1] // height, width, -1).mean(axis=(2, 4), dtype=np.float32)
