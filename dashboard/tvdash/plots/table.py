"""The table of runs."""

import html
from collections.abc import Sequence

from bokeh import models

from tvdash.model.runs import Run
from tvdash.model.words import short
from tvdash.plots.style import NO_DATA

FIGURES = {
    "isnr": ("ISNR (dB)", ".2f"),
    "psnr": ("PSNR (dB)", ".2f"),
    "ssim": ("SSIM", ".3f"),
    "mu": ("mu", ".4g"),
    "iterations": ("Iterations", "d"),
    "time": ("Time (s)", ".3f"),
    "stop": ("Stop reason", ""),
}
"""Each figure's heading and format."""
_STYLE = f"""
.bk-clearfix {{ width: 100%; overflow-x: auto; }}
table {{ width: 100%; border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 2px 6px; text-align: left; border-bottom: 1px solid {NO_DATA}; white-space: nowrap; }}
td:first-child {{ max-width: 220px; overflow: hidden; text-overflow: ellipsis; }}
tbody tr {{ cursor: pointer; }}
tbody tr:hover, tr[aria-selected=true] {{ background: {NO_DATA}; }}
"""
_PICK_BY_KEY = "if (event.key == 'Enter' || event.key == ' ') { event.preventDefault(); this.click() }"


class RunTable:
    """Clicking a row puts its number in the widget's `tags`. Bokeh's own table fails to repaint changed cells."""

    def __init__(self) -> None:
        self.widget = models.Div(name="runs", disable_math=True, sizing_mode="stretch_width", stylesheets=[_STYLE])

    def draw(self, runs: Sequence[Run], shown: Run | None) -> None:
        self.widget.text = self.markup(runs, shown)

    def take_pick(self) -> int | None:
        """The row clicked since this was last asked."""
        picks, self.widget.tags = list(self.widget.tags), []
        return picks[0] if picks and isinstance(picks[0], int) else None

    def markup(self, runs: Sequence[Run], shown: Run | None) -> str:
        widget = f"Bokeh.documents.map(d => d.get_model_by_id('{self.widget.id}')).find(m => m)"
        headings = "".join(
            f"<th>{title}</th>" for title in ("Run", "Solver", *(title for title, _ in FIGURES.values()))
        )
        rows = []
        for number, run in enumerate(runs):
            name = html.escape(run.label(runs[0]))
            cells = [f'<b style="color: {run.colour}">&#9632;</b> {name}', run.preset.solver.key]
            cells += [short(value, FIGURES[key][1]) for key, value in run.figures().items()]
            pick = f'onclick="{widget}.tags = [{number}]" onkeydown="{_PICK_BY_KEY}"'
            selected = str(run is shown).lower()
            rows.append(f'<tr tabindex="0" aria-selected="{selected}" {pick}><td>{"</td><td>".join(cells)}</td></tr>')
        return f"<table><thead><tr>{headings}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
