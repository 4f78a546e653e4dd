"""The linear step that the splitting methods share, solved exactly in a transform basis."""

import numpy as np

from tvcore.operators.bases import Basis, laplacian_eigenvalues
from tvcore.operators.compiled import as_rows, both, compiled, over_rows
from tvcore.operators.grid import Grid


class NormalEquations:
    """Solves ``(c^2 (D'D + curvature (D'D)^2) + ridge I + weight K'K) u = rhs + weight K' target``.

    c is 1 for the mean of the channels, and the `colour` weight for what sets them apart.
    """

    def __init__(self, grid: Grid, colour: float = 1, transfer: np.ndarray | None = None) -> None:
        """K is the grid's blur, unless another `transfer` function is given."""
        transfer = grid.transfer if transfer is None else transfer
        self._basis, self._transfer = grid.basis, as_rows(transfer[np.newaxis])[0]
        self._real = grid.kernel.dtype.type
        self._down, self._across = (
            v.astype(self._real).ravel() for v in laplacian_eigenvalues(grid.basis, grid.scales)
        )
        self._parseval, self._colour = grid.basis.parseval().astype(self._real), colour
        self._sums = np.zeros(self._down.size)

    def fit(
        self, rhs: np.ndarray, spectrum: np.ndarray, weight: float, curvature: float = 0, ridge: float = 0
    ) -> tuple[np.ndarray, float]:
        """For a fixed target, given as its spectrum. Returns u and ``||K u - target||^2``; one transform pair."""
        solution = self._basis.forward(rhs)
        self.divide(solution, spectrum, weight, curvature, ridge, keep_target=True)
        return self._basis.inverse(solution), float(self._sums.sum())

    def follow(
        self, rhs: np.ndarray, target: np.ndarray, weight: float, curvature: float = 0, ridge: float = 0
    ) -> dict[str, np.ndarray]:
        """For a target that moves. Returns the spectra of "u" and of "K u"."""
        spectra = both(lambda: self._basis.forward(rhs), lambda: self._basis.forward(target), rhs.size)
        self.divide(*spectra, weight, curvature, ridge, keep_target=False)
        return dict(zip(("u", "K u"), spectra, strict=True))

    def follow_spectrum(
        self, rhs: np.ndarray, spectrum: np.ndarray, weight: float, curvature: float = 0, ridge: float = 0
    ) -> np.ndarray:
        """Returns u, and replaces the target's spectrum with that of K u; one transform pair."""
        solution = self._basis.forward(rhs)
        self.divide(solution, spectrum, weight, curvature, ridge, keep_target=False)
        return self._basis.inverse(solution)

    def divide(
        self, spectrum: np.ndarray, target: np.ndarray, weight: float, curvature: float, ridge: float, keep_target: bool
    ) -> None:
        """Turn the `spectrum` of rhs into that of u. Unless it is to be kept, `target` becomes that of K u."""
        if ridge == 0:
            as_rows(spectrum)[:, 0, 0] = 0  # a divergence has no mean, and a small weight would amplify its rounding
        factors = self._real(weight), self._real(curvature), self._real(ridge), self._real(self._colour**2)
        eigenvalues = self._transfer, self._down, self._across
        over_rows(
            divide_rows, spectrum, as_rows(target), *eigenvalues, *factors, keep_target, self._parseval, self._sums
        )


def squared_norm(spectrum: np.ndarray, basis: Basis) -> float:
    """A picture's sum of squares, from its spectrum."""
    return _weighted_power(as_rows(spectrum), basis.parseval().astype(spectrum.real.dtype))


@compiled
def _weighted_power(spectrum: np.ndarray, parseval: np.ndarray) -> float:
    total = 0.0
    for c in range(spectrum.shape[0]):
        for i in range(spectrum.shape[1]):
            x, row = spectrum[c, i], parseval.dtype.type(0)
            for j in range(x.size):
                row += parseval[j] * (x[j].real * x[j].real + x[j].imag * x[j].imag)
            total += row
    return total


@compiled
def divide_rows(
    start: int,
    stop: int,
    spectrum: np.ndarray,
    target: np.ndarray,
    transfer: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    weight: float,
    curvature: float,
    ridge: float,
    colour: float,
    keep_target: bool,
    parseval: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Turn `spectrum` into the solution's. Sum the misfit by row, or else overwrite `target` with K u."""
    real = parseval.dtype.type
    inverse, extra = np.empty(across.size, parseval.dtype), np.empty(across.size, parseval.dtype)
    for i in range(start, stop):
        total, h = real(0), transfer[i]
        for j in range(h.size):
            laplacian = down[i] + across[j]
            prior = laplacian + curvature * laplacian * laplacian
            rest = ridge + weight * (h[j].real * h[j].real + h[j].imag * h[j].imag)
            inverse[j] = real(1) / (colour * prior + rest)
            extra[j] = (colour - real(1)) * prior / (real(3) * (prior + rest))
        for c in range(len(spectrum)):
            u, x = spectrum[c, i], target[c, i]
            for j in range(u.size):
                u[j] = (u[j] + weight * (h[j].conjugate() * x[j])) * inverse[j]
        if colour != 1:  # the channels' mean was divided by too much
            red, green, blue = spectrum[0, i], spectrum[1, i], spectrum[2, i]
            for j in range(red.size):
                grey = (red[j] + green[j] + blue[j]) * extra[j]
                red[j], green[j], blue[j] = red[j] + grey, green[j] + grey, blue[j] + grey
        for c in range(len(spectrum)):
            u, x = spectrum[c, i], target[c, i]
            if keep_target:
                for j in range(u.size):
                    misfit = h[j] * u[j] - x[j]
                    total += parseval[j] * (misfit.real * misfit.real + misfit.imag * misfit.imag)
            else:
                for j in range(u.size):
                    x[j] = h[j] * u[j]
        sums[i] = total
