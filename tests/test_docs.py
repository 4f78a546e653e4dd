"""The docs' examples and the notebooks run, and generated pages are current."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from skimage import data

import tvcore
import tvcore.cli
import tvdash.cli
from scenes import OPTICS, SPACING, drawn, microscope, starry
from tvcore.solvers import registry

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize(
    "thing",
    [
        tvcore.restore,
        tvcore.reconstruct,
        tvcore.invert,
        tvcore.Preset,
        tvcore.psf.estimate,
        tvcore.psf.widefield,
        tvcore.psf.Field,
        tvcore.batch.sweep,
        tvdash.plot,
    ],
)
def test_docstring_examples(thing):
    (example, *_) = doctest.DocTestFinder(recurse=False).find(thing, globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > outcome.failed == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(python|sh)", page.read_text())], ids=lambda page: page.name
)
def test_page_examples(page, tmp_path, monkeypatch):
    """Python blocks, and `tvcore` and `tvdash report` lines that name no cluster, in a folder of example files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "SOLVERS", dict(registry.SOLVERS))
    made = tvcore.degrade(data.camera()[60:220, 150:310], "disc:4", noise_sigma=1)
    (tmp_path / "photos").mkdir()
    for name in ("blurred.png", "photos/a.png", "photos/b.jpg", "huge.tif"):
        tvcore.write_image(name, made.image.clip(0, 255).astype(np.uint8))
    tvcore.write_image("sharp.png", made.truth)
    tvcore.write_image("bead.tif", tvcore.psf.gaussian(2, 31))
    tvcore.Preset("disc:4").save("preset.json")
    if "stack.tif" in page.read_text():
        stack = drawn(8, 32)[0]
        for name in ("stack.tif", "huge-stack.tif"):
            tvcore.write_image(name, stack, like=microscope(stack))
        beads = 100 + 5e4 * tvcore.psf.widefield(**OPTICS, spacing=SPACING, shape=(15, 31, 31))
        tvcore.write_image("beads.tif", beads, like=microscope(beads))
    if "stars.fits" in page.read_text():
        tvcore.write_image(
            "stars.fits", starry(tvcore.psf.Field([[tvcore.psf.gaussian(1.5, 15)]], [0], [0]), 160, 25)[0]
        )
    scope = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(code, scope)
        elif language == "json":
            assert tvcore.Preset.from_json(code).blur.family != "none"
        for line in code.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line, comments=True) or [""]
            if (program == "tvcore" and "--scheduler" not in words) or (program, *words[:1]) == ("tvdash", "report"):
                assert {"tvcore": tvcore.cli, "tvdash": tvdash.cli}[program].main(words) == 0, line


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_generated_files_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["files"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run make docs"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_saved_small_with_a_picture(path):
    assert '"image/png"' in (text := path.read_text(encoding="utf-8"))
    assert "<script" not in text
    assert len(text) < 600_000


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run(path, monkeypatch):
    monkeypatch.setenv("TVCORE_SMALL", "1")
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": path.parent}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("data:image/png" in output.get("data", {}).get("text/html", "") for output in outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
