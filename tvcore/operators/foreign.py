"""A user's own operator: checked, scaled to norm 1, and acting on real planes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tvcore.errors import InputError, checkpoint

_LANCZOS_STEPS, _NORM_MARGIN = 7, 1.04  # the estimate falls a little short
_EXHAUSTED = 1e-5  # what is left of a step is rounding error, as under an operator with one or two singular values
_ADJOINT_TOLERANCE = 0.02  # it lets the rough adjoints of some projectors pass, and catches a wrong one
_GUESSING_STEPS, _PATIENCE = 20, 2  # of conjugate gradients: at most, and without a better fit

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

        They fit nine tenths of the data, and the rest tells when to stop. A last step takes in all of the data.
        """
        fitted = np.random.default_rng(0).random(data.size) > 0.1
        held = fitted if fitted.all() else ~fitted
        residual = data.copy()
        direction = slope = self.adjoint(residual * fitted)
        best = u = np.zeros_like(slope)
        least, best_step = float(np.linalg.norm(data[held])), 0
        for step in range(_GUESSING_STEPS):
            checkpoint()
            moved, steepness = self.forward(direction), _power(slope)
            if not (curvature := _power(moved * fitted)) > 0:
                break
            length = steepness / curvature
            u, residual = u + length * direction, residual - length * moved
            if (miss := float(np.linalg.norm(residual[held]))) < least or step == 0:
                best, least, best_step = u, miss, step
            elif step - best_step >= _PATIENCE:
                break
            slope = self.adjoint(residual * fitted)
            direction = slope + _power(slope) / steepness * direction
        slope = self.adjoint(data - self.forward(best))
        length = _power(slope) / (_power(self.forward(slope)) or 1)
        return best + length * slope, least / held.sum() ** 0.5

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
        """Find the norm by Lanczos's method on ``A'A``, from near an even picture, which most operators pass best."""
        start = np.random.default_rng(2).normal(0.3, 1, (1 + self.is_complex, *self._shape))
        vector: np.ndarray = (start / np.linalg.norm(start)).astype(self._real)
        unit = float(np.linalg.norm(self.forward(vector)))  # squares of the operator's own units could overflow
        earlier: np.ndarray | float = 0.0
        diagonal, beside = [], [0.0]
        for _ in range(_LANCZOS_STEPS):
            checkpoint()
            image = self.forward(vector) / unit
            diagonal.append(_power(image))
            rest = self.adjoint(image) / unit - diagonal[-1] * vector - beside[-1] * earlier
            beside.append(float(np.linalg.norm(rest)))
            if beside[-1] < _EXHAUSTED * diagonal[0]:
                break
            earlier, vector = vector, rest / beside[-1]
        return unit * math.sqrt(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[-1])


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
    return operator.__matmul__, adjoint.__matmul__
