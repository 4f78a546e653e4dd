"""The fused passes against plain NumPy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import kl_div

import tvcore
from scenes import LOPSIDED, face, noisy_face
from tvcore.operators import compiled, differences, margin
from tvcore.operators.fidelity import NOISES, ConstraintSplit, DataSplit
from tvcore.operators.grid import Grid
from tvcore.operators.regulariser import DenoisingPair, GradientSplit, HalfQuadratic, HessianSplit, total_variation
from tvcore.operators.speckle import SpeckleSplit
from tvcore.solvers import splitting

SHAPE = 13, 37


@pytest.fixture(params=[(c, i, b) for c in (1, 3) for i in (True, False) for b in ("reflect", "periodic")], ids=str)
def case(request):
    channels, isotropic, boundary = request.param
    pictures = np.random.default_rng(0).standard_normal((3, channels, *SHAPE))
    return Grid(SHAPE, np.ones((1, 1)), boundary), channels, isotropic, pictures


def norms(field, channels, isotropic):
    """Each entry's group's norm, and the sum over groups."""
    groups = field.reshape(len(field), -1, field.shape[1] if isotropic else channels, field.shape[2])
    size = np.linalg.norm(groups, axis=2, keepdims=True)
    return np.broadcast_to(size, groups.shape).reshape(field.shape), size.sum()


def shrink(field, threshold, *grouping):
    return field * np.maximum(1 - threshold / np.maximum(norms(field, *grouping)[0], 1e-300), 0)


@pytest.mark.parametrize(("split", "name"), [(GradientSplit, "gradient"), (HessianSplit, "hessian")])
def test_relaxed_split_bregman_step(case, split, name):
    grid, *grouping, pictures = case
    fused, y, multiplier = split(grid, *grouping), 0, 0
    for u, threshold in zip(pictures, (0.7, 1.3, 0.9), strict=True):
        field = getattr(differences, name)(u, grid.wraps)
        v = 1.6 * field - 0.6 * y + multiplier * threshold
        y = shrink(v, threshold, *grouping)
        multiplier = (v - y) / threshold
        assert fused.update(u, threshold, 1.6) == pytest.approx(norms(field, *grouping)[1])
        np.testing.assert_allclose(
            fused.rhs, getattr(differences, f"{name}_adjoint")(2 * y - v, grid.wraps), atol=1e-11
        )


def test_half_quadratic_step_and_its_stopping_rule(case):
    grid, *grouping, pictures = case
    fused = HalfQuadratic(grid, *grouping)
    before, after = (differences.gradient(u, grid.wraps) for u in pictures[:2])
    fused.update(pictures[0], 1.1)
    variation, residual = fused.update(pictures[1], 1.1)
    w = shrink(before, 1.1, *grouping)
    size = norms(w, *grouping)[0]
    r1 = norms(1.1 * w / np.maximum(size, 1e-300) + w - after, *grouping)[0]
    assert residual == pytest.approx(np.where(size > 0, r1, norms(after, *grouping)[0] - 1.1).max())
    assert variation == pytest.approx(total_variation(pictures[1], grid.wraps, grouping[1]))
    np.testing.assert_allclose(
        fused.rhs, differences.gradient_adjoint(shrink(after, 1.1, *grouping), grid.wraps), atol=1e-11
    )


def test_primal_dual_step(case):
    grid, *grouping, (f, *_) = case
    fused, u, p = DenoisingPair(grid, f, grouping[1], mu=1.7), f, 0
    for _ in range(3):
        field = differences.gradient(u, grid.wraps)
        assert fused.ascend(0.3) == pytest.approx(norms(field, *grouping)[1])
        p = p + 0.3 * field - shrink(p + 0.3 * field, 1 / 1.7, *grouping)
        best = f - differences.gradient_adjoint(p, grid.wraps)
        u = u + 0.6 * (best - u)
        assert fused.descend(0.6) == pytest.approx((np.square(u - f).sum(), 1.7 / 2 * (f**2 - best**2).sum()))
        np.testing.assert_allclose(fused.u, u, atol=1e-12)


def test_the_data_step_of_speckle_settles_on_its_proximal_map():
    f, v = np.random.default_rng(0).uniform(0.1, 2, (2, 1, 3, 5))
    split = SpeckleSplit(Grid((3, 5), np.ones((1, 1)), "periodic"), f, None, "speckle", v)
    for _ in range(3):
        split.update(v, 1.3, 2.9, relaxation=0)
    x = (split.target + v) / 2
    np.testing.assert_allclose(1.3 * (1 - np.exp(f - x)) + 2.9 * (x - v), 0, atol=1e-6)


@pytest.mark.parametrize("noise", [noise for noise in NOISES if noise != "speckle"])
def test_data_step_is_the_proximal_map(noise):
    cost = {
        "gaussian": lambda x, f: (x - f) ** 2 / 2,
        "impulse": lambda x, f: abs(x - f),
        "poisson": lambda x, f: kl_div(f, x),
    }[noise]
    f, v = np.random.default_rng(0).uniform(0.1, 2, (2, 1, 3, 5))
    trusted = f < 1.7
    split = DataSplit(Grid((3, 5), np.ones((1, 1)), "periodic"), f, trusted, noise, v)
    total, misfit = split.update(v, 1.3, 2.9, relaxation=0)
    assert (total, misfit) == pytest.approx((cost(v, f)[trusted].sum(), np.square(v - f)[trusted].sum()))
    for at in np.ndindex(f.shape):
        penalised = lambda x, at=at: 1.3 * trusted[at] * cost(x, f[at]) + 2.9 / 2 * (x - v[at]) ** 2  # noqa: E731
        x = minimize_scalar(penalised, bounds=(1e-9, 3), options={"xatol": 1e-9}).x
        assert split.target[at] == pytest.approx(2 * x - v[at], abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"psf": "disc:2"}, {"psf": "box:3", "boundary": "periodic", "solver": "ftvd"}])
def test_threads_change_nothing_even_with_several_callers(monkeypatch, options):
    image = noisy_face(50, 70)
    alone = tvcore.restore(image, mu=200, **options).image
    monkeypatch.setattr(compiled, "threads_for", lambda values: 3)
    with ThreadPoolExecutor(3) as callers:
        for result in callers.map(lambda _: tvcore.restore(image, mu=200, **options), range(3)):
            np.testing.assert_array_equal(result.image, alone)


def test_bounds_step():
    first, u, rhs = np.random.default_rng(0).normal(0.5, 1, (3, 2, 7, 9))
    split, added = ConstraintSplit(Grid((7, 9), np.ones((1, 1)), "periodic"), (0.1, 0.8), first), rhs.copy()
    v = first.clip(0.1, 0.8)
    for rescale in (1, 0.6):
        split.add_to(added, u, 1.7, rescale)
        w = v.clip(0.1, 0.8)
        v = w + 1.7 * (u - w) + rescale * (v - w)
        rhs += 2 * v.clip(0.1, 0.8) - v
    np.testing.assert_allclose(added, rhs)


@pytest.mark.parametrize("model", [{}, {"second_order": 0.3, "bounds": (0.1, 0.7), "colour_weight": 3}])
@pytest.mark.parametrize("kernel", [LOPSIDED, np.ones((1, 5)), np.ones((6, 1))], ids=["even", "row", "column"])
def test_strips_give_the_iterates_of_the_plain_data_step(monkeypatch, kernel, model):
    image = np.dstack([noisy_face(72, 81), noisy_face(81, 72).T, face(72, 81)])
    solver = tvcore.ADMM(max_iterations=25, tolerance=0, precision="double")
    plain = tvcore.restore(image, kernel, mu=900, solver=solver, **model)
    monkeypatch.setattr(margin, "_FEWEST_VALUES", 0)
    monkeypatch.setattr(splitting, "DataSplit", None)
    strips = tvcore.restore(image, kernel, mu=900, solver=solver, **model)
    np.testing.assert_allclose(strips.image, plain.image, atol=1e-10)
    np.testing.assert_allclose(strips.history.objective, plain.history.objective, rtol=1e-10)
