"""How much more likely a picture is under a blur than under none, block by block.

A sharp scene is a Gaussian scale mixture: its spectrum S is smooth, and its contrast a changes from block to block.
Under a kernel k, a block of the picture then has the spectrum ``P = a S |F k|^2 + noise``, and by Whittle's
approximation its negative log-likelihood for each sample is::

    min over a of  1/2 mean(log P + |F f|^2 / P)

The right kernel has its dips where the picture has them. Undoing its phase also gathers the detail into few blocks,
where a wrong one spreads echoes into calm ones. A kernel is never exact, so its dips are given a floor, and a block
beside a lamp may decline the phase. The picture's local contrast is evened out first, and each block has its own, so a
lamp or a stamp counts for its area and not for its brightness. The mean is over one octave of frequencies, in each of
a few ever smaller copies of the picture.
"""

import numpy as np

from tvcore.errors import checkpoint
from tvcore.operators.compiled import side_by_side
from tvcore.psf.canvas import Canvas, Grey
from tvcore.psf.fitting import SpectrumModel
from tvcore.psf.shake import rescaled

# The limits and weights here were set by trial, on the pictures of benchmarks/blind.py and benchmarks/real.py.
_SIDE, _SMALLEST_SIDE = 352, 80  # of the part of each copy that is read
_MOST_OCTAVES = 4  # copies of the picture, each half the size of the last
_MIDDLE = 0.354  # of the octave, as a share of the highest frequency. Noise and compression rule the one above
_BLOCK = 16  # pixels a side, which share one contrast
_CONTRASTS = np.geomspace(0.008, 6, 5).tolist()  # that a block may have, over the picture's usual one
_DIP_FLOORS = 0.005, 0.05  # the least and the greatest that a kernel's dips are given
_DISSENT = 2.0  # rows of windows and railings look like a blur, but only in some octaves
_PHASE_ERROR = 0.08  # the most that undoing the phase may cost a right kernel, by spreading the lamps
_FREE_CHOICE = 0.25  # how much it counts that each block may choose. Any wide kernel gains from that by luck
_LEAD = 0.06  # the most by which one octave may count above the next
_GREATEST_VOTE = 0.5  # nats for each sample, so that a few blocks cannot outvote the rest
_SHARPER = 3.0  # times the usual energy of the finest detail
_DETAIL, _NEIGHBOURHOOD, _CALM = 4, 16, 0.6  # pixels, and the quantile below which contrast is not raised
_SCORING_STEPS = 8
_SCENE = 13  # terms of the `SpectrumModel` that are the scene's
_TYPICAL = np.r_[0, -1.2, np.zeros(8), 1, np.zeros(4)]
_PRECISIONS = np.r_[0, 0.03, np.full(9, 1e-3), 2e-4, 2e-4, 0, 1e-3]
"""The mean and the precision of the prior on each term of the `SpectrumModel`."""


