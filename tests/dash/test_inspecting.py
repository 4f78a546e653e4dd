"""Measuring on the page, and what it makes of the files that it is given. Steps share a page, which loads slowly."""

import re

import numpy as np
import pytest
from astropy.io import fits
from playwright.sync_api import expect

import tvcore
from scenes import OPTICS, SPACING, drawn, microscope, noisy_face, starry
from tvcore.io.image_file import Metadata
from tvdash.model import saving
from tvdash.model.inputs import Inputs
from tvdash.model.state import State

pytestmark = pytest.mark.slow
UNEQUAL = 0.5, 0.2, 0.1


def spot():
    """A Gaussian of 0.4 micrometres, round the voxel (4, 16, 30), on a ground of 100."""
    distances = (np.indices((9, 32, 60)).T - (4, 16, 30)) * UNEQUAL
    return (100 + 1000 * np.exp(-np.square(distances).sum(axis=-1).T / 2 / 0.4**2)).astype(np.float32)


def test_volumes(visitor, tmp_path):
    measure_width_light_and_coordinates_with_unequal_voxels(visitor, tmp_path)
    make_a_composite_of_channels_in_their_own_colours(visitor, tmp_path)
    clean_up_a_bead_stack_and_see_it_beside_the_theory(visitor, tmp_path)


def test_each_kind_of_file_opens_as_what_it_is(visitor, tmp_path):
    open_an_experiment_and_a_preset_as_a_picture(visitor, tmp_path)
    see_pointing_end_with_its_picture(visitor, tmp_path)
    open_a_star_field_as_a_sky_and_reject_a_star(visitor, tmp_path)


def measure_width_light_and_coordinates_with_unequal_voxels(visitor, tmp_path):
    page, volume = visitor.page, spot()
    known = Metadata(axes="Z", spacing=UNEQUAL, channels=(OPTICS | {"mode": "widefield"},))
    tvcore.write_image(tmp_path / "spot.ome.tif", tvcore.ImageFile(volume, metadata=known))
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "spot.ome.tif")
    expect(page.locator(".voxel")).to_contain_text("0.5 x 0.2 x 0.1")
    assert visitor.pixels("observed-volume").shape == (64 + 3 + 45, 60 + 3 + 45)
    assert visitor.model("scale bar", "[m.data.right[0] - m.data.left[0], m.data.text[0]]") == [10, "1 \xb5m"]
    for across, down, words in [
        (20.5, 21, "x 2 \xb5m, y 2 \xb5m, z 2 \xb5m"),
        (20.5, 67 + 12.5, "x 2 \xb5m, y 3.2 \xb5m, z 1 \xb5m"),
        (63 + 37.5, 9, "x 3 \xb5m, y 0.8 \xb5m, z 3.5 \xb5m"),
    ]:
        page.mouse.move(*visitor.point("observed-volume", across, down), steps=3)
        expect(page.get_by_text(words)).to_be_visible()
    page.mouse.click(*visitor.point("restored-volume", 10.5, 21))
    expect(visitor.control("slider", "Column x")).to_have_attribute("aria-valuetext", "11 of 60")
    np.testing.assert_allclose(visitor.pixels("observed-volume")[:64:2, 63::5], volume[:, :, 10].T)

    visitor.tab("Inspect")
    expect(page.locator(".width")).to_contain_text("Width at half maximum (\xb5m)")
    width = page.locator(".width pre").inner_text().split(": ")[1].split()[0]
    assert float(width) == pytest.approx(2.355 * 0.4, rel=0.02)
    visitor.switch("Measure a box")
    visitor.until("before", "m.renderers[0].data_source.data.image[0]")
    page.wait_for_timeout(1000)
    visitor.drag(visitor.point("before", 10.1, 5.1), visitor.point("before", 24.9, 24.9))
    expect(page.locator(".in-box")).to_contain_text(f"15 x 20 pixels: {volume[4, 5:25, 10:25].sum(dtype=float):.6g}")


