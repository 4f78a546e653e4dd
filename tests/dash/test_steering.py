"""The served page: settings, comparing, sweeping and taking away."""

import csv
import json
import re
import shlex

import numpy as np
import pytest
from playwright.sync_api import expect
from skimage import data

import tvcore
from tvcore.cli import main

pytestmark = pytest.mark.slow
COLOURS = "m.renderers.filter(r => r.glyph?.type == 'Line').map(r => r.glyph.line_color.value ?? r.glyph.line_color)"


def rows(visitor):
    return visitor.page.locator("tbody tr")


def test_settings_errors_estimate_and_stop(visitor):
    page, chosen = visitor.page, visitor.number("mu")
    weight = visitor.control("textbox", "Data weight mu")
    expect(weight).to_have_value(f"{chosen:.0f}")
    with visitor.rerun():
        visitor.control("slider", "Data weight mu").press("ArrowRight")
    assert chosen < visitor.number("mu") < 1.05 * chosen
    expect(visitor.control("checkbox", "Auto Data weight mu")).not_to_be_checked()
    expect(visitor.control("slider", "Data weight mu")).to_have_attribute("aria-valuenow", f"{visitor.number('mu'):g}")

    visitor.type("Data weight mu", "lots")
    expect(page.locator(".error")).to_contain_text("must be a number")
    expect(weight).to_have_value(f"{visitor.number('mu'):.0f}")
    assert visitor.pixels("restored").shape == (512, 512)

    expect(visitor.control("textbox", "Angle")).to_have_count(0)
    visitor.choose("Kind of blur", "motion")
    visitor.type("Angle", 40)
    visitor.switch("Hold the blurred picture")
    visitor.choose("Kind of blur", "gaussian")
    visitor.press("Estimate blur")
    expect(page.locator(".notes")).to_contain_text("Motion blur")
    expect(visitor.control("textbox", "Angle")).to_have_value(re.compile(r"^(3[7-9]|4[0-2])(\.\d+)?$"))

    visitor.choose("Kind of noise", "impulse")
    visitor.field("Solver").get_by_role("combobox").click()
    expect(visitor.options()).to_have_text(["admm"])
    page.keyboard.press("Escape")

    expect(visitor.control("textbox", "Tolerance")).to_have_count(0)
    visitor.more("solver")
    visitor.type("Tolerance", 0)
    visitor.type("Iteration limit", 1_000_000)
    beyond_earlier_runs = f"i => i > {tvcore.ADMM().max_iterations}"
    visitor.until("factor", f"m.renderers[0].data_source.data.iteration?.some({beyond_earlier_runs})")
    visitor.press("Stop")
    visitor.wait("cancelled")
    visitor.press("Run again")
    visitor.wait("Restoring")
    visitor.type("Iteration limit", 7)  # the endless run must give way, and never come back
    visitor.wait("iteration limit")
    page.wait_for_timeout(1000)
    assert visitor.number("Iterations") == 7


