"""`mask_outliers`, against a mask that knows where the faults are."""

import numpy as np
import pytest
from skimage import data

import tvcore
from scenes import face

BRIEF = tvcore.ADMM(max_iterations=3)


def with_faults(clean, psf):
    """Hot pixels, one of them in a corner, a dead one and a short track. Returns the picture and its good pixels."""
    image = tvcore.degrade(3000 + 2000 * clean, psf, noise_sigma=10, boundary="reflect").image.astype(np.uint16)
    spoiled = image.copy()
    spoiled[::23, ::31], spoiled[30, 40], spoiled[60, 20:23] = 65535, 0, 20000
    return spoiled, spoiled == image


@pytest.mark.parametrize("clean", [face(96), data.astronaut()[80:176, 170:266] / 255], ids=["grey", "colour"])
def test_faults_are_masked_as_if_they_were_known(clean):
    image, good = with_faults(clean, "gaussian:1.6")
    found, known = (tvcore.restore(image, "gaussian:1.6", **how) for how in ({"mask_outliers": True}, {"mask": good}))
    np.testing.assert_array_equal(found.image, known.image)
    np.testing.assert_array_equal(found.preset.restore(image).image, found.image)


def test_a_solver_without_masks_gets_them_filled_in():
    image, good = with_faults(face(96), "gaussian:1.6")
    restored = tvcore.restore(image, "gaussian:1.6", mask_outliers=True, solver="ftvd").image
    assert np.abs(restored - 3000 - 2000 * face(96))[~good].max() < 1000


def test_the_blur_is_estimated_without_them():
    image = tvcore.degrade(data.camera()[:256, 128:384] * 8.0, "disc:4", noise_sigma=5).image
    image[::23, ::31] = 65535
    blur = tvcore.restore(image, "auto", mu=1, mask_outliers=True, solver=BRIEF).preset.blur
    assert (blur.family, blur.radius) == ("disc", pytest.approx(4, rel=0.1))


@pytest.mark.parametrize("psf", ["gaussian:0.4", "gaussian:0.7", "gaussian:2", "disc:3", "motion:9,0", "motion:9,45"])
def test_stars_are_kept(psf):
    sky = np.full((96, 96), 100.0)
    sky[10::19, 10::19] += np.geomspace(1e2, 1e6, 25).reshape(5, 5)
    image = tvcore.degrade(sky, psf, noise_sigma=10, boundary="reflect").image
    on, off = (tvcore.restore(image, psf, mu=1, mask_outliers=switch, solver=BRIEF) for switch in (True, False))
    np.testing.assert_array_equal(on.image, off.image)


@pytest.mark.parametrize("gain", [1.0, 0.37])
@pytest.mark.parametrize("rate", [0.01, 0.05, 0.3])
def test_single_photons_are_kept(rate, gain):
    counts = gain * np.random.default_rng(0).poisson(rate, (128, 128))
    on, off = (tvcore.restore(counts, "box:3", mu=1, mask_outliers=switch, solver=BRIEF) for switch in (True, False))
    np.testing.assert_array_equal(on.image, off.image)


def test_without_a_blur_pairs_go_and_lines_stay():
    image = np.random.default_rng(0).normal(800, 30, (64, 64))
    image[20, 20:22] = image[40] = 30000
    restored = tvcore.restore(image, mu=1, mask_outliers=True).image
    assert restored[20].max() < 1000 < 29000 < restored[40].min()


def test_masking_much_is_pointed_out():
    image = np.random.default_rng(0).normal(800, 30, (64, 64))
    image[::8, ::8] = 30000
    with pytest.warns(UserWarning, match="masked 1.6% of the picture"):
        tvcore.restore(image, mu=1, mask_outliers=True)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (2, 2), (20, 20)])
def test_small_and_flat_pictures_are_left_alone(shape):
    np.testing.assert_allclose(tvcore.restore(np.full(shape, 0.8), "box:3", mask_outliers=True).image, 0.8, rtol=1e-6)
