"""The static report: one HTML file that needs neither Python nor a network."""

import html
import os
import re
from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from bokeh import events, layouts, models
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.resources import Resources

from tvcore import Blur, InputError, Preset
from tvcore.frontend import BlurLike, atomic_file
from tvcore.messages import Message, worded
from tvdash.export.volume import volume_band
from tvdash.model import solving
from tvdash.model.picture import Picture, PictureLike, PresetLike
from tvdash.model.pyramid import Window, grey, step_for
from tvdash.model.runs import COLOURS, DIFFERENCES, Run
from tvdash.model.scene import Scene
from tvdash.model.words import UNITS, spoiled
from tvdash.plots import charts
from tvdash.plots.decisions import decisions_table
from tvdash.plots.figures import ChartFigure, legend, picture_figure
from tvdash.plots.kernels import kernel_picture
from tvdash.plots.pictures import GESTURES, PicturePanel, Viewport, symmetric_limits
from tvdash.plots.table import RunTable

_LARGEST_SIDE = 1024
_PANEL_EXTENSIONS = re.compile(r'<(script|link)[^>]*="static/extensions/[^>]*>(</script>)?')
_PAGE = """{% block postamble %}<link rel="icon" href="data:,"><style>
html { height: auto; color-scheme: light dark; }
body { height: auto; margin: 8px 16px; font-family: system-ui, sans-serif; }
</style>{% endblock %}"""
_CONTROLS = "select.bk-input, .bk-btn, option { background-color: Field !important; color: FieldText !important; }"
"""Bokeh's are white whatever the page."""
_IN_A_REPORT = {
    "point at a streak": "restore it again from the streak of a light",
    "name a region": "restore it again from that part",
}
"""A report has no controls for these."""
_TERMS = (
    "ISNR is the gain over the blurred picture, and PSNR and SSIM say how near the result is to the truth; all three "
    "need one. A larger weight mu trusts the blurred picture more. The convergence factor is the share of the error "
    "that an iteration leaves."
)


def report(
    image: PictureLike,
    psf: BlurLike = None,
    *,
    output: str | os.PathLike[str],
    preset: PresetLike | list[PresetLike] | tuple[PresetLike, ...] = None,
    truth: PictureLike | None = None,
) -> None:
    """Restore a picture and write the report of it. `Dashboard.report` writes one of the runs made there.

    Parameters
    ----------
    image, truth
        Arrays, files from `tvcore.read_image`, or paths. Of a stack, the first frame is used, unless it is
        restored as a volume.
    psf
        As for `tvcore.restore`. If given, it replaces the preset's blur.
    output
        The HTML file, which is replaced if it exists.
    preset
        A `tvcore.Preset`, a preset file or a built-in name; or a list of them, to compare.
    """
    sources = preset if isinstance(preset, list | tuple) else [preset]
    presets = list(map(Preset.of, sources))
    if not 0 < len(presets) <= len(COLOURS):
        raise InputError(f"A report holds from 1 to {len(COLOURS)} runs, not {len(presets)}.")
    presets = [one if psf is None else Preset(Blur.of(psf), one.model, one.solver) for one in presets]  # no description
    picture = Picture.of(image)
    scene = Scene(
        picture,
        picture.opening_frame if presets[0].is_volume else 0,
        None if truth is None else Picture.of(truth),
        None,
    )
    with atomic_file(output) as file:  # first, so that a bad path is refused before the work
        done = []
        for number, (source, one) in enumerate(zip(sources, presets, strict=True), 1):
            name = Path(source).stem if isinstance(source, str | os.PathLike) else f"Run {number}"
            done.append(solving.solve(scene, one, name=one.description or name, slot=number - 1))
            solving.score(done[-1])
        file.write(render(done).encode())


