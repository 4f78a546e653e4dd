"""A weight for each pixel, where the kernel is a little wrong; and noise as cameras leave it."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import oracle
import tvcore
from scenes import LAMPS, LOPSIDED, exposed, face, night, shake
from tvcore.errors import collected_warnings
from tvcore.metrics import isnr
from tvcore.operators.blur import Convolution
from tvcore.operators.weighting import error_weights
from tvcore.problem import Problem
from tvcore.solvers.splitting import Splitting

KERNEL = shake(13, 3)
ROUGH = np.square(KERNEL) / np.square(KERNEL).sum()


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_with_its_weights_fixed_the_solver_reaches_the_optimum(noise):
    f = np.kron([[0.2, 0.9], [0.6, 0.3]], np.ones((4, 5))) + np.random.default_rng(0).normal(0, 0.03, (8, 10))
    state = Splitting(Problem(f[np.newaxis], Convolution(LOPSIDED), "unknown", 37, 0.03, noise=noise, error_ratio=23))
    for _ in range(6000):
        objective, _ = state.step(37, 8)
    assert state.weights.min() < 0.5 * state.weights.max()
    best, picture = oracle.least(f, LOPSIDED, 37, "unknown", noise=noise, weights=state.weights[0])
    assert objective == pytest.approx(best, rel=1e-4)
    np.testing.assert_allclose(state.picture()[0], picture, atol=2e-3)


def test_weights_are_finite_and_positive_whatever_the_contrast():
    weights = error_weights(np.array([np.nan, -np.inf, -1, 0, 1e30, np.inf]), 40.0)
    assert ((weights > 0) & (weights <= 1)).all()


@pytest.mark.parametrize("level", [0, 128, 255])
@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_a_blank_or_clipped_frame_comes_back_as_it_was(level, noise):
    with collected_warnings():
        result = tvcore.restore(np.full((60, 60), level, np.uint8), "disc:2", kernel_error=0.2, noise=noise)
    np.testing.assert_allclose(result.image, level, atol=0.05)


def test_a_rough_kernel_gains_when_its_error_is_allowed_for():
    made = tvcore.degrade(face(200), KERNEL, noise_sigma=0.002)
    with collected_warnings():
        wary = tvcore.restore(made.image, ROUGH, kernel_error="auto")
        trusting = tvcore.restore(made.image, ROUGH, mu=tvcore.restore(made.image, KERNEL).mu)
    assert isnr(wary.image, made.image, made.truth) > max(3, isnr(trusting.image, made.image, made.truth) + 1)


def test_the_error_that_is_read_rises_with_the_real_one():
    image = tvcore.degrade(face(256), KERNEL, noise_sigma=0.003).image
    with collected_warnings():
        runs = [tvcore.restore(image, kernel, kernel_error="auto") for kernel in (KERNEL, ROUGH, KERNEL.T)]
    exact, rough, wrong = (run.preset.model.kernel_error for run in runs)
    assert exact < 0.03 < rough <= wrong


@pytest.mark.slow
def test_lamps_dig_no_holes_under_a_rough_kernel():
    image, truth = exposed(night(), KERNEL), exposed(night(), None)
    lamps = np.zeros(image.shape, bool)
    lamps[*LAMPS.T] = True
    beside = ndimage.binary_dilation(lamps, iterations=20) & (truth > 40)
    with collected_warnings():
        weighted = tvcore.restore(image, ROUGH, kernel_error="auto", linear_light=True, bounds=(0, None))
        even = tvcore.restore(image, ROUGH, mu=weighted.mu, mask_saturated=True, linear_light=True, bounds=(0, None))
    holes, holes_before = (np.mean(one.image[beside] < truth[beside] / 3) for one in (weighted, even))
    assert holes < min(0.03, holes_before / 3)


def test_the_weight_changes_smoothly_with_a_jpegs_quality(tmp_path):
    picture, weights = Image.fromarray(exposed(face(200) ** 2.2, KERNEL)), []
    for quality in (85, 90, 92, 95, 98):
        picture.save(tmp_path / "a.jpg", quality=quality)
        weights.append(tvcore.restore(tvcore.read_image(tmp_path / "a.jpg"), KERNEL, kernel_error=0.05).mu)
    assert np.abs(np.diff(np.log2(weights))).max() < 1


def test_blotches_of_colour_are_removed():
    truth, random = data.astronaut()[30:230, 120:320] / 255, np.random.default_rng(0)
    blotches = ndimage.gaussian_filter(random.normal(size=truth.shape), (2, 2, 0))
    blotches -= blotches.mean(axis=2, keepdims=True)
    image = truth + 0.03 * blotches / blotches.std() + random.normal(0, 0.01, truth.shape[:2])[..., np.newaxis]
    assert isnr(tvcore.Preset.builtin("denoise").restore(image).image, image, truth) > 2
