"""The table of runs. Its cells are drawn as text, never as markup."""

from collections.abc import Sequence

from bokeh import models

from tvdash.plots.style import NO_DATA, short
from tvdash.runs import Run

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
_ROW = 26
_FOLLOW_THE_PAGE = f"""
.slick-header-columns, .slick-header-column, .slick-row, .slick-row.odd, .slick-header.ui-state-default {{
  background: transparent !important; color: inherit !important; border-color: {NO_DATA} !important; }}
.slick-header-column {{ font-weight: 600; }}
.slick-cell {{ cursor: pointer; border-color: transparent transparent {NO_DATA} !important; }}
.slick-cell.selected, .slick-row:hover .slick-cell {{ background: {NO_DATA} !important; }}
"""


class RunTable:
    def __init__(self) -> None:
        self.source = models.ColumnDataSource({key: [] for key in ("mark", "colour", "name", "solver", *FIGURES)})
        mark = models.StringFormatter(text_color={"field": "colour"})
        columns = [
            models.TableColumn(field="mark", title="", formatter=mark, width=22),
            models.TableColumn(field="name", title="Run", width=190),
            models.TableColumn(field="solver", title="Solver", width=125),
            *(
                models.TableColumn(field=key, title=title, width=100 if key == "stop" else 80)
                for key, (title, _) in FIGURES.items()
            ),
        ]
        self.widget = models.DataTable(
            source=self.source,
            columns=columns,
            name="runs",
            index_position=None,
            sortable=False,
            reorderable=False,
            row_height=_ROW,
            sizing_mode="stretch_width",
            stylesheets=[_FOLLOW_THE_PAGE],
        )

    def draw(self, runs: Sequence[Run], shown: Run | None) -> None:
        rows = [
            {"mark": "\N{BLACK SQUARE}", "colour": run.colour, "solver": run.preset.solver.key}
            | {"name": run.name + " (another picture)" * (run.scene is not runs[0].scene)}
            | {key: short(value, FIGURES[key][1]) for key, value in run.figures().items()}
            for run in runs
        ]
        self.source.data = {key: [row[key] for row in rows] for key in self.source.data}
        self.source.selected.indices = [n for n, run in enumerate(runs) if run is shown]
        self.widget.height = _ROW * (max(len(runs), 1) + 1) + 8