def test_pin_race_pick_sweep_and_export(visitor, tmp_path, monkeypatch):
    page, name = visitor.page, '=1+1 <b onmouseover="alert(1)">'
    with visitor.rerun():
        visitor.choose("Picture", "shapes")
    visitor.tab("Compare")
    visitor.type("Pin name", name)
    visitor.press("Pin as")
    expect(rows(visitor).nth(1)).to_contain_text(name)
    visitor.press("Race")
    expect(rows(visitor)).to_have_count(5)
    visitor.wait()
    assert len({row.locator("td").nth(5).inner_text() for row in rows(visitor).all()}) == 1
    visitor.until("objective", f"{COLOURS}.length == 5")
    colours = visitor.model("objective", COLOURS)
    assert len(set(colours)) == 5
    visitor.choose("Against", "time without set-up")
    visitor.until("quality", "m.below[0].axis_label == 'Time without set-up (s)'")
    visitor.choose("Against", "iteration")
    visitor.until("quality", "m.title.text == 'ISNR against iteration'")

    rows(visitor).nth(3).click()
    expect(visitor.figure("Showing")).to_have_text("ftvd")
    assert tvcore.metrics.psnr(visitor.pixels("picked"), tvcore.phantoms.shapes(128)) == pytest.approx(
        visitor.number("PSNR (dB)"), abs=0.02
    )
    visitor.press("Remove")
    expect(rows(visitor)).to_have_count(4)
    visitor.until("objective", f"{COLOURS}.length == 4")
    assert visitor.model("objective", COLOURS) == colours[:3] + colours[4:]

    visitor.tab("Sweep")
    visitor.type("From", 100)
    visitor.type("To", 12800)
    visitor.press("Sweep")
    visitor.until("sweep", "m.get_length() == 8")
    visitor.wait()
    with visitor.rerun():
        page.mouse.click(*visitor.point("thumbnails", *visitor.model("sweep", "[m.data.x[2] + 50, m.data.y[2] + 50]")))
    assert visitor.number("mu") == 400

    visitor.tab("Export")
    with visitor.download("Download the history", tmp_path).open() as file:
        assert {row["run"] for row in csv.DictReader(file)} == {"Current", f"'{name}", "admm", "ape-sba"}
    expected = tvcore.read_image(visitor.download("Download the restored picture", tmp_path / "page")).pixels
    visitor.download("Download the blurred picture", tmp_path)
    monkeypatch.chdir(tmp_path)
    exec(page.locator(".python pre").inner_text(), scope := {})
    np.testing.assert_array_equal(scope["result"].image, expected)
    assert main([*shlex.split(page.locator(".shell pre").inner_text())[1:], "--overwrite"]) == 0
    np.testing.assert_array_equal(tvcore.read_image("shapes-restored.tif").pixels, expected)
    assert "&lt;b onmouseover" in visitor.download("Download the report", tmp_path).read_text().replace("&amp;", "&")

    saved, again = (visitor.download("Download the preset", tmp_path / place) for place in ("once", "twice"))
    assert saved.read_text() == again.read_text()
    assert tvcore.Preset.load(saved) == tvcore.Preset("disc:4", tvcore.Model(mu=400))
    with visitor.rerun():
        visitor.choose("Preset", "denoise")
    visitor.switch("Freeze automatic values")
    expect(page.locator(".python pre")).to_contain_text("mu=")
    assert json.loads(visitor.download("Download the preset", tmp_path / "frozen").read_text())["model"][
        "mu"
    ] == pytest.approx(visitor.number("mu"), rel=1e-3)

    (tmp_path / "bad.json").write_text(saved.read_text().replace('"relaxation"', '"relax"'))
    visitor.upload("Load a preset", tmp_path / "bad.json")
    expect(page.locator(".error")).to_contain_text("Did you mean 'relaxation'")
    expect(visitor.control("textbox", "Radius")).to_have_count(0)
    with visitor.rerun():
        visitor.upload("Load a preset", saved)
    assert visitor.number("mu") == 400


def see_divergence_and_the_true_factor_in_the_gallery(visitor):
    visitor.tab("Papers")
    visitor.press("Shi and Chang: the stabilizer and divergence")
    expect(rows(visitor).nth(1)).to_contain_text("diverged")
    expect(rows(visitor).nth(2)).to_contain_text("converged")
    expect(visitor.page.locator(".story")).to_contain_text("unless Krylov steps catch it")
    visitor.wait()
    ratios = visitor.model("factor", "Array.from(m.renderers[1].data_source.data.live_factor)")
    assert 1 < ratios[-1] < visitor.model("factor", "m.y_range.end")

    visitor.tab("Papers")
    visitor.press("FTVd: the price of a large beta")
    expect(rows(visitor)).to_contain_text(["beta 2^9", "beta 2^4", "beta 2^11"])
    visitor.until("factor", "m.title.text.endsWith('(true)') && m.x_scale.type == 'LogScale'")

    for title in ("FTVd against Wiener", "APE-SBA: box blur"):  # a weight that is given, then at once one that is not
        visitor.tab("Papers")
        visitor.press(title)
        expect(visitor.control("tab", "Compare")).to_have_attribute("aria-selected", "true")
    expect(rows(visitor)).to_contain_text(["ape-sba", "admm", "ftvd"])
    expect(rows(visitor).nth(2)).to_contain_text("converged")
    expect(visitor.control("checkbox", "Auto Data weight mu")).to_be_checked()


def test_two_visitors_each_get_their_own_result_and_one_opens_the_gallery(visit, served):
    first, second = visit(served), visit(served)
    for visitor in (first, second):
        visitor.wait()
    first.type("Radius", 2)
    second.type("Radius", 7)
    for visitor, radius in ((first, 2), (second, 7)):
        made = tvcore.degrade(
            data.camera().astype(np.float32) / 255, f"disc:{radius}", noise_sigma=0.005, boundary="reflect"
        )
        result = tvcore.restore(made.image, f"disc:{radius}")
        expect(visitor.figure("mu")).to_have_text(f"{result.mu:.0f}")
        visitor.wait()
        np.testing.assert_allclose(visitor.pixels("restored"), result.image, atol=1e-5)
    see_divergence_and_the_true_factor_in_the_gallery(first)