def render(all_runs: Sequence[Run]) -> str:
    """The report of those finished runs that are of the same picture and region as the first."""
    finished = [run for run in all_runs if run.result]
    if not finished:
        raise InputError("There is no finished run to report yet.")
    scene, box = finished[0].scene, finished[0].restored.box
    shown = [run for run in finished if run.scene.origin == scene.origin and run.restored.box == box]
    step = step_for(box, _LARGEST_SIDE)
    kinds = ["truth", "input"] if scene.truth else ["input"]

    viewport = Viewport()
    panels = {
        "blurred": PicturePanel("Blurred", viewport),
        "restored": PicturePanel("Restored", viewport),
        "difference": PicturePanel("Difference", viewport, signed=True),
    }
    for name, panel in panels.items():
        panel.plot.name = name
        panel.draw(None, scene.limits(None))
    viewport.fit(box)
    curves = {"quality": charts.quality(shown, has_truth=scene.truth is not None), "factor": charts.factor(shown)}
    plots, table = [ChartFigure(chart, name).plot for name, chart in curves.items()], RunTable()
    kernels = {n: _kernel_plot(run, n) for n, run in enumerate(shown) if run.kernel.size > 1}
    plots += kernels.values()
    table.draw(shown, shown[0])

    pyramids = {"input": scene.observed, "truth": scene.truth} | {f"run{n}": r.restored for n, r in enumerate(shown)}
    controls: dict[str, Any] = {
        "choice": models.Select(  # Bokeh tells entries apart by their labels
            title="Run", value="0", options=[(str(n), f"{n + 1}. {r.name}") for n, r in enumerate(shown)], width=220
        ),
        "kind": models.Select(title="Difference", value=kinds[0], options=[(k, DIFFERENCES[k]) for k in kinds]),
        "download": models.Button(label="Download this run's preset", align="end"),
    }
    for control in controls.values():
        control.stylesheets = [_CONTROLS]
    settings, notes = _text(""), _text("")
    arguments = controls | {
        "panels": {
            k: {"grey": p.grey, "colour": p.colour, "mapper": p.mapper, "title": p.plot.title}
            for k, p in panels.items()
        },
        "pictures": {name: _stored(pyramid.window(box, step)) for name, pyramid in pyramids.items() if pyramid},
        "runs": [
            _described(run, n, {kind: run.difference(kind, box, step) for kind in kinds})
            | {"table": table.markup(shown, run), "kernel": kernels.get(n)}
            for n, run in enumerate(shown)
        ],
        "table": table.widget,
        "settings": settings,
        "notes": notes,
    }
    script = models.CustomJS(args=arguments, code=(resources.files("tvdash.export") / "report.js").read_text())
    for name in ("choice", "kind"):
        controls[name].js_on_change("value", script)
    controls["download"].js_on_click(
        models.CustomJS(args={"script": script, "button": controls["download"]}, code="script.execute(button)")
    )
    table.widget.js_on_change("tags", script)

    remarks = _remarks(shown[0], step, [run for run in finished if run not in shown])
    heading = f"<b style='font-size: 18px'>{html.escape(scene.source.name[:80])}</b><br>{html.escape(remarks)}"
    document = Document()
    page = layouts.column(
        layouts.row(_text(heading), *controls.values(), sizing_mode="stretch_width", styles={"flex-wrap": "wrap"}),
        notes,
        _band([panel.plot for panel in panels.values()], "46vh"),
        _band(plots, "32vh"),
        _text(legend(shown)),
        table.widget,
        _text(_TERMS),
        *volume_band(shown, controls["choice"], document),
        settings,
        sizing_mode="stretch_width",
    )
    document.add_root(page)
    document.js_on_event(events.DocumentReady, script)
    bundles = Resources("inline", log_level="warn")
    return _PANEL_EXTENSIONS.sub("", file_html(document, bundles, "Restoration report", template=_PAGE))


