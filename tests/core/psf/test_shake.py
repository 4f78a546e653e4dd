"""Finding camera shake, and leaving alone what needs nothing."""

import threading
import warnings

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import color, data

import tvcore
from scenes import aligned_psnr, face, likeness, shake, through_jpeg
from tvcore import Preset, psf
from tvcore.errors import AbandonedError, abandoned_on
from tvcore.metrics import isnr, psnr
from tvcore.prepare.observation import observe
from tvcore.psf.canvas import aligned_mean
from tvcore.psf.edges import edge_widths
from tvcore.psf.mismatch import echo_growth
from tvcore.psf.selection import Candidate, Selection
from tvcore.psf.subject import Subject

pytestmark = pytest.mark.slow

GREY = color.rgb2gray(data.astronaut())[30:330, 60:360]
KERNEL = shake(15, 1)


@pytest.fixture(scope="module")
def shaken():
    made = tvcore.degrade(GREY, KERNEL, noise_sigma=0.004)
    return made, tvcore.restore(made.image, "auto")


def test_shake_is_found_and_undone(shaken):
    made, result = shaken
    assert likeness(result.preset.blur.kernel, KERNEL) > 0.95
    assert aligned_psnr(result.image, made.truth) > aligned_psnr(made.image, made.truth) + 6
    assert result.preset.model.linear_light is False


def test_the_frozen_preset_holds_the_kernel_and_repeats_the_picture(shaken):
    made, result = shaken
    np.testing.assert_array_equal(Preset.from_json(result.preset.to_json()).restore(made.image).image, result.image)


