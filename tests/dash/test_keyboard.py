"""The served page by real keys: typing, reaching every control, going back, and losing the server."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

import tvcore
from pages import server
from scenes import OPTICS, drawn, face, microscope

CONTROLS = "button, input:not([tabindex='-1']), [role=combobox], [role=img][aria-label], tbody tr"
TABS = {  # with words that show that each has been drawn
    "Compare": "Race",
    "Sweep": "From",
    "Papers": "FTVd against Wiener",
    "Export": "Download the report",
    "Picture": "Workbench",
    "Inspect": "Measure a box",
}


def test_no_browser_test_sets_a_value_without_keys():
    sources = Path(__file__).parents[1].rglob("*.py")
    assert [
        path.name for path in sources if "playwright" in (text := path.read_text()) and re.search(r"\.fill\(", text)
    ] == []


@pytest.mark.slow
def test_a_stacks_optics_are_typed_and_its_voxel_size_is_downloaded(visitor, tmp_path):
    stack = drawn(8, 32)[0]
    tifffile.imwrite(tmp_path / "stack.tif", stack, photometric="minisblack", metadata=None)
    visitor.upload("Open a picture", tmp_path / "stack.tif")
    expect(visitor.control("slider", "Frame")).to_have_attribute("aria-valuetext", "5 of 8")
    visitor.choose("Axes", "8 planes")
    visitor.choose("Kind of blur", "widefield")
    visitor.type("Numerical aperture", "1.49", then="Backspace")
    visitor.page.keyboard.press("Tab")
    visitor.type("Emission", 520, then="Tab")
    visitor.type("Immersion index", 1.515)
    visitor.more("model")
    with visitor.rerun():
        visitor.type("Voxel size", "0.25 0.1 0.1")
    expect(visitor.control("slider", "Plane z")).to_have_attribute("aria-valuetext", "5 of 8")
    visitor.tab("Export")
    saved = tvcore.read_image(visitor.download("Download the restored picture", tmp_path))
    assert (saved.metadata.axes, saved.metadata.spacing) == ("Z", pytest.approx((0.25, 0.1, 0.1)))
    np.testing.assert_array_equal(saved.pixels, tvcore.Preset.builtin("volume").restore(microscope(stack)).image)

    channels = OPTICS | {"name": "DAPI"}, OPTICS | {"name": "<b>Red"}
    series = np.stack([stack, stack[::-1], stack[:, ::-1], stack.swapaxes(1, 2)]).reshape(2, 2, *stack.shape)
    tvcore.write_image(tmp_path / "series.ome.tif", microscope(series, "TCZ", channels))
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "series.ome.tif")
    with visitor.rerun():
        visitor.choose("Channel", "2: <b>Red")
    with visitor.rerun():
        visitor.control("slider", "Time").press("ArrowRight")
    np.testing.assert_array_equal(visitor.pixels("observed-volume")[:32, :32], series[1, 1, 4])

    for name, content in (("notes.jpg", b"words"), ("empty.png", b"")):
        (tmp_path / name).write_bytes(content)
        visitor.upload("Open a picture", tmp_path / name)
        expect(visitor.page.locator(".error")).to_contain_text(f"Cannot read {name}")


@pytest.mark.slow
def test_every_control_is_reached_and_used_by_keyboard(visitor, tmp_path):
    page, keys = visitor.page, visitor.page.keyboard
    with visitor.rerun():
        visitor.choose("Picture", "shapes")
    focused = (
        "(function deepest(el) { return el.shadowRoot?.activeElement ? deepest(el.shadowRoot.activeElement) : el })"
    )
    page.evaluate(f"addEventListener('keyup', () => {focused}(document.activeElement).reached = true, true)")
    # Arrow keys move within a row of tabs or of toggles.
    missed = "els => els.filter(e => !(e.reached || e.disabled || e.tabIndex < 0)).map(e => e.outerHTML)"
    controls = page.locator(CONTROLS).locator("visible=true")
    for tab, words in TABS.items():
        if tab == "Inspect":
            visitor.press("Workbench")
        visitor.tab(tab)
        page.get_by_text(words, exact=True).locator("visible=true").first.wait_for()
        for _ in range(10):  # a control may arrive after the focus has passed its place
            for _ in range(40):
                keys.press("Tab")
            if not controls.evaluate_all(missed):
                break
        assert controls.evaluate_all(missed) == [], tab

    visitor.tab_to(page.get_by_role("img", name="Picture: after").locator("visible=true"))
    span, bar = visitor.model("after", "m.x_range.span"), visitor.model("swipe", "m.location")
    for key in ("+", "ArrowRight", "Shift+ArrowLeft", "1"):
        keys.press(key)
    assert visitor.model("after", "m.x_range.span") == pytest.approx(span * 2 / 3)
    assert visitor.model("swipe", "m.location") < bar
    assert visitor.model("line", "m.data.x[0]") == pytest.approx(64 + span / 12, abs=1)

    visitor.tab_to(visitor.field("Kind of blur").get_by_role("combobox"))
    with visitor.rerun():
        keys.press("Enter")
        expect(visitor.options().first).to_be_visible()
        keys.press("ArrowDown")
        keys.press("Enter")
    expect(visitor.control("textbox", "Width")).to_be_visible()
    expect(visitor.field("Kind of blur").get_by_role("combobox")).to_be_focused()
    tvcore.write_image(tmp_path / "a.png", (255 * face()).astype(np.uint8))
    visitor.tab_to(page.get_by_role("button", name="Open a picture"))
    with visitor.rerun():
        with page.expect_file_chooser() as chooser:
            keys.press("Space")
        chooser.value.set_files(tmp_path / "a.png")
    expect(visitor.figure("Status")).to_have_text("Done")
    page.go_back()
    expect(page.get_by_role("tab", name="Inspect")).to_have_attribute("aria-selected", "true")


@pytest.mark.slow
def test_a_lost_server_is_noticed(visit):
    with server("-m", "tvdash", "--port", 0, "--no-browser") as (_, url):
        visitor = visit(url)
        visitor.wait()
        expect(visitor.page.get_by_role("button", name="Reload")).to_be_hidden()
    expect(visitor.page.get_by_role("alert")).to_contain_text("connection to the server is lost")
    expect(visitor.page.get_by_role("button", name="Reload")).to_be_visible()
    visitor.page.close()
    visitor.errors[:] = [error for error in visitor.errors if not re.search("websocket|connect", error, re.IGNORECASE)]