class Octave:
    """One copy of the picture, `factor` times smaller."""

    def __init__(self, grey: Grey, factor: int) -> None:
        small = grey.reduced(factor)
        self._grey, self._factor = _evened(small[small.busiest(_SIDE)], _NEIGHBOURHOOD / factor**0.5), factor
        self._canvas = canvas = Canvas(self._grey, 32)
        down, across = np.meshgrid(*(angles.astype(np.float32) for angles in canvas.basis.angles()), indexing="ij")
        radius, slope = np.hypot(down, across) / np.pi, np.log(canvas.laplacian.clip(1e-6))
        self._model = SpectrumModel(down / (2 * np.pi), across / (2 * np.pi), slope, (2, 4, 6, 8), 0.5, ridges=True)
        off_axis = 1 - np.exp(-np.minimum(np.abs(down), np.abs(across)) / 0.04)
        band = off_axis * np.exp(-2 * np.square(np.log2(radius / _MIDDLE + 1e-9)))
        weights = np.square(band) * canvas.basis.parseval()
        self._band, self._weights = (
            band / np.float32(weights.sum() ** 0.5),
            (weights / weights.sum()).astype(np.float32),
        )
        self._counted = self._grey.interior()
        self._counts = _block_sums(self._counted.astype(np.float32))
        self._unblurred = self._costs(np.ones((1, 1)), 0)

    def ratio(self, kernel: np.ndarray, floor: float) -> float:
        """The log-likelihood ratio, in nats for each sample."""
        ratios = (self._unblurred - self._costs(kernel, floor))[:, self._counts >= self._counts.max() / 2]
        ratios = ratios.clip(-_GREATEST_VOTE, _GREATEST_VOTE)
        without_phase, with_phase = ratios[[0, -1]].mean(axis=1).tolist()
        alike = min(max(without_phase, with_phase), with_phase + _PHASE_ERROR)
        return alike + _FREE_CHOICE * (float(ratios.max(axis=0).mean()) - alike)

    def _costs(self, kernel: np.ndarray, floor: float) -> np.ndarray:
        """Of each block, without the kernel's phase undone and, unless it is a single pixel, with it."""
        from scipy import ndimage

        checkpoint()
        canvas = self._canvas.copy()
        transfer = canvas.settle(rescaled(kernel, 1 / self._factor) if self._factor > 1 < kernel.size else kernel, 2)
        gain = np.abs(transfer) + 1e-6
        around = ndimage.uniform_filter(np.square(gain), max(3, len(gain) // 8), mode=("wrap", "mirror"))
        scene, noise = self._spectra(canvas, np.square(gain) + floor * around)
        plain, (height, width) = canvas.spectrum * self._band, self._grey.shape
        spectra, costs = np.array([plain, plain * transfer.conj() * (1 / gain)] if kernel.size > 1 else [plain]), []
        for contrast in _CONTRASTS:
            power = contrast * scene + noise
            white = canvas.inverse(spectra * (1 / np.sqrt(power)))[:, :height, :width] * self._counted
            energy = _block_sums(np.square(white)) / self._counts.clip(1)
            costs.append((energy + (self._weights * np.log(power)).sum()) / 2)
        return np.min(costs, axis=0)

    def _spectra(self, canvas: Canvas, squared_mtf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the blurred scene and of the noise, fitted to the whole by Fisher scoring."""
        stride = max(1, int(np.sqrt(squared_mtf.size / 3000)))
        some = np.s_[..., 1::stride, 1::stride]
        terms, through = self._model.terms[some].reshape(len(_TYPICAL), -1), squared_mtf[some].ravel()
        seen = np.square(np.abs(canvas.spectrum[some].ravel())) / canvas.values.size + 1e-20
        fit, precision, radius = _TYPICAL.copy(), _PRECISIONS * seen.size, -terms[-1]
        fit[0] = np.log(np.mean((seen / through.clip(0.1) / np.exp(fit[1] * terms[1]))[radius < 0.15]))
        fit[_SCENE] = np.log(np.median(seen[radius > 0.7]) + 1e-9)

        for _ in range(_SCORING_STEPS):
            scene, noise = self._model.powers(fit, terms)
            total = scene * through + noise
            slopes = np.r_[terms[:_SCENE] * (1 - noise / total), terms[_SCENE:] * (noise / total)]
            gradient = slopes @ (seen / total - 1).clip(max=20) - precision * (fit - _TYPICAL)
            information = slopes @ slopes.T + np.diag(precision + 1)
            fit += np.linalg.solve(information, gradient).clip(-2, 2)
        scene, noise = self._model.powers(fit)
        return scene * squared_mtf, noise


class Likelihood:
    """One picture, under any blur."""

    def __init__(self, grey: Grey) -> None:
        self.grey = grey
        factors = [2**n for n in range(_MOST_OCTAVES) if not n or min(grey.shape) >= 2**n * _SMALLEST_SIDE]
        self._octaves = side_by_side(lambda factor: Octave(grey, factor), factors)

    def ratio(self, kernel: np.ndarray, floor: float = 1) -> float:
        """The mean over the octaves. A blur acts on all of them, and leaves no fine detail that it cannot explain.

        The kernel's dips are given this `floor`, within limits.
        """
        floor = float(np.clip(floor, *_DIP_FLOORS))
        ratios = side_by_side(lambda octave: octave.ratio(kernel, floor), self._octaves)
        shared = np.minimum(ratios, sorted(ratios)[-2:][0] + _LEAD)
        return float(shared.mean()) + _DISSENT * min(0, *ratios[:2])


def _evened(grey: Grey, side: float) -> Grey:
    """The detail over its own local strength. What is far sharper than the rest is then damped further."""
    from scipy import ndimage

    def strength(values: np.ndarray, reach: float, calm: float) -> np.ndarray:
        energy = np.square(values)
        for _ in range(3):
            energy = ndimage.uniform_filter(energy, 2 * round(reach) + 1)
        return energy.clip(0) / np.float32(np.quantile(energy[::4, ::4], calm) + 1e-20)

    detail = grey.values - ndimage.gaussian_filter(grey.values, _DETAIL)
    detail /= np.sqrt(1 + strength(detail, side, _CALM))
    detail /= np.sqrt((strength(ndimage.laplace(detail), side / 2, _CALM) / _SHARPER).clip(1))
    return Grey(detail, grey.usable)


def _block_sums(values: np.ndarray) -> np.ndarray:
    rows, columns = (n // _BLOCK for n in values.shape[-2:])
    lines = values[..., : rows * _BLOCK, : columns * _BLOCK].reshape(*values.shape[:-2], rows, _BLOCK, -1).sum(axis=-2)
    return lines.reshape(*lines.shape[:-1], columns, _BLOCK).sum(axis=-1)
