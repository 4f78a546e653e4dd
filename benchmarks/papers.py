"""Run the papers' notebooks at full size, and print their tables.

TVCORE_DATA=folder python benchmarks/papers.py [--save FOLDER]
"""

import argparse
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", type=Path, help="also keep the executed notebooks, with their plots")
    folder = parser.parse_args().save
    for name in ("ftvd", "ape-sba", "shi-chang", "partial-fourier"):
        notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
        NotebookClient(notebook, timeout=None, resources={"metadata": {"path": NOTEBOOKS}}).execute()
        outputs = (output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
        print(
            f"## {name}",
            *(data["text/markdown"] for data in outputs if "text/markdown" in data),
            sep="\n\n",
            flush=True,
        )
        if folder:
            nbformat.write(notebook, folder / f"{name}.ipynb")
