"""The page with pictures that break the model: doubts, streaks, fields and microscopes' files."""

import re

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

import tvcore
import tvdash
from scenes import LAMPS, coma, exposed, face, night, shake

KERNEL = shake(21, 4)


def test_the_report_keeps_the_doubts_and_draws_a_field_as_a_grid(tmp_path):
    image = tvcore.degrade(face(200), "gaussian:0.5", noise_sigma=0.002).image
    tvdash.report(image, coma(image.shape), output=tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text()
    assert "Doubt: " in text
    assert '"Kernels"' in text.replace("&quot;", '"')


@pytest.mark.slow
def test_series_doubts_and_streaks(visitor, tmp_path):
    choose_a_series_and_download_that_one(visitor, tmp_path)
    see_a_doubt_beside_the_picture_go_with_its_cause(visitor, tmp_path)
    point_at_a_streak_by_click_box_and_key(visitor, tmp_path)


def point_at_a_streak_by_click_box_and_key(visitor, tmp_path):
    tvcore.write_image(tmp_path / "a.png", exposed(night(), KERNEL))
    page, (row, column) = visitor.page, LAMPS[3] + np.unravel_index(KERNEL.argmax(), KERNEL.shape) - len(KERNEL) // 2
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "a.png")

    def pointing():
        visitor.press("Point at a streak")
        expect(page.locator(".finding")).to_contain_text("Click the trail")

    before = page.locator(".figures").get_attribute("data-results")
    pointing()
    page.mouse.click(*visitor.point("after", 310, 8))
    expect(page.locator(".error")).to_contain_text("no light streak in that region")
    assert page.locator(".figures").get_attribute("data-results") == before

    pointing()
    with visitor.rerun():
        page.mouse.click(*visitor.point("after", column, row))
    expect(page.locator(".finding")).to_have_text(re.compile(r"Camera shake: 2\d pixels across."))

    pointing()
    with visitor.rerun():
        visitor.drag(*(visitor.point("after", *(LAMPS[5] + reach)[::-1]) for reach in (-14, 14)))
    visitor.press("Workbench")
    visitor.more("blur")
    edges = visitor.control("textbox", "Region to look at").input_value().split()
    np.testing.assert_allclose(np.array(edges, float), np.r_[LAMPS[5] - 17, LAMPS[5] + 17], atol=3)

    visitor.tab("Picture")
    pointing()
    page.get_by_role("img", name="Picture: after").press("Enter")
    expect(page.locator(".finding")).not_to_contain_text("Click the trail")


def see_a_doubt_beside_the_picture_go_with_its_cause(visitor, tmp_path):
    tvcore.write_image(tmp_path / "a.tif", tvcore.degrade(face(260), KERNEL, noise_sigma=0.003).image)
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "a.tif")
    visitor.press("Workbench")
    for name, kernel in (("wrong", KERNEL.T), ("right", KERNEL)):
        np.save(tmp_path / f"{name}.npy", kernel)
        with visitor.rerun():
            visitor.upload("Upload a kernel", tmp_path / f"{name}.npy")
        expect(visitor.page.locator(".doubts")).to_be_visible(visible=name == "wrong")


def choose_a_series_and_download_that_one(visitor, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif", ome=True) as writer:
        for name, side in (("left", 64), ("right", 80)):
            writer.write((255 * face(side)).astype(np.uint8), metadata={"Name": name})
    with visitor.rerun():
        visitor.upload("Upload a blurred picture", tmp_path / "a.ome.tif")
    with visitor.rerun():
        visitor.choose("Series", "2: right")
    saved = visitor.download("Download", tmp_path)
    assert ("series2" in saved.name, tvcore.read_image(saved).pixels.shape) == (True, (80, 80))


@pytest.mark.slow
def test_a_nikon_file_is_restored_as_it_is_uploaded(visitor, evaluation_data):
    with visitor.rerun():
        visitor.upload("Upload a blurred picture", evaluation_data / "stacks/cluster.nd2")
    assert np.nanmax(visitor.pixels("restored-volume")) > np.nanmax(visitor.pixels("observed-volume"))
