"""A volume's part of the report: xy and xz views that are cut in the browser."""

import math
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np
from bokeh import events, layouts, models
from bokeh.document import Document

from tvdash.model.pyramid import Box, Window
from tvdash.model.runs import Run
from tvdash.model.volumes import Volume, sections, stretched
from tvdash.plots.pictures import PicturePanel, Viewport

_MOST_VOXELS = 3_000_000
"""Over the blurred volume and all restored ones."""


def volume_band(runs: Sequence[Run], choice: Any, document: Document) -> list[Any]:
    """Two rows of the page, which follow the `choice` of a run. There are none unless some run is of a volume.

    Values are kept to 8 bits between black and white, and large planes are reduced.
    """
    volumes = {number: run.volume for number, run in enumerate(runs) if run.volume}
    if not volumes:
        return []
    first = next(iter(volumes.values()))
    step = math.ceil(math.sqrt(math.prod(first.observed.shape[:3]) * (1 + len(volumes)) / _MOST_VOXELS))
    viewport, stretch, observed = Viewport(), first.stretch / step, _reduced(first.observed, step)
    views, panels = sections(observed, stretch), {}
    for key, title in (("observed", "Blurred"), ("restored", "Restored")):
        panels[key] = panel = PicturePanel(f"{title}: xy above, xz below", viewport)
        panel.draw(Window(views, Box.of(views.shape), step))
        panel.plot.name = f"{key}-volume"
    viewport.fit(Box.of(views.shape))

    def part(key: str, volume: Volume) -> dict[str, Any]:
        values, (low, high) = _reduced(getattr(volume, key), step), volume.limits[key]
        codes = np.nan_to_num((values - low) * 255 / (high - low)).clip(0, 255).round().astype(np.uint8)
        stored = models.ColumnDataSource({"codes": codes.ravel()})
        return {"stored": stored, "shown": panels[key].grey, "mapper": panels[key].mapper, "low": low, "high": high}

    depth, height, _ = observed.shape
    controls = {
        "plane": models.Slider(title="Plane z", start=1, end=max(depth, 2), value=first.depth(runs[0].scene) + 1),
        "row": models.Slider(title="Row y", start=1, end=max(height, 2), value=height // 2 + 1),
        "project": models.Checkbox(label="Maximum projection", align="end"),
    }
    plots = [panel.plot for panel in panels.values()]
    band = layouts.row(plots, sizing_mode="stretch_width", styles={"height": "70vh", "flex": "none"})
    arguments = controls | {
        "choice": choice,
        "band": band,
        "observed": part("observed", first),
        "restored": [part("restored", volumes[n]) if n in volumes else None for n in range(len(runs))],
        "shape": observed.shape,
        "planes": stretched(depth, stretch).tolist(),
    }
    script = models.CustomJS(args=arguments, code=(resources.files("tvdash.export") / "volume.js").read_text())
    for name, control in (controls | {"choice": choice}).items():
        control.js_on_change("active" if name == "project" else "value", script)
    document.js_on_event(events.DocumentReady, script)
    return [layouts.row(*controls.values()), band]


def _reduced(values: np.ndarray, step: int) -> np.ndarray:
    """In grey, as the means of squares of this side."""
    depth, height, width = len(values), max(values.shape[1] // step, 1), max(values.shape[2] // step, 1)
    part = values[:, : height * step, : width * step]
    return part.reshape(depth, height, part.shape[1] // height, width, -1).mean(axis=(2, 4), dtype=np.float32)