def _remarks(first: Run, step: int, left_out: Sequence[Run]) -> str:
    box, remarks = first.restored.box, [GESTURES]
    if first.scene.spoiling:
        remarks.insert(0, spoiled(*first.scene.spoiling))
    source, frame = first.scene.source, first.scene.frame
    if (channel := first.scene.channel) is not None:
        remarks.append(
            f"The pictures are of channel {source.channel_names(len(source.channels_beside(frame)))[channel]}."
        )
    if (time := source.along("T", frame)) is not None:
        remarks.append(f"They are of time point {time + 1}.")
    if first.is_preview:
        remarks.append(f"This is a preview of rows {box.top}-{box.bottom} and columns {box.left}-{box.right}.")
    if step > 1:
        remarks.append(f"Pictures are reduced {step} times.")
    if left_out:
        remarks.append(f"Left out, being of another picture or region: {', '.join(run.name for run in left_out)}.")
    return " ".join(remarks)


def _kernel_plot(run: Run, number: int) -> Any:
    plot = picture_figure(kernel_picture(run.kernels, run.volume.stretch if run.volume else 1), "kernel")
    plot.update(styles={"flex": "0.4 1 0"}, visible=number == 0)
    return plot


def _text(markup: str) -> Any:
    return models.Div(text=markup, disable_math=True, sizing_mode="stretch_width")


def _band(plots: list[Any], height: str) -> Any:
    return layouts.row(plots, sizing_mode="stretch_width", styles={"height": height, "flex": "none"})


def _stored(window: Window) -> dict[str, Any]:
    """Grey pictures keep 16 bits of their own range, and colour ones 8, so that the file stays small."""
    colour = window.values.ndim == 3 and window.values.shape[2] == 3
    planes, dtype = (
        (np.moveaxis(window.values, 2, 0), np.uint8) if colour else (grey(window.values)[np.newaxis], np.uint16)
    )
    finite, hole = np.isfinite(planes), int(np.iinfo(dtype).max)
    low, high = (float(planes[finite].min()), float(planes[finite].max())) if finite.any() else (0.0, 0.0)
    whole = high - low <= hole - (not finite.all()) and np.array_equal(planes[finite], planes[finite].round())
    unit = 1 if whole else (high - low) / (hole - 1) or 1
    codes = np.where(finite, ((planes - low) / unit).round(), hole).astype(dtype)
    box, note = window.box, "" if whole and window.step == 1 else "(approximate)"
    return {
        "stored": models.ColumnDataSource({"planes": [plane.ravel() for plane in codes]}),
        "shape": planes.shape[1:],
        "low": low,
        "unit": unit,
        "hole": -1 if finite.all() else hole,
        "place": {"x": [box.left], "y": [box.top], "dw": [box.width], "dh": [box.height], "note": [note]},
    }


def _described(run: Run, number: int, differences: dict[str, Window]) -> dict[str, Any]:
    assert run.result
    solver = (run.result.frames or (run.result,))[0].preset.solver
    rows = "".join(_rows(({"name": solver.key} | solver.values()).items()))
    said = run.finding, *(Message("Doubt: ", doubt) for doubt in run.doubts), *run.notes
    return {
        "restored": f"run{number}",
        "limits": {kind: symmetric_limits(window.values) for kind, window in differences.items()},
        "ranges": run.volume.limits if run.volume else dict.fromkeys(("observed", "restored"), run.scene.limits(None)),
        "preset": run.repeating(frozen=True).to_json(),
        "notes": "<br>".join(html.escape(worded(one, UNITS | _IN_A_REPORT)) for one in dict.fromkeys(said)),
        "settings": f"<h3>Decisions</h3>{decisions_table(run)}<h3>Solver</h3><table>{rows}</table>",
    }


def _rows(settings: Iterable[tuple[str, Any]]) -> Iterable[str]:
    for key, value in settings:
        if value is not None:
            yield f"<tr><td>{key}&emsp;</td><td>{f'{value:.6g}' if isinstance(value, float) else value}</td></tr>"
