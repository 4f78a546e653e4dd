"""Run the notebooks, and save them with their tables and still pictures only. Run it through `make notebooks`.

Given some paths, it saves only those.
"""

import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def still(output):
    """The one form of an output that shows without a script, if it has one."""
    data = output.get("data", {})
    if picture := re.match(r"<img src='data:image/png;base64,([^']+)", data.get("text/html", "")):
        data = {"image/png": picture[1]}
    kinds = "image/png", "text/markdown", "text/html" if data.get("text/html", "").startswith("<table") else None
    kind = next((kind for kind in kinds if kind in data), "text/plain" if list(data) == ["text/plain"] else None)
    return kind and nbformat.v4.new_output("display_data", {kind: data[kind]})


if __name__ == "__main__":
    os.environ.pop("TVCORE_DATA", None)  # the papers' own pictures may not be redistributed
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(NOTEBOOKS.glob("*.ipynb")):
        notebook = nbformat.read(path, 4)
        options = {"timeout": None, "record_timing": False, "store_widget_state": False}
        NotebookClient(notebook, resources={"metadata": {"path": NOTEBOOKS}}, **options).execute()
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = list(filter(None, map(still, cell.outputs)))
        nbformat.write(notebook, path)
