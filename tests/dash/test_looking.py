"""The served page: pictures, uploads and large files. A page is slow to load, so each test takes several steps."""

import re

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect
from skimage import data

import tvcore
from scenes import face

PANELS = "blurred", "restored", "difference"
TITLE = "m.title.text"
TRUE_PROFILE = "m.renderers[0].data_source.data.value"


def test_the_opening_page_and_then_an_upload(visitor, tmp_path):
    look_round(visitor)
    visitor.tab("Overview")
    upload_set_a_kernel_and_download_a_better_picture(visitor, tmp_path)


@pytest.mark.slow
def test_large_files(visitor, tmp_path):
    preview_24_megapixels_from_a_100_mb_upload(visitor, tmp_path)
    pick_a_frame_and_download_the_stack(visitor, tmp_path)


def look_round(visitor):
    for name in (*PANELS, "quality", "factor"):
        left, top, width, height = visitor.frame(name)
        assert 0 < left < left + width < 1440
        assert 0 < top < top + 120 < top + height < 900
    truth = data.camera() / 255
    blurred, restored, difference = map(visitor.pixels, PANELS)
    assert visitor.number("ISNR (dB)") == pytest.approx(tvcore.metrics.isnr(restored, blurred, truth), abs=0.01)
    assert visitor.number("ISNR (dB)") > 4
    np.testing.assert_allclose(difference, restored - truth, atol=1e-6)
    low, high = visitor.model("difference", "(c => [c.low, c.high])(m.renderers[0].glyph.color_mapper)")
    assert low == -high < 0

    visitor.zoom("blurred", 200, 150, 3)
    spans = [visitor.model(name, "[m.x_range.span, m.y_range.span]") for name in PANELS]
    assert spans[0] == spans[1] == spans[2]
    assert spans[0][0] < 300
    assert spans[0][0] / spans[0][1] == pytest.approx(
        visitor.frame("blurred")[2] / visitor.frame("blurred")[3], rel=0.02
    )
    visitor.page.mouse.move(*visitor.point("restored", 200.5, 150.5))
    expect(visitor.page.locator(".bk-tooltip-content:visible")).to_contain_text(f"{restored[150, 200]:.6g}"[:6])

    with visitor.rerun():
        visitor.type("Radius", 3)
    assert visitor.model("restored", "[m.x_range.span, m.y_range.span]") == pytest.approx(spans[0])
    visitor.choose("Difference", "Residual K u - f")
    visitor.until("difference", f"{TITLE} == 'Residual K u - f'")
    assert np.nanstd(visitor.pixels("difference")) == pytest.approx(0.005, rel=0.2)

    visitor.tab("Inspect")
    visitor.until("profile", f"{TRUE_PROFILE}.length > 100")
    np.testing.assert_allclose(
        visitor.model("profile", f"Array.from({TRUE_PROFILE})")[:3], truth[256, 128:131], atol=1e-6
    )
    visitor.until("swipe", "m.location > 150")
    left, top, *_ = visitor.frame("before")
    bar = visitor.model("swipe", "m.location")
    visitor.drag((left + bar, top + 100), (left + bar - 80, top + 100))
    visitor.until("after", f"Math.abs(parseFloat(m.styles['clip-path'].split(' ')[3]) - {bar - 80 + 16}) < 8")
    assert visitor.frame("before") == visitor.frame("after")
    visitor.page.mouse.click(*visitor.point("before", 190, 160))
    visitor.until("line", "Math.abs(m.data.y[0] - 160) < 2")
    still = visitor.model("before", "m.x_range.start")
    visitor.drag(visitor.point("before", 189, 161), visitor.point("before", 170, 130))
    visitor.until("line", "Math.hypot(m.data.x[0] - 170, m.data.y[0] - 130) < 3")
    assert visitor.model("before", "m.x_range.start") == still
    x, y = visitor.model("line", "[m.data.x[0], m.data.y[0]]")
    visitor.until("profile", f"Math.abs({TRUE_PROFILE}[0] - {truth[int(y), int(x)]}) < 1e-6")
    visitor.drag((left + 30, top + 30), (left + 70, top + 30))  # elsewhere, it still pans
    visitor.until("before", f"m.x_range.start < {still - 2}")


