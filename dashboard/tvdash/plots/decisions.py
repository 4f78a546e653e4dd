"""What was decided about a run, as a table that the page and the report share."""

import html

from tvcore import Model
from tvcore.messages import worded
from tvdash.model.runs import Run
from tvdash.model.words import UNITS

_HEADINGS = {"measured": "Measured from the picture", "given": "Given", "default": "Left at the default"}
_CELL = "text-align: left; vertical-align: top; padding: 2px 16px 2px 0; overflow-wrap: break-word"


def decisions_table(run: Run) -> str:
    """Return HTML with a row for each decision: its setting, its value and the reason, grouped by origin."""
    decisions = run.result.decisions if run.result else run.plan.decisions
    rows = []
    for origin, heading in _HEADINGS.items():
        own = {name: decision for name, decision in decisions.items() if decision.origin == origin}
        if own:
            rows.append(f'<tr><th colspan="3" style="{_CELL}; padding-top: 10px">{heading}</th></tr>')
        for name, decision in own.items():
            label = "Blur" if name == "blur" else str(Model.declared()[name].label)
            texts = label, decision.value_in_words, worded(decision.reason, UNITS)
            cells = "".join(f'<td style="{_CELL}">{html.escape(text)}</td>' for text in texts)
            rows.append(f'<tr data-decision="{name}" data-origin="{origin}">{cells}</tr>')
    return f'<table class="decisions" style="border-collapse: collapse">{"".join(rows)}</table>'
