"""Microscopes' kernels against closed forms and another program's, and measured ones against the truth."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal, special

import tvcore
from scenes import OPTICS, SPACING, likeness
from tvcore import psf
from tvcore.psf import optics
from tvcore.psf.beads import half_widths

FINE = {"na": 1.2, "immersion_index": 1.515, "spacing": (0.1, 0.004, 0.004), "shape": (1, 1, 301)}


def airy(wavelength):
    v = 2e3 * np.pi / wavelength * FINE["na"] * 0.004 * (np.arange(-150, 151) + 1e-9)
    return (2 * special.j1(v) / v) ** 2


def profile(kernel):
    return kernel.ravel() / kernel.max()


def test_the_focal_plane_is_the_airy_pattern():
    np.testing.assert_allclose(profile(psf.widefield(wavelength=520, **FINE)), airy(520), atol=1e-3)


def test_a_weak_lens_falls_off_along_its_axis_as_a_sinc():
    kernel = psf.widefield(na=0.1, wavelength=500, immersion_index=1, spacing=(5, 0.01, 0.01), shape=(81, 1, 1))
    np.testing.assert_allclose(profile(kernel), np.sinc(5 * np.arange(-40, 41) * 0.1**2 / (2 * 0.5)) ** 2, atol=5e-3)


@pytest.mark.parametrize(("pinhole", "expected"), [(0, airy(488) * airy(520)), (15, airy(488))])
def test_confocal_has_the_closed_forms_of_a_shut_and_an_open_pinhole(pinhole, expected):
    kernel = psf.confocal(wavelength=520, excitation=488, pinhole=pinhole, **FINE)
    np.testing.assert_allclose(profile(kernel), expected, atol=2e-3)


def test_widefield_agrees_with_the_psf_generator(evaluation_data):
    """That samples at pixel centres, about a point between voxels. Every other voxel of a finer kernel does so too."""
    theirs = tifffile.imread(evaluation_data / "volumes/psf_gibson_lanni.tif").astype(float)
    optics = {"na": 1.4, "wavelength": 610, "immersion_index": 1.5, "specimen_index": 1.33}
    ours = psf.widefield(**optics, spacing=(0.125, 0.1 / 6, 0.1 / 6), shape=(15, 91, 91))[::2, ::6, ::6]
    assert np.linalg.norm(ours / ours.sum() - theirs / theirs.sum()) < 0.03 * np.linalg.norm(theirs / theirs.sum())


@pytest.mark.parametrize("wrong", [{"wavelength": 0.52}, {"spacing": (250, 100, 100)}, {"na": 1.6}])
def test_a_value_in_the_wrong_unit_is_refused(wrong):
    with pytest.raises(tvcore.InputError, match=r"nanometres|micrometres|immersion_index above"):
        psf.widefield(**OPTICS | {"spacing": SPACING} | wrong)


@pytest.mark.slow
def test_beads_are_found_and_averaged():
    true, stack = psf.widefield(**OPTICS, spacing=SPACING, shape=(13, 31, 31)), np.zeros((21, 100, 100))
    stack[[9, 10, 11, 10], [25, 25, 75, 75], [25, 75, 25, 75]] = 3e4
    stack = np.random.default_rng(0).poisson(100 + ndimage.convolve(stack, true, mode="constant"))
    stack[3, 50, 50] = 60_000  # a hot pixel
    found = psf.clean(stack)
    assert np.unravel_index(found.argmax(), found.shape) == tuple(n // 2 for n in found.shape)
    assert likeness(found, true) > 0.98


def test_a_kernel_is_resampled_to_the_pictures_voxels():
    fine, coarse = (psf.gaussian(sigma, 8 * sigma + 1) for sigma in (4, 2))
    blur = tvcore.Blur(kernel=fine[16, :, None, None] * fine, kernel_spacing=(0.1, 0.05, 0.05))
    kernel = blur.array((0.2, 0.1, 0.1))
    assert likeness(kernel, coarse[8, :, None, None] * coarse) > 0.999


def test_a_hot_pixel_beside_a_bead_is_removed():
    bead = np.random.default_rng(0).normal(100, 1, (31, 31)) + 2e4 * psf.gaussian(2, 31)
    bead[15, 20] += 3000
    assert likeness(psf.clean(bead), psf.gaussian(2)) > 0.999


def test_depth_follows_a_sum_over_the_pupil():
    """The axial profile of a source in water under oil, from Gibson and Lanni's path difference."""
    lens, depth, step = {"na": 1.2, "immersion_index": 1.515, "specimen_index": 1.333}, 8, 0.1
    kernel = psf.widefield(**lens, wavelength=520, spacing=(step, 0.01, 0.01), shape=(61, 1, 1), depth=depth).ravel()
    squares, stage = np.linspace(0, 1.2**2, 4000), np.arange(0, 16, step)[:, np.newaxis]
    path = depth * np.sqrt(1.333**2 - squares) - stage * np.sqrt(1.515**2 - squares)
    axial = np.abs(np.exp(2j * np.pi * path / 0.52).mean(axis=1)) ** 2
    assert abs(kernel.argmax() - 30) <= 1
    np.testing.assert_allclose(profile(kernel), profile(axial[axial.argmax() - kernel.argmax() :][:61]), atol=0.1)
    outwards = psf.widefield(
        **lens, wavelength=520, spacing=(step, 0.01, 0.01), shape=(61, 1, 1), depth=depth, scan="outwards"
    )
    np.testing.assert_allclose(outwards.ravel(), kernel[::-1], atol=1e-9)


LENS = {"specimen_index": None, "depth": 0, "scan": "inwards"}


def test_a_spinning_disc_is_lit_and_seen_through_its_pinhole():
    plane = FINE | {"spacing": (0.1, 0.01, 0.01), "shape": (1, 301, 301)}
    hole = np.hypot(*np.mgrid[-50:51, -50:51]) * 0.01 < 1.5 * 0.61 * 0.52 / 1.2
    lit, seen = (signal.fftconvolve(psf.widefield(wavelength=nm, **plane)[0], hole, "same") for nm in (488, 520))
    kernel = optics.spinning_disc(wavelength=520, excitation=488, pinhole=1.5, **plane, **LENS)[0]
    np.testing.assert_allclose(profile(kernel[150]), profile((lit * seen)[150]), atol=0.02)


def test_a_thin_light_sheet_sets_the_width_along_z():
    weak = {"na": 0.1, "immersion_index": 1.333, "spacing": (0.1, 0.1, 0.1), "shape": (81, 3, 3)}
    kernel = optics.light_sheet(wavelength=520, sheet=2, **weak, **LENS)
    assert 0.1 * half_widths(kernel)[0] == pytest.approx(2, rel=0.02)
