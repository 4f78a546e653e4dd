"""The restoration problem written out for CVXPY, from SciPy's convolution alone."""

import itertools
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
from scipy import ndimage, signal, sparse

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def matrix_of(function, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return sparse.csr_array(np.array([function(unit).ravel() for unit in units]).T)


def forward(u, axis, periodic):
    return np.diff(u, axis=axis, append=u.take([0 if periodic else -1], axis))


def second(u, axis, boundary):
    mode = "wrap" if boundary == "periodic" else "reflect"
    out = ndimage.convolve1d(u, [1.0, -2, 1], axis, mode=mode)
    if boundary == "unknown":
        np.moveaxis(out, axis, 0)[[0, -1]] = 0
    return out


def least(
    f,
    psf,
    mu,
    boundary,
    tv="isotropic",
    noise="gaussian",
    second_order=0,
    bounds=None,
    mask=None,
    mask_saturated=False,
    colour_weight=1,
    spacing=None,
    weights=1,
    at=None,
):
    """The least objective and a minimiser. With `at`, the visible picture is held there. `spacing` makes it 3-D."""
    f = np.atleast_3d(f) if spacing is None else f[..., np.newaxis]
    psf = np.ones((1, 1)) if psf is None else psf
    boundary = "reflect" if boundary == "unknown" and psf.size == 1 else boundary
    shape, window, periodic = f.shape[:-1], ..., boundary == "periodic"
    if boundary == "unknown":
        shape = tuple(n + k - 1 for n, k in zip(shape, psf.shape, strict=True))
        window = tuple(slice((k - 1) // 2, (k - 1) // 2 + n) for n, k in zip(f.shape, psf.shape, strict=False))
        blur = matrix_of(lambda u: signal.convolve(u, psf, "valid", "direct"), shape)
    else:
        blur = matrix_of(lambda u: ndimage.convolve(u, psf, mode="wrap" if periodic else "reflect"), shape)
    crop = matrix_of(lambda u: u[window], shape)
    u = cp.Variable((np.prod(shape), f.shape[-1]))
    opponent = u if colour_weight == 1 else u @ (OPPONENT.T * [1, colour_weight, colour_weight])
    scales = dict(enumerate([1, 1] if spacing is None else spacing[-1] / np.array(spacing)))

    def norm(*operators):
        parts = [matrix_of(operator, shape) @ opponent for operator in operators]
        return sum(cp.sum(cp.norm(part, 2, axis=1)) for part in ([cp.hstack(parts)] if tv == "isotropic" else parts))

    def slope(v, axis):
        return scales[axis] * forward(v, axis, periodic)

    objective = (1 - second_order) * norm(*(partial(slope, axis=axis) for axis in scales))
    if second_order:
        pure = [lambda v, a=a: scales[a] ** 2 * second(v, a, boundary) for a in scales]
        mixed = [lambda v, a=a, b=b: 2**0.5 * slope(slope(v, a), b) for a, b in itertools.combinations(scales, 2)]
        objective += second_order / 2 * norm(*pure, *mixed)
    seen = np.flatnonzero(np.ones(f.shape[:-1]) if mask is None else mask)
    fit, data = blur[seen] @ u, f.reshape(-1, f.shape[-1])[seen]
    if mask_saturated:  # light above the highest level is lost
        fit = fit - cp.multiply(data == f.max(), cp.Variable(data.shape, nonneg=True))
    costs = {"gaussian": cp.square(fit - data) / 2, "impulse": cp.abs(fit - data)}
    weights = np.broadcast_to(np.broadcast_to(weights, f.shape[:-1]).reshape(-1, 1)[seen], data.shape)
    objective += mu * cp.sum(cp.multiply(weights, cp.kl_div(data, fit) if noise == "poisson" else costs[noise]))
    constraints = [] if bounds is None else [u >= bounds[0], u <= bounds[1]]
    constraints += [] if at is None else [crop @ u == at.reshape(-1, f.shape[-1])]
    with warnings.catch_warnings(action="ignore"):
        value = cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)
    return value, (crop @ u.value).reshape(f.shape).squeeze()
