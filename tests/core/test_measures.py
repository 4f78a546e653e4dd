"""Metrics, `degrade` and the drawn pictures."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data
from skimage import metrics as reference

import tvcore
from scenes import LOPSIDED, face
from tvcore import metrics


def test_metrics_by_hand():
    truth, observed, restored = np.array([[0.0, 2.0]]), np.array([[1.0, 1.0]]), np.array([[0.1, 1.9]])
    assert metrics.isnr(restored, observed, truth) == pytest.approx(20)
    assert metrics.snr(restored, truth) == pytest.approx(20)
    assert metrics.bsnr(truth, 0.01) == pytest.approx(40)
    assert metrics.rms_error([[3, 4]], [[0, 0]]) == pytest.approx(12.5**0.5)
    assert metrics.max_error(np.uint8([[3, 0]]), np.uint8([[0, 4]])) == 4
    assert metrics.noise_ratio(restored, truth, truth) == pytest.approx(0.02**0.5 / 2)
    assert metrics.blur_ratio(observed, truth) == pytest.approx(2**0.5 / 2)
    assert metrics.psnr(truth, truth) == np.inf


def test_psnr_and_ssim_are_scikit_images():
    truth = data.astronaut()[:60, :70]
    image = np.roll(truth, 1, axis=0)
    assert metrics.psnr(image, truth) == pytest.approx(reference.peak_signal_noise_ratio(truth, image))
    assert metrics.ssim(image, truth) == pytest.approx(reference.structural_similarity(truth, image, channel_axis=2))


def test_degrade_blurs_as_scipy_does():
    clean = face(30)
    for boundary, mode in (("reflect", "reflect"), ("periodic", "wrap")):
        np.testing.assert_allclose(
            tvcore.degrade(clean, LOPSIDED, boundary=boundary).image, ndimage.convolve(clean, LOPSIDED, mode=mode)
        )
    made = tvcore.degrade(clean, LOPSIDED)
    np.testing.assert_allclose(made.image, signal.convolve2d(clean, LOPSIDED, "valid"))
    np.testing.assert_array_equal(made.truth, clean[1:-1, 1:-2])


def test_degrade_adds_the_noise_asked_for():
    grey = np.full((200, 200), 0.5)
    made = tvcore.degrade(face(200), "box:5", bsnr=25)
    assert metrics.snr(made.image, made.blurred) == pytest.approx(25, abs=0.1)
    assert tvcore.degrade(grey, photons=200).image.std() == pytest.approx(0.05, rel=0.02)
    assert np.mean(tvcore.degrade(grey, impulses=0.2).image != 0.5) == pytest.approx(0.2, abs=0.01)


def test_the_phantom_is_shepp_and_logans():
    stored = data.shepp_logan_phantom()
    assert np.mean(np.abs(tvcore.phantoms.shepp_logan(len(stored)) - stored) < 0.01) > 0.99


def test_the_peak_may_come_from_a_file_or_a_small_integer():
    truth = np.full((8, 8), 200, np.uint8)
    assert tvcore.metrics.psnr(truth + 2.55, tvcore.ImageFile(truth)) == pytest.approx(40)
    assert tvcore.metrics.psnr(truth + 2.0, truth, data_range=truth.max()) == pytest.approx(40)
    with pytest.warns(UserWarning, match="Give data_range"):
        tvcore.metrics.psnr(truth, truth + 1.0)


@pytest.mark.parametrize(
    "call",
    [
        lambda a: tvcore.metrics.bsnr(a, None),
        lambda a: tvcore.metrics.psnr(a, a, data_range="1"),
        lambda a: tvcore.metrics.blur_ratio(a, 0 * a),
        lambda a: tvcore.degrade(a, data_range=np.nan, impulses=0.1),
        lambda a: tvcore.phantoms.radial_lines(32, 2.5),
        lambda a: tvcore.reconstruct([[1], [1, 2]], a),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(tvcore.InputError):
        call(np.eye(8))
