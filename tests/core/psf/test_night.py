"""Light streaks, lettering and wide shake; and sharp things that must not pass for any of them."""

import textwrap

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import color, data

import tvcore
from scenes import LAMPS, aligned_psnr, exposed, likeness, night, shake, star_field
from tvcore import Preset, psf
from tvcore.cli import main
from tvcore.errors import collected_warnings
from tvcore.metrics import psnr

KERNEL = shake(21, 4)
SHAKEN = exposed(night(), KERNEL)
ROUND_A_LAMP = tuple(np.r_[LAMPS[3] - 12, LAMPS[3] + 12].tolist())


def test_a_small_shaken_photograph_gives_its_kernel():
    made = tvcore.degrade(color.rgb2gray(data.astronaut())[40:240, 120:320], kernel := shake(11, 1), noise_sigma=0.004)
    assert likeness(psf.estimate(made.image).kernel, kernel) > 0.9


def test_streaks_alone_give_the_shake():
    found = psf.estimate(SHAKEN, "streak")
    assert likeness(found.kernel, KERNEL) > 0.9
    assert all(source.startswith("streak") for source in found.scores)


@pytest.mark.slow
def test_a_night_scene_gains_from_the_file_alone():
    result, truth = Preset.builtin("photo").restore(SHAKEN), exposed(night(), None) / 255
    assert aligned_psnr(result.image / 255, truth) > aligned_psnr(SHAKEN / 255, truth) + 2


@pytest.mark.slow
def test_a_streak_that_is_pointed_at_is_taken_by_the_library_and_the_command(tmp_path):
    with collected_warnings():
        result = tvcore.restore(SHAKEN, "streak", region=ROUND_A_LAMP)
    assert likeness(result.preset.blur.kernel, KERNEL) > 0.9
    tvcore.write_image(tmp_path / "a.png", SHAKEN)
    words = ["--psf", "streak", "--psf-region", ",".join(map(str, ROUND_A_LAMP)), "-o", str(tmp_path / "b.npy")]
    assert main(["restore", str(tmp_path / "a.png"), *words]) == 0
    np.testing.assert_array_equal(np.load(tmp_path / "b.npy"), result.image)


def test_a_region_with_no_streak_is_refused():
    with pytest.raises(tvcore.InputError, match="no light streak in that region"):
        psf.estimate(SHAKEN, "streak", region=(0, 0, 12, 12))
    with pytest.raises(tvcore.InputError, match="region says where to find the blur"):
        tvcore.restore(SHAKEN, "disc:2", region=ROUND_A_LAMP)


def lettered(picture, words, place, size, ink):
    page = Image.fromarray(picture)
    ImageDraw.Draw(page).text(place, words, ink, ImageFont.load_default(size))
    return np.array(page)


@pytest.mark.slow
def test_lettering_is_found_under_photo():
    words = textwrap.fill(" ".join(tvcore.restore.__doc__.split()), 38)
    page = lettered(np.full((320, 340), 225, np.uint8), words, (8, 6), 19, 30) / 255
    found = Preset.builtin("photo").restore(exposed(page**2.2, KERNEL)).preset.blur
    assert likeness(found.kernel, KERNEL) > 0.9


@pytest.mark.slow
def test_a_shake_of_a_seventh_of_the_frame_is_found():
    image = tvcore.degrade(
        color.rgb2gray(data.astronaut()), wide := shake(70, 2), noise_sigma=0.003, boundary="reflect"
    )
    assert likeness(psf.estimate(image.image).kernel, wide) > 0.85


@pytest.mark.slow
def test_a_sharp_stamp_does_not_outvote_the_frame():
    image = lettered(exposed(color.rgb2gray(data.astronaut())[:400] ** 2.2, KERNEL), "2019 07 14", (340, 360), 28, 255)
    found = psf.estimate(image)
    assert likeness(found.kernel, KERNEL) > 0.9
    assert list(found.scores.values()) == sorted(found.scores.values(), reverse=True)


def with_rays():
    down, across = np.mgrid[-20:21, -20:21]
    rays = ((down == 0) | (across == 0) | (np.abs(down) == np.abs(across))) / (1 + np.hypot(down, across)) ** 2
    lamps = night() * (night() > 1)
    return exposed(night() + 0.3 * ndimage.convolve(lamps, rays), "gaussian:0.5")


def lit_windows():
    lit = np.random.default_rng(0).random((20, 26)) ** 3
    return exposed(0.01 + np.kron(lit, np.pad(np.ones((7, 4)), ((4, 5), (4, 4)))), "gaussian:0.5")


def clipped_windows():
    lit = 3.0 * (np.random.default_rng(0).random((26, 35)) < 0.4)
    return exposed(night()[:312, :315] + np.kron(lit, np.pad(np.ones((5, 3)), ((3, 4), (3, 3)))), None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make", [with_rays, lit_windows, clipped_windows, lambda: exposed(star_field(None, 256) / 3e4, "gaussian:0.6")]
)
def test_a_sharp_night_scene_comes_back_as_it_was(make):
    with collected_warnings():
        result = Preset.builtin("photo").restore(image := make())
    assert result.preset.blur.family == "none"
    assert psnr(result.image, image, data_range=255) > 35
