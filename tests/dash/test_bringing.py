"""The served page, for someone who brings a photograph, a kernel or a z-stack, and who comes back."""

import re

import numpy as np
import pytest
import tifffile
from PIL import Image
from playwright.sync_api import expect
from skimage import data

import tvcore
from scenes import face, shake
from tvdash.model.samples import drawn_volume

pytestmark = pytest.mark.slow


def test_a_photograph_from_upload_to_download(visitor, tmp_path):
    made = tvcore.degrade(data.astronaut()[:320, 64:400] / 255, shake(15, 1), noise_sigma=0.004, linear_light=True)
    Image.fromarray((255 * made.image.clip(0, 1)).round().astype(np.uint8)).save(tmp_path / "a.jpg", quality=95)
    page, photograph = visitor.page, tvcore.read_image(tmp_path / "a.jpg")
    with visitor.rerun():
        visitor.upload("Upload a blurred picture", tmp_path / "a.jpg")
    expect(page.locator(".finding")).to_have_text(re.compile(r"Camera shake: 1\d pixels across."))
    visitor.until("kernel", "m.renderers.length")
    assert visitor.frame("after")[3] > 500
    visitor.control("button", "Download").hover()
    page.wait_for_timeout(1000)
    expect(page.get_by_role("tooltip")).to_have_count(0)

    def downloaded(folder):
        saved = visitor.download("Download", tmp_path / folder)
        assert saved.name == "a-restored.jpg"
        return saved.read_bytes()

    def scripted(preset):
        tvcore.write_image(tmp_path / "script.jpg", (result := preset.restore(photograph)).image, like=photograph)
        return result, (tmp_path / "script.jpg").read_bytes()

    automatic, expected = scripted(photo := tvcore.Preset.builtin("photo"))
    assert downloaded("automatic") == expected
    with visitor.rerun():
        visitor.control("slider", "Strength").press("ArrowLeft")
    assert downloaded("softer") == scripted(photo.varied("mu", float(f"{automatic.mu * 2**-0.25:.4g}")))[1]

    tvcore.write_image(tmp_path / "sharp.png", data.camera())
    with visitor.rerun():
        visitor.upload("Open a picture", tmp_path / "sharp.png")
    expect(page.locator(".finding")).to_have_text("The picture looks sharp already.")
    expect(visitor.control("textbox", "Strength")).to_have_value("automatic")
    assert tvcore.metrics.psnr(visitor.pixels("after"), data.camera(), data_range=255) > 35


def test_a_raw_bead_is_cleaned_and_outlasts_a_preset(visitor, tmp_path):
    tvcore.write_image(tmp_path / "a.tif", tvcore.degrade(face(128), "gaussian:2", noise_sigma=0.003).image)
    bead = 100 + 2e4 * tvcore.psf.gaussian(2, 41) + np.random.default_rng(0).normal(0, 2, (41, 41))
    tvcore.write_image(tmp_path / "bead.tif", bead.round().astype(np.uint16))
    page = visitor.page
    with visitor.rerun():
        visitor.upload("Upload a blurred picture", tmp_path / "a.tif")
    visitor.press("Workbench")
    visitor.upload("Upload a kernel", tmp_path / "bead.tif")
    expect(page.locator(".notes")).to_contain_text("Clean up kernel")
    expect(page.locator(".notes")).not_to_contain_text("tvcore")
    expect(page.locator(".error")).to_be_hidden()
    with visitor.rerun():
        visitor.press("Clean up the kernel")
    expect(page.locator(".notes")).to_be_hidden()

    with visitor.rerun():
        visitor.choose("Preset", "fluorescence")
    expect(page.locator(".notes")).to_contain_text("Your kernel is kept")
    expect(visitor.field("Kind of blur")).to_contain_text("custom")
    expect(visitor.field("Kind of noise")).to_contain_text("poisson")
    visitor.press("Reset")
    expect(visitor.field("Kind of blur")).to_contain_text("auto")
    expect(visitor.field("Kind of noise")).to_contain_text("gaussian")


def test_a_volume_in_both_views(visitor, tmp_path):
    with visitor.rerun():
        visitor.choose("Picture", "drawn volume")
    stack = drawn_volume()[0].file
    expected = tvcore.Preset.builtin("volume").restore(stack).image
    assert visitor.number("ISNR (dB)") > 4
    depth, height, _ = expected.shape
    with visitor.rerun():
        visitor.control("slider", "Plane z").press("ArrowRight")
    visitor.control("slider", "Row y").press("ArrowLeft")
    expect(visitor.control("slider", "Row y")).to_have_attribute("aria-valuetext", f"{height // 2} of {height}")
    views = visitor.pixels("restored-volume")
    np.testing.assert_allclose(views[:height, :height], expected[depth // 2 + 1], rtol=1e-5)
    np.testing.assert_allclose(views[-1, :height], expected[-1, height // 2 - 1], rtol=1e-5)

    visitor.switch("Maximum projection")
    visitor.until("observed-volume", f"m.renderers[0].data_source.data.image[0][0] == {stack.pixels[:, 0, 0].max()}")
    np.testing.assert_array_equal(visitor.pixels("observed-volume")[:height, :height], stack.pixels.max(axis=0))
    visitor.tab("Export")
    np.testing.assert_array_equal(
        tifffile.imread(visitor.download("Download the restored picture", tmp_path)), expected
    )


def test_work_outlasts_a_reload_for_that_browser_alone_and_can_be_saved(visit, served, visitor, tmp_path):
    page = visitor.page
    with visitor.rerun():
        visitor.choose("Picture", "shapes")
    with visitor.rerun():
        visitor.type("Added noise", 0.02)
    with visitor.rerun():  # a pin counts as a result, which the next step must not take for its own
        visitor.press("Pin")
    with visitor.rerun():
        visitor.type("Data weight mu", 123)
    expect(visitor.figure("mu")).to_have_text("123")
    gain = visitor.number("ISNR (dB)")

    def check(who):
        expect(who.figure("mu")).to_have_text("123")
        who.wait()
        assert who.number("ISNR (dB)") == gain
        expect(who.control("textbox", "Added noise")).to_have_value("0.02")
        who.tab("Compare")
        expect(who.page.locator("tbody tr")).to_contain_text(["Current", "admm, mu"])

    page.reload()
    check(visitor)
    page.goto("about:blank")
    page.go_back()
    check(visitor)

    stranger = visit(page.url)
    stranger.wait()
    assert stranger.pixels("blurred").shape == (512, 512)
    visitor.tab("Export")
    stranger.tab("Export")
    stranger.upload("Open an experiment", visitor.download("Save the experiment", tmp_path))
    check(stranger)


def test_a_phone_shows_pictures_on_its_first_screen(visit, served):
    visitor = visit(served, width=390, height=800)
    visitor.wait()
    expect(visitor.page.get_by_role("tab", name="Overview")).to_be_visible()
    left, top, width, height = visitor.frame("blurred")
    assert 0 < left < left + 300 < left + width < 390
    assert 0 < top < top + 200 < top + height < 800
    opening = visitor.page.get_by_role("button", name="Open a picture")
    expect(opening).to_be_in_viewport(ratio=1)
    expect(visitor.page.locator(".touch")).to_be_visible()
    expect(visitor.page.locator(".mouse")).to_be_hidden()
    visitor.tab("Inspect")
    expect(visitor.page.locator(".width")).to_be_visible()
    expect(visitor.page.get_by_text("By keyboard")).to_be_hidden()