def upload_set_a_kernel_and_download_a_better_picture(visitor, tmp_path):
    made = tvcore.degrade(4000 * face(150, 200), psf := tvcore.psf.motion(9, 30), noise_sigma=10)
    name = "<img src=x onerror=alert(1)> ![a](b) $$x$$.png"
    for file, values in ((name, made.image), ("truth.png", made.truth)):
        tvcore.write_image(tmp_path / file, values.clip(0).round().astype(np.uint16))
    np.savetxt(tmp_path / "kernel.csv", psf, delimiter=";")

    with visitor.rerun():
        visitor.upload("Upload a blurred picture", tmp_path / name)
    expect(visitor.page.locator(".finding")).to_contain_text("Motion blur: length")
    visitor.press("Workbench")
    expect(visitor.page.get_by_text(f"{name}: 192 x 146, uint16")).to_be_visible()
    visitor.until("quality", f"{TITLE}.includes('ISNR needs a truth')")
    assert visitor.model("blurred", "m.renderers[0].glyph.color_mapper.high") < 4100
    visitor.choose("Contrast", "Clip 10 %")
    visitor.until("blurred", f"Math.abs(m.renderers[0].glyph.color_mapper.high - {np.percentile(made.image, 90)}) < 2")
    visitor.type("White", 3000)
    visitor.until("restored", "m.renderers[0].glyph.color_mapper.high == 3000")

    with visitor.rerun():
        visitor.upload("Upload a kernel", tmp_path / "kernel.csv")
    with visitor.rerun():
        visitor.upload("Upload the truth", tmp_path / "truth.png")
    visitor.until("quality", f"{TITLE} == 'ISNR against time'")

    (tmp_path / "broken.png").write_bytes(b"not a picture")
    visitor.upload("Upload a blurred picture", tmp_path / "broken.png")
    expect(visitor.page.locator(".error")).to_contain_text("Cannot read broken.png")

    visitor.tab("Export")
    restored = tvcore.read_image(visitor.download("Download the restored picture", tmp_path)).pixels
    assert restored.dtype == np.uint16
    assert tvcore.metrics.isnr(restored, made.image, made.truth) == pytest.approx(visitor.number("ISNR (dB)"), abs=0.05)
    assert visitor.number("ISNR (dB)") > 5


def pick_a_frame_and_download_the_stack(visitor, tmp_path):
    stack = (np.array([face(80), face(80).T, face(80)[::-1]]) * 255).astype(np.uint8)
    tifffile.imwrite(tmp_path / "stack.tif", stack, photometric="minisblack")
    with visitor.rerun():
        visitor.upload("Upload a blurred picture", tmp_path / "stack.tif")
    np.testing.assert_array_equal(visitor.pixels("blurred"), stack[1])
    with visitor.rerun():
        visitor.control("slider", "Frame").press("ArrowLeft")
    np.testing.assert_array_equal(visitor.pixels("blurred"), stack[0])
    with visitor.rerun():
        visitor.press("Restore all")
    with visitor.rerun():
        visitor.control("slider", "Frame").press("End")
    expect(visitor.control("slider", "Frame")).to_have_attribute("aria-valuetext", "3 of 3")
    shown = visitor.pixels("restored")
    visitor.tab("Export")
    saved = tifffile.imread(visitor.download("Download the restored picture", tmp_path))  # the stack has been kept
    assert saved.shape == stack.shape
    np.testing.assert_allclose(saved[2], shown.clip(0, 255), atol=0.51)


def preview_24_megapixels_from_a_100_mb_upload(visitor, tmp_path):
    tile = tvcore.degrade(data.camera() / 255, "disc:3", noise_sigma=0.005, boundary="periodic").image.astype(
        np.float32
    )
    np.save(tmp_path / "large.npy", large := np.tile(tile, (9, 12))[:4200, :6000])
    assert (tmp_path / "large.npy").stat().st_size > 100e6
    visitor.type("Radius", 3)
    visitor.switch("Keep these settings")
    visitor.upload("Upload a blurred picture", tmp_path / "large.npy")
    visitor.until("restored", f"{TITLE}.includes('preview')")
    visitor.wait()
    place = "m.renderers[0].data_source.data"
    visitor.until("restored", f"{place}.note[0] == '' && m.x_range.span < 900")  # at full size, and filling its panel
    previewed = visitor.number("mu")
    visitor.page.mouse.dblclick(*visitor.point("blurred", 3000, 2100))
    visitor.until("blurred", f"{place}.dw[0] == 6000")
    np.testing.assert_allclose(visitor.pixels("blurred"), large.reshape(525, 8, 750, 8).mean(axis=(1, 3)), atol=1e-5)

    visitor.zoom("blurred", 700, 2000, 7)
    visitor.until("restored", f"{place}.x[0] < 700 && {place}.x[0] + {place}.dw[0] > 700 && {place}.note[0] == ''")
    visitor.until("blurred", f"{place}.note[0] == ''")
    shown, x, y = visitor.window("blurred")
    np.testing.assert_array_equal(shown.astype(np.float32), large[y : y + shown.shape[0], x : x + shown.shape[1]])

    visitor.tab("Inspect")
    visitor.until("after", f"{place}.x[0] < 700 && {place}.x[0] + {place}.dw[0] > 700 && m.x_range.span < 2000")
    visitor.tab("Overview")

    visitor.wait()
    visitor.press("Restore all")
    expect(visitor.page.get_by_role("progressbar", name="Restoring all")).to_be_visible()
    visitor.press("Stop")
    visitor.wait("cancelled")
    visitor.press("Restore all")
    expect(visitor.page.get_by_text(re.compile(r"Restoring all, \d+%, about \d+ (s|min) left"))).to_be_visible()
    visitor.until("restored", f"{TITLE} == 'Restored'")
    visitor.wait()
    assert visitor.number("mu") == previewed
