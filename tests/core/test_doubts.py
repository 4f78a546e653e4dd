"""The check of a result says where it doubts, and is silent about a good one."""

import json

import numpy as np
import pytest
from scipy import signal
from skimage import data

import tvcore
from scenes import OPTICS, SPACING, drawn, face, microscope, shake
from tvcore.cli import main
from tvcore.errors import collected_warnings
from tvcore.metrics import isnr

MADE = tvcore.degrade(data.camera()[40:360, 100:420] / 255, KERNEL := shake(15, 1), noise_sigma=0.003)


def doubted(*arguments, **options):
    with collected_warnings() as said:
        result = tvcore.restore(*arguments, **options)
    assert set(result.doubts) <= set(said)
    return result


@pytest.mark.parametrize("error", [0, "auto"])
def test_a_good_result_has_none(error):
    assert tvcore.restore(MADE.image, KERNEL, kernel_error=error).doubts == ()


def test_a_kernel_that_does_not_fit_is_undone_gently():
    result, trusting = doubted(MADE.image, KERNEL.T), doubted(MADE.image, KERNEL.T, mu=5000)
    assert "restored more gently" in result.doubts[0]
    assert isnr(result.image, MADE.image, MADE.truth) > 0 > isnr(trusting.image, MADE.image, MADE.truth)


def test_a_part_that_is_sharp_is_named():
    image = tvcore.degrade(face(300), "gaussian:3", noise_sigma=0.002, boundary="reflect").image
    image[10:90, 10:90] = np.kron(np.random.default_rng(0).random((40, 40)), np.ones((2, 2)))
    assert any(doubt.startswith("At the top left") for doubt in doubted(image, "gaussian:3", noise_sigma=0.002).doubts)


def test_interlacing_is_named():
    image = MADE.image.copy()
    image[::2] = np.roll(image[::2], 9, axis=1)
    assert any("interlaced" in doubt for doubt in doubted(image, KERNEL).doubts)


def test_a_channel_is_named():
    channels = np.array([MADE.image, tvcore.degrade(MADE.truth, KERNEL.T, noise_sigma=0.003, boundary="reflect").image])
    with collected_warnings():
        result = tvcore.restore(tvcore.ImageFile(channels).with_axes("CYX"), KERNEL)
    assert result.doubts
    assert all(doubt.startswith("In channel 2, ") for doubt in result.doubts)


@pytest.mark.slow
def test_a_plane_that_flickers_is_named():
    stack = drawn(16, 64, photons=100_000)[0].astype(float)
    stack[6] = np.flip(stack[6]) * 1.5
    with pytest.warns(UserWarning, match=r"Planes? .*7.* cannot be explained"):
        tvcore.Preset.builtin("volume").restore(microscope(stack))


def test_the_command_prints_them_and_puts_them_in_its_json(tmp_path, capsys):
    tvcore.write_image(tmp_path / "a.tif", MADE.image)
    np.save(tmp_path / "k.npy", KERNEL.T)
    words = ["restore", str(tmp_path / "a.tif"), "--psf", str(tmp_path / "k.npy"), "-o", str(tmp_path / "b.tif")]
    assert main(words) == 0
    printed = capsys.readouterr().err
    assert main([*words, "--json", "--overwrite"]) == 0
    doubts = json.loads(capsys.readouterr().out.splitlines()[0])["doubts"]
    assert doubts
    assert all(printed.count(doubt) == 1 for doubt in doubts)


def test_frames_that_share_a_weight_keep_its_doubts():
    frames = tvcore.ImageFile(np.array([MADE.image] * 2)).with_axes("TYX")
    assert "restored more gently" in doubted(frames, KERNEL.T, shared_weight=True).doubts[0]


def test_the_right_depth_leaves_a_ball_in_place_and_a_kernel_that_moves_it_is_doubted():
    ball = np.square((np.indices((21, 28, 28)).T - (10, 14, 14)) * SPACING).sum(axis=-1).T < 0.5**2
    kernel = tvcore.psf.widefield(**OPTICS, spacing=SPACING, shape=(41, 55, 55), specimen_index=1.33, depth=20)
    light = signal.fftconvolve(ball, kernel, "same")
    stack = microscope(np.random.default_rng(0).poisson(100 + 2000 * light / light.max()).astype(np.uint16))
    preset = tvcore.Preset.builtin("volume").varied("max_iterations", 30)
    with collected_warnings():
        right = preset.varied("specimen_index", 1.33).varied("depth", 20).restore(stack)
        wrong = tvcore.Preset(np.roll(kernel, 3, axis=0), preset.model, preset.solver).restore(stack)
    assert np.average(range(21), weights=np.square(right.image - 100).sum(axis=(1, 2))) == pytest.approx(10, abs=0.25)
    assert right.doubts == ()
    assert {doubt.kind: doubt.details for doubt in wrong.doubts}["shifted"]["planes"] == pytest.approx(3, abs=0.7)
