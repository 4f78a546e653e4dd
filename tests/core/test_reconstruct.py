import cvxpy as cp
import numpy as np
import pytest
import pywt

import oracle
import tvcore


@pytest.mark.parametrize("wavelet", [0, 0.37])
@pytest.mark.parametrize("solver", [tvcore.ADMM(), tvcore.FTVd(beta=2**15)], ids=["admm", "ftvd"])
def test_it_reaches_the_optimum_for_a_lopsided_mask(solver, wavelet):
    random, shape = np.random.default_rng(0), (8, 12)
    mask = random.random(shape) < 0.4
    mask[0, 0] = True
    samples = np.fft.fft2(random.random(shape) + 2, norm="ortho")[mask] + 0.05 * random.standard_normal(mask.sum())
    solver = solver.replace(precision="double", tolerance=1e-6, max_iterations=12_000)
    result = tvcore.reconstruct(samples, mask, mu=23, wavelet=wavelet, solver=solver)

    u = cp.Variable(96)
    fourier = oracle.matrix_of(lambda v: np.fft.fft2(v, norm="ortho")[mask], shape)
    haar = oracle.matrix_of(lambda v: pywt.coeffs_to_array(pywt.wavedec2(v, "haar", "periodization", 2))[0], shape)
    steps = cp.vstack([oracle.matrix_of(lambda v, a=axis: oracle.forward(v, a, True), shape) @ u for axis in (0, 1)])
    misfit = cp.sum_squares(fourier.real @ u - samples.real) + cp.sum_squares(fourier.imag @ u - samples.imag)
    objective = cp.sum(cp.norm(steps, 2, axis=0)) + wavelet * cp.norm1(haar @ u) + 23 / 2 * misfit
    best = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)
    u.value = result.image.ravel()
    assert objective.value == pytest.approx(best, rel=1e-4)


def test_the_phantom_from_radial_lines_with_noise():
    truth, mask = tvcore.phantoms.shepp_logan(128), tvcore.phantoms.radial_lines(128, 22)
    noise = np.random.default_rng(0).normal(0, 0.005 / 2**0.5, (*mask.shape, 2)) @ [1, 1j]
    result = tvcore.reconstruct(np.fft.fft2(truth, norm="ortho") + noise, mask, truth=truth)
    assert result.noise_sigma == pytest.approx(0.005, rel=0.1)
    assert result.history.isnr[-1] > 20


def test_refusals():
    mask = tvcore.phantoms.radial_lines(16, 4)
    with pytest.raises(tvcore.InputError, match="ifftshift"):
        tvcore.reconstruct(np.ones((16, 16)), np.fft.fftshift(mask))
    with pytest.raises(tvcore.InputError, match="match the mask"):
        tvcore.reconstruct(np.ones(3), mask)
    with pytest.raises(tvcore.InputError, match="can do this: admm, ftvd"):
        tvcore.reconstruct(np.ones((16, 16)), mask, solver="wiener")


@pytest.mark.parametrize("level", [0, 0.7])
def test_a_constant_picture(level):
    result = tvcore.reconstruct(
        np.fft.fft2(np.full((16, 16), level), norm="ortho"), tvcore.phantoms.radial_lines(16, 4)
    )
    np.testing.assert_allclose(result.image, level, atol=1e-6)


def test_ftvd_by_name_gets_a_good_picture():
    truth, mask = tvcore.phantoms.shepp_logan(128), tvcore.phantoms.radial_lines(128, 22)
    result = tvcore.reconstruct(np.fft.fft2(truth, norm="ortho"), mask, solver="ftvd")
    assert tvcore.metrics.psnr(result.image, truth) > 35
