"""A user's own operator: checked, scaled to norm 1, and acting on real planes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tvcore.errors import InputError, checkpoint

_POWER_STEPS, _NORM_MARGIN = 16, 1.04  # the power method falls a little short
_ADJOINT_TOLERANCE = 0.02  # it lets the rough adjoints of some projectors pass, and catches a wrong one
_GUESSING_STEPS = 20  # of conjugate gradients

Map = Callable[[np.ndarray], np.ndarray]


class ForeignOperator:
    """It maps (channel, ...) planes to the data. A complex unknown has its real and imaginary parts as two channels."""

    def __init__(self, operator: Any, data: np.ndarray, shape: tuple[int, ...], is_complex: bool | None) -> None:
        """The unknown is complex if `is_complex`, or by default if the operator or the data are."""
        self._shape, self._data = shape, data
        self._forward, self._adjoint = _maps_of(operator, data.size, math.prod(shape))
        self._real = np.float32 if data.real.dtype == np.float32 else np.float64
        self.norm, self.is_complex = 1.0, False
        of_noise = self._checked(self._forward, np.random.default_rng(0).standard_normal(math.prod(shape)), "matvec")
        self.has_complex_data = np.iscomplexobj(data) or np.iscomplexobj(of_noise)
        self.is_complex = self.has_complex_data if is_complex is None else is_complex
        self._check_adjoint()
        self.norm = _NORM_MARGIN * self._largest_gain()

    def planes(self, unknown: np.ndarray) -> np.ndarray:
        parts = [unknown.real, unknown.imag] if self.is_complex else [unknown.real]
        return np.array(parts, self._real).reshape(len(parts), *self._shape)

    def unknown(self, planes: np.ndarray) -> np.ndarray:
        return planes[0] + 1j * planes[1] if self.is_complex else planes[0]

    def forward(self, planes: np.ndarray) -> np.ndarray:
        return np.asarray(self._forward(self.unknown(planes).ravel())).ravel() / self.norm

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        return self.planes(np.asarray(self._adjoint(values))) / self._real(self.norm)

    def first_guess(self, data: np.ndarray) -> tuple[np.ndarray, float]:
        """Return a rough unknown by conjugate gradients, stopped before it fits noise; and the misfit that is left.

        They fit nine tenths of the data, and the rest tells when to stop.
        """
        fitted = np.random.default_rng(0).random(data.size) > 0.1
        held = fitted if fitted.all() else ~fitted
        residual = data.copy()
        direction = slope = self.adjoint(residual * fitted)
        best = u = np.zeros_like(slope)
        least = float(np.linalg.norm(data[held]))
        for step in range(_GUESSING_STEPS):
            checkpoint()
            moved, steepness = self.forward(direction), _power(slope)
            if not _power(moved * fitted) > 0:
                break
            length = steepness / _power(moved * fitted)
            u, residual = u + length * direction, residual - length * moved
            if (miss := float(np.linalg.norm(residual[held]))) < least or step == 0:
                best, least = u, miss
            slope = self.adjoint(residual * fitted)
            direction = slope + _power(slope) / steepness * direction
        return best, least / held.sum() ** 0.5

    def _checked(self, function: Map, vector: np.ndarray, name: str) -> np.ndarray:
        size = self._data.size if name == "matvec" else math.prod(self._shape)
        try:
            answer = np.asarray(function(vector))
        except NotImplementedError:
            raise InputError("The operator has no adjoint. Give it an rmatvec.") from None
        except ValueError as error:
            raise InputError(
                f"The operator's {name} refused {vector.size} values, so a shape is wrong: {error}"
            ) from error
        if answer.size != size:
            raise InputError(f"The operator's {name} gave {answer.size} values, but the shapes call for {size}.")
        if not np.isfinite(answer).all():
            raise InputError(f"The operator's {name} gave NaN or infinite values.")
        return answer.ravel()

    def _check_adjoint(self) -> None:
        """``<A x, y> = <x, A'y>`` is tried with y = A x, where it cannot be small by chance, and with another y."""
        random = np.random.default_rng(1)
        x, other = (random.standard_normal((1 + self.is_complex, *self._shape)).astype(self._real) for _ in range(2))
        image = self.forward(x)
        if not image.any():
            raise InputError("The operator gives only zeros, so the data say nothing of the unknown.")
        for y in (image, image + self.forward(other)):
            direct, back = np.vdot(y, image).real, np.vdot(self.planes(self._checked(self._adjoint, y, "rmatvec")), x)
            if abs(direct - back) > _ADJOINT_TOLERANCE * np.linalg.norm(y) * np.linalg.norm(image):
                raise InputError(
                    f"The operator's rmatvec is not the adjoint of its matvec: <A x, y> is {direct:.4g}, but "
                    f"<x, A'y> is {back:.4g}. It must be the conjugate transpose, not an inverse."
                )

    def _largest_gain(self) -> float:
        """Most operators pass an even picture best, so the power method starts near one."""
        planes: np.ndarray = (
            np.random.default_rng(2).normal(0.3, 1, (1 + self.is_complex, *self._shape)).astype(self._real)
        )
        for _ in range(_POWER_STEPS):
            checkpoint()
            image = self.forward(planes / np.linalg.norm(planes))
            gain = float(np.linalg.norm(image))
            planes = self.adjoint(image / gain)
        return float(np.linalg.norm(planes))


def _power(values: np.ndarray) -> float:
    return float(np.square(np.abs(values)).sum(dtype=np.float64))


def _maps_of(operator: Any, rows: int, columns: int) -> tuple[Map, Map]:
    from scipy import sparse

    if not (hasattr(operator, "matvec") or sparse.issparse(operator)):
        is_array = isinstance(operator, np.ndarray | list | tuple)
        operator = np.asarray(operator) if is_array else operator
        if not is_array or operator.ndim != 2 or operator.dtype.kind not in "biufc":
            raise InputError("The operator must be a matrix, a sparse one, or something with matvec and rmatvec.")
    if tuple(getattr(operator, "shape", (rows, columns))) != (rows, columns):
        raise InputError(
            f"The operator has shape {tuple(operator.shape)}, but there are {rows} data, and the unknown's shape has "
            f"{columns} values."
        )
    if hasattr(operator, "matvec"):
        if not hasattr(operator, "rmatvec"):
            raise InputError("The operator has no adjoint. Give it an rmatvec.")
        return operator.matvec, operator.rmatvec
    if sparse.issparse(operator):
        operator = sparse.csr_array(operator)
    adjoint = operator.T.conj() if np.iscomplexobj(operator) else operator.T
    return operator.__matmul__, (adjoint.tocsr() if sparse.issparse(adjoint) else adjoint).__matmul__