def make_a_composite_of_channels_in_their_own_colours(visitor, tmp_path):
    channels = OPTICS | {"colour": "FF0000"}, OPTICS | {"colour": "0000FF"}
    pixels = np.stack([drawn(6, 24, seed=seed)[0] for seed in (0, 1)])
    tvcore.write_image(tmp_path / "a.ome.tif", microscope(pixels, "CZ", channels))
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "a.ome.tif")
    visitor.switch("Composite")
    colour = "m.renderers[1].data_source.data.image[0]"
    visitor.until("observed-volume", colour)
    shown = np.array(visitor.model("observed-volume", f"[...new Uint8Array({colour}.buffer)]"))
    shown = shown.reshape(42, 42, 4)[:24, :24].reshape(-1, 4)
    assert not shown[:, 1].any()
    assert np.corrcoef(shown[:, 0], pixels[0, 3].ravel())[0, 1] > 0.99
    assert np.corrcoef(shown[:, 2], pixels[1, 3].ravel())[0, 1] > 0.99


def open_a_star_field_as_a_sky_and_reject_a_star(visitor, tmp_path):
    page, counts = visitor.page, starry(tvcore.psf.Field([[tvcore.psf.gaussian(1.5, 15)]], [0], [0]), 160, 25)[0]
    fits.writeto(tmp_path / "sky.fits", counts)
    stars = tvcore.psf.estimate(counts, "stars").stars
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "sky.fits")
    expect(page.locator(".finding")).to_contain_text(f"from {len(stars)} stars")
    expect(visitor.field("Kind of picture")).to_contain_text("Stars")
    expect(visitor.field("Stretch")).to_contain_text("asinh")
    expect(page.locator(".figures")).to_have_text("StatusDone")
    assert not re.search(r"\bmu\b|converged|version \d", " ".join(page.locator("pre:visible").all_inner_texts()))
    visitor.press("Choose the stars")
    page.wait_for_timeout(1500)
    row, column = min(stars, key=lambda place: place[1])
    with visitor.rerun():
        page.mouse.click(*visitor.point("before", column + 0.5, row + 0.5))
    expect(page.locator(".finding")).to_contain_text(f"from {len(stars) - 1} stars")
    with visitor.rerun():
        visitor.control("slider", "Strength").press("ArrowRight")
    expect(visitor.field("Kind of picture")).to_contain_text("Stars")


def open_an_experiment_and_a_preset_as_a_picture(visitor, tmp_path):
    (state := State(Inputs())).inputs.blur.radius = 2.5
    (tmp_path / "experiment.zip").write_bytes(saving.save(state))
    tvcore.Preset("box:5").save(tmp_path / "preset.json")
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "experiment.zip")
    expect(visitor.control("textbox", "Radius")).to_have_value("2.5")
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "preset.json")
    expect(visitor.field("Kind of blur")).to_contain_text("box")
    with visitor.rerun():
        visitor.type("Added noise", "0,002")
    expect(visitor.control("textbox", "Added noise")).to_have_value("0.002")


def see_pointing_end_with_its_picture(visitor, tmp_path):
    for name in "ab":
        tvcore.write_image(tmp_path / f"{name}.png", noisy_face(96, psf="disc:3").clip(0, 1))
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "a.png")
    visitor.press("Point at a streak")
    expect(visitor.page.locator(".finding")).to_contain_text("Click the trail")
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "b.png")
    expect(visitor.page.locator(".finding")).not_to_contain_text("Click the trail")


def clean_up_a_bead_stack_and_see_it_beside_the_theory(visitor, tmp_path):
    beads = 100 + 5e4 * tvcore.psf.widefield(**OPTICS, spacing=SPACING, shape=(15, 31, 31))
    tvcore.write_image(tmp_path / "beads.ome.tif", microscope(beads))
    tvcore.write_image(tmp_path / "stack.ome.tif", microscope(drawn(8, 32)[0]))
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "stack.ome.tif")
    with visitor.rerun():
        visitor.upload("Upload a kernel", tmp_path / "beads.ome.tif")
    with visitor.rerun():
        visitor.press("Clean up the kernel")
    expect(visitor.page.get_by_text("where the optics should give")).to_be_visible()