def test_a_mean_of_lopsided_kernels_does_not_move_the_picture():
    comet = np.zeros((3, 21))
    comet[1] = np.r_[np.ones(20), 20] / 40
    mean = aligned_mean(comet, [comet, np.pad(comet, [(0, 2), (4, 0)])])
    assert ndimage.center_of_mass(mean) == pytest.approx(np.array(mean.shape) // 2, abs=0.5)


def test_the_search_can_be_bounded_and_stopped(shaken):
    assert max(tvcore.restore(shaken[0].image[:128, :128], "shake:9", mu=100).preset.blur.kernel.shape) <= 11
    (stop := threading.Event()).set()
    with pytest.raises(AbandonedError), abandoned_on(stop):
        psf.estimate(shaken[0].image)


def test_a_wrong_kernel_gets_a_lower_weight(shaken):
    clean = tvcore.degrade(GREY, KERNEL, noise_sigma=0.0005)
    wrong = ndimage.gaussian_filter(KERNEL, 0.6)
    trusting, wary = (tvcore.restore(clean.image, wrong, kernel_error=error) for error in (0, 0.15))
    assert wary.mu < trusting.mu
    assert psnr(wary.image, clean.truth) > psnr(trusting.image, clean.truth)


@pytest.mark.parametrize(("low", "high"), [(0, 0.08), (0.85, 1)], ids=["dark", "pale"])
def test_contrast_does_not_matter(low, high):
    made = tvcore.degrade(low + (high - low) * GREY, KERNEL, noise_sigma=0.004 * (high - low))
    assert likeness(psf.estimate(made.image).kernel, KERNEL) > 0.95


@pytest.mark.parametrize("in_light", [False, True])
def test_the_light_of_a_jpeg_is_found(in_light):
    made = tvcore.degrade(data.astronaut() / 255, kernel := shake(27, 4), noise_sigma=0.004, linear_light=in_light)
    found = psf.estimate(through_jpeg(made.image, 92))
    assert (found.family, found.linear_light, found.uneven) == ("shake", in_light, False)
    assert likeness(found.kernel, kernel) > 0.9


def test_one_arm_of_a_bent_shake_is_not_taken_for_the_whole():
    kernel = np.zeros((41, 41))
    kernel[30, 1:39] = kernel[range(10, 30), range(18, 38)] = 1
    made = tvcore.degrade(data.coffee()[:384, 100:484] / 255, kernel, noise_sigma=0.012)
    image = through_jpeg(made.image, 80)
    grey = Subject(observe(image), False, None).plain
    assert echo_growth(grey, kernel / kernel.sum()) < 2.5 < 3 < echo_growth(grey, psf.motion(38, 0))
    result = tvcore.restore(image, "auto")
    assert aligned_psnr(result.image, made.truth) > aligned_psnr(image, made.truth)


@pytest.mark.parametrize("spec", ["gaussian:2", "disc:4", "motion:11,30"])
def test_soft_stars_on_a_glowing_sky_are_restored_and_do_not_ring(spec):
    random = np.random.default_rng(0)
    stars = (random.random((256, 256)) < 2e-3) * 10 ** random.uniform(2.5, 4.8, (256, 256))
    made = tvcore.degrade(ndimage.gaussian_filter(stars, 0.6) + np.linspace(800, 1400, 256), spec, noise_sigma=15)
    result = Preset.builtin("photo").restore(image := made.image.astype(np.uint16))
    assert result.preset.blur.family == spec.partition(":")[0]
    assert result.image.min() > 780
    assert isnr(result.image, image, made.truth) > 2.5


def test_uneven_shake_is_named_and_a_region_decides():
    kernels, scene = (shake(17, 2), shake(17, 7)), np.tile(GREY, (2, 1))
    image = np.hstack([tvcore.degrade(scene, k, noise_sigma=0.004, boundary="reflect").image for k in kernels])
    assert "differs across the frame" in psf.estimate(image).message
    for kernel, left in zip(kernels, (0, 300), strict=True):
        assert likeness(psf.estimate(image, region=(0, left, 600, left + 300)).kernel, kernel) > 0.9


def test_real_shake_is_found(evaluation_data):
    cases = [np.load(path) for path in sorted(evaluation_data.glob("levin/*.npz"))[::2]]
    found = [psf.estimate(case["blurred"]) for case in cases]
    assert [one.family for one in found] == ["shake"] * len(cases)
    assert min(likeness(one.kernel, case["psf"]) for one, case in zip(found, cases, strict=True)) > 0.9


def test_a_very_long_real_shake_is_undone(evaluation_data):
    image, truth = (tvcore.read_image(evaluation_data / "kohler" / name).pixels for name in ("2_8.png", "2_truth.jpg"))
    greys = (color.rgb2gray(one) for one in (Preset.builtin("photo").restore(image).image, image, truth))
    restored, blurred, sharp = (0.5 * one / one.mean() for one in greys)
    assert aligned_psnr(restored, sharp, 80) > aligned_psnr(blurred, sharp, 80) + 4


@pytest.mark.parametrize(
    ("score", "other", "is_weak"), [(0.05, KERNEL, False), (0.05, shake(31, 2), True), (0.1, shake(31, 2), False)]
)
def test_a_moderate_winner_is_weak_unless_a_second_search_agrees(score, other, is_weak):
    subject = Subject(observe(GREY), False, None)
    selection = Selection(subject.likelihood(False), edge_widths(subject.plain))
    selection.candidates = [Candidate("search", "shake", KERNEL, score), Candidate("wide search", "shake", other, 0.03)]
    assert selection.is_credible
    assert selection.is_weak == is_weak


def large_print():
    page = Image.new("L", (300, 200), 235)
    ImageDraw.Draw(page).text(
        (4, 4), "The quick brown\nfox jumps over the\nlazy dog, and then\nback again", 25, ImageFont.load_default(34)
    )
    return (np.array(page) + np.random.default_rng(0).normal(0, 1.5, (200, 300))).round().astype(np.uint8)


def soft_background():
    scene = data.camera()[40:340, 100:400].astype(float)
    subject = ndimage.gaussian_filter((np.hypot(*(np.mgrid[:300, :300] - 130)) < 75) * 1.0, 3)
    return (subject * scene + (1 - subject) * ndimage.gaussian_filter(scene, 4)).round().astype(np.uint8)


NEEDING_NOTHING = {
    "fur": lambda: (255 * color.rgb2gray(data.chelsea())[22:278, 97:353]).round().astype(np.uint8),
    "soft background": soft_background,
    "large print": large_print,
    "squares": lambda: np.kron(np.random.default_rng(1).integers(0, 2, (25, 25)), np.full((6, 6), 255)).astype(
        np.uint8
    ),
    "two-level scan": lambda: (255 * (data.page() > 120)).astype(np.uint8),
    "dither": lambda: np.array(Image.fromarray(data.camera()[:200, 150:350]).convert("1").convert("L")),
}


@pytest.mark.parametrize("name", NEEDING_NOTHING)
def test_a_picture_that_needs_nothing_comes_back_as_it_was(name):
    with pytest.warns(UserWarning, match="sharp"):
        result = Preset.builtin("photo").restore(image := NEEDING_NOTHING[name]())
    assert result.preset.blur.family == "none"
    assert psnr(result.image, image, data_range=255) > 35


def test_colour_weighting_gains_on_a_photograph():
    made = tvcore.degrade(data.astronaut()[30:230, 120:320] / 255, "gaussian:1.6", noise_sigma=0.01)
    plain, weighted = (tvcore.restore(made.image, "gaussian:1.6", colour_weight=weight) for weight in (1, 3))
    assert isnr(weighted.image, made.image, made.truth) > isnr(plain.image, made.image, made.truth) + 0.2


@pytest.mark.parametrize("in_light", [False, True])
def test_the_light_of_a_known_blur_is_found_only_when_asked(in_light):
    image = tvcore.degrade(face(200), "disc:5", noise_sigma=0.003, linear_light=in_light).image
    assert tvcore.restore(image, "disc:5", mu=100, linear_light="auto").preset.model.linear_light is in_light
    assert tvcore.restore(image, "disc:5", mu=100).preset.model.linear_light is False


def test_a_small_bright_light_leaves_no_halo():
    scene = np.full((90, 90), 60.0)
    scene[40:45, 50:57] = 2500
    clipped = tvcore.degrade(scene, "gaussian:2", noise_sigma=1).image.clip(0, 255).round().astype(np.uint8)
    assert tvcore.restore(clipped, "gaussian:2", mask_saturated=True).image.min() > 50


def test_a_soft_chart_of_squares_is_not_harmed_by_its_own_period():
    random = np.random.default_rng(3)
    chart = np.kron(random.uniform(0.1, 0.9, (18, 18)), np.ones((12, 12)))
    made = tvcore.degrade(chart, "gaussian:1.4", noise_sigma=0.01, boundary="reflect")
    with warnings.catch_warnings(action="ignore"):
        result = tvcore.Preset.builtin("photo").restore(made.image)
    assert tvcore.metrics.isnr(result.image, made.image, made.truth) > -0.5
