"""Any operator, signals, time and speckle."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator

import oracle
import tvcore
from scenes import LOPSIDED, face, noisy_face
from tvcore import InputError, PrimalDual
from tvcore.metrics import isnr

STEPS = np.repeat([0.0, 2, 1, 3, -1], 40)


def mixing(rows, columns):
    return np.random.default_rng(0).normal(size=(rows, columns))


def total_variation(u):
    return np.hypot(*(oracle.forward(u, axis, False) for axis in (0, 1))).sum()


def test_invert_with_a_convolution_reaches_the_objective_of_restore():
    image = noisy_face(24, psf=LOPSIDED)
    matrix = oracle.matrix_of(lambda u: ndimage.convolve(u, LOPSIDED, mode="reflect"), image.shape)
    tight = {"tolerance": 1e-6, "max_iterations": 20000, "precision": "double"}
    inverted = tvcore.invert(matrix, image, image.shape, 60, solver=PrimalDual(**tight))
    restored = tvcore.restore(image, LOPSIDED, mu=60, boundary="reflect", solver=tvcore.ADMM(**tight))
    ours, theirs = (
        total_variation(u) + 30 * np.square(matrix @ u.ravel() - image.ravel()).sum()
        for u in (inverted.image, restored.image)
    )
    assert ours == pytest.approx(theirs, rel=1e-4)
    assert inverted.history.objective[-1] == pytest.approx(ours, rel=1e-4)


@pytest.mark.parametrize("psf", [None, "gaussian:1"])
def test_the_duality_gap_bounds_the_error_and_closes(psf):
    image, solver = noisy_face(16), PrimalDual(tolerance=0, max_iterations=3000, precision="double")
    history = tvcore.restore(image, psf, mu=40, boundary="reflect", bounds=(0, 1), solver=solver).history
    kernel = psf and tvcore.Preset(psf).blur.array()
    least = oracle.least(image, kernel, 40, "reflect", bounds=(0, 1))[0]
    known = np.isfinite(history.gap)
    assert (history.objective[known] - least <= history.gap[known] + 1e-6 * least).all()
    assert history.gap[known][-1] < 1e-3 * least


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, sparse.linalg.aslinearoperator])
def test_the_automatic_answer_does_not_depend_on_the_units(wrap):
    matrix = mixing(80, 200)
    data = matrix @ STEPS + np.random.default_rng(1).normal(0, 0.5, 80)
    plain, scaled = tvcore.invert(wrap(matrix), data, 200), tvcore.invert(wrap(1e4 * matrix), 1e-3 * data, 200)
    assert np.sqrt(np.mean(np.square(plain.image - STEPS))) < 0.1
    np.testing.assert_allclose(1e7 * scaled.image, plain.image, atol=0.01)


def test_a_complex_picture_comes_back_from_half_of_its_spectrum():
    truth = tvcore.phantoms.shepp_logan(32) * np.exp(0.7j)
    kept = np.random.default_rng(0).random(truth.shape) < 0.6
    kept[0, 0] = True

    def adjoint(values):
        spectrum = np.zeros(truth.shape, complex)
        spectrum[kept] = values
        return np.fft.ifft2(spectrum, norm="ortho").ravel()

    def forward(u):
        return np.fft.fft2(u.reshape(truth.shape), norm="ortho")[kept]

    operator = LinearOperator((kept.sum(), truth.size), forward, adjoint, dtype=complex)
    result = tvcore.invert(operator, data := forward(truth), truth.shape)
    assert np.linalg.norm(result.image - truth) < 0.2 * np.linalg.norm(adjoint(data) - truth.ravel())


def test_bounds_hold_and_a_callback_stops():
    matrix = mixing(80, 200)
    assert tvcore.invert(matrix, matrix @ STEPS, 200, 10, bounds=(0, 2.5)).image.min() >= 0
    stopped = tvcore.invert(matrix, matrix @ STEPS, 200, 10, start=STEPS, callback=lambda p: len(p.history) == 3)
    assert (stopped.stop_reason, len(stopped.history)) == ("cancelled", 3)


def test_a_faulty_operator_is_named():
    matrix = mixing(30, 40)
    wrong = LinearOperator(matrix.shape, lambda u: matrix @ u, lambda v: matrix.T @ v[::-1], dtype=float)
    for operator, data, shape, words in [
        (wrong, np.ones(30), 40, "adjoint"),
        (matrix, np.ones(31), 40, "31"),
        (matrix, np.ones(30), (6, 7), "42"),
        (matrix, np.full(30, np.nan), 40, "NaN"),
        (matrix * np.nan, np.ones(30), 40, "NaN"),
    ]:
        with pytest.raises(InputError, match=words):
            tvcore.invert(operator, data, shape)


@pytest.mark.parametrize("mu", [0.01, 1, 5, 1000])
def test_denoising_a_signal_meets_its_optimality_conditions(mu):
    noisy = STEPS + np.random.default_rng(0).normal(0, 0.4, STEPS.size)
    u = tvcore.restore(noisy, mu=mu).image
    dual, jumps = mu * np.cumsum(u - noisy), np.diff(u)
    assert dual[-1] == pytest.approx(0, abs=1e-7)
    assert np.abs(dual).max() <= 1 + 1e-7
    np.testing.assert_allclose(dual[:-1][jumps != 0], np.sign(jumps[jumps != 0]), atol=1e-7)


def test_a_signal_gets_its_own_weight_with_a_kernel_or_without():
    noise, kernel = np.random.default_rng(0).normal(size=STEPS.size), np.ones(9) / 9
    for observed, psf in ((STEPS + 0.3 * noise, None), (ndimage.convolve(STEPS, kernel) + 0.03 * noise, kernel)):
        image = tvcore.restore(observed, psf).image
        assert image.shape == STEPS.shape
        assert np.square(image - STEPS).sum() < 0.25 * np.square(observed - STEPS).sum()


def test_tv_along_time_reaches_the_optimum():
    film = face(6)[np.newaxis] + np.random.default_rng(0).normal(0, 0.1, (4, 6, 6))
    solver = tvcore.ADMM(tolerance=0, max_iterations=1500, precision="double")
    ours = tvcore.restore(film, axes="TYX", mu=10, temporal=0.7, solver=solver).image
    slopes = [oracle.matrix_of(lambda u, n=axis: oracle.forward(u, n, False), film.shape) for axis in range(3)]
    u = cp.Variable(film.size)
    within = cp.sum(cp.norm(cp.vstack([slopes[1] @ u, slopes[2] @ u]), 2, axis=0))
    cp.Problem(cp.Minimize(within + 0.7 * cp.norm1(slopes[0] @ u) + 5 * cp.sum_squares(u - film.ravel()))).solve()
    np.testing.assert_allclose(ours.ravel(), u.value, atol=2e-3)


def test_a_long_film_gains_from_time_in_every_frame():
    truth = np.stack([face(96)] * 40)
    film = truth + np.random.default_rng(0).normal(0, 0.08, truth.shape)
    alone, coupled = (tvcore.restore(film, axes="TYX", temporal=weight).image for weight in (0, "auto"))
    assert min(isnr(*frames) for frames in zip(coupled, alone, truth, strict=True)) > 1


@pytest.mark.parametrize("looks", [1, 8])
def test_speckle_is_measured_and_removed_and_the_mean_is_kept(looks):
    truth = 20 + 200 * tvcore.phantoms.shapes(128)
    speckled = truth * np.random.default_rng(0).gamma(looks, 1 / looks, truth.shape)
    result = tvcore.restore(speckled, noise="speckle")
    assert result.noise_sigma**-2 == pytest.approx(looks, rel=0.25)
    assert result.image.mean() == pytest.approx(speckled.mean(), rel=0.01)
    assert isnr(result.image, speckled, truth) > 8
    with pytest.warns(UserWarning, match="speckle"):
        assert "speckle" in [doubt.kind for doubt in tvcore.restore(speckled).doubts]
