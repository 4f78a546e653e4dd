"""`reconstruct`: a picture from some of its Fourier coefficients."""

from dataclasses import replace

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from tvcore.api.preset import Preset
from tvcore.arrays import non_negative, real_array
from tvcore.errors import InputError, collected_warnings
from tvcore.prepare.observation import checked_truth, observe
from tvcore.settings import Blur, Model
from tvcore.solve.clock import Clock
from tvcore.solve.decisions import Decision
from tvcore.solve.driver import Callback, Watched, check_callback
from tvcore.solve.planning import plan
from tvcore.solve.result import Result
from tvcore.solvers import SOLVERS, as_solver
from tvcore.solvers.base import Solver
from tvcore.windows import whole

_LEAST_NOISE = 1e-4  # of the span: samples that show no noise are fitted this closely
_MU_TIMES_SIGMA = 6.0  # set by trial on the Shepp-Logan phantom
_FROM_PAIRS = "It is read from samples at opposite frequencies, which must be conjugate."
_FROM_NOISE = "It is inversely proportional to the noise."


def reconstruct(
    samples: ArrayLike,
    mask: ArrayLike,
    *,
    mu: float | None = None,
    noise_sigma: float | None = None,
    wavelet: float = 0.0,
    tv: str = "isotropic",
    solver: str | Solver = "admm",
    truth: ArrayLike | None = None,
    callback: Callback | None = None,
) -> Result[Preset]:
    """Find a real picture by minimising ``TV(u) + wavelet * ||W u||_1 + mu/2 * ||P F u - samples||^2``.

    This is (6.4) of Wang, Yang, Yin and Zhang (2008). F is ``numpy.fft.fft2(u, norm="ortho")``, P keeps the sampled
    frequencies, W is the orthonormal Haar transform, and differences are periodic.

    Parameters
    ----------
    samples
        The coefficients: either an array shaped like `mask`, or just ``spectrum[mask]``.
    mask
        True at each sampled frequency, with zero frequency at ``[0, 0]``. That one must be sampled.
    mu
        Larger trusts the samples more. None sets it from the noise.
    noise_sigma
        RMS of the complex noise on a sample. None estimates it from samples at opposite frequencies, which must be
        conjugate. If there are no such pairs, the samples are taken to be nearly exact.
    wavelet
        Weight of the wavelet term. It needs the ``wavelets`` extra, and an even size.
    tv, solver, truth, callback
        As for `restore`. The history's ISNR is measured from the zero-filled picture. The name ``"ftvd"`` stands for
        ``FTVd(beta=2**10, tolerance=2e-4)``. The result's preset records the settings, but cannot repeat the run.

    Returns
    -------
    Result
        Its `image` is real, and shaped like `mask`.

    Examples
    --------
    >>> import numpy as np, tvcore
    >>> truth, mask = tvcore.phantoms.shepp_logan(128), tvcore.phantoms.radial_lines(128, 22)
    >>> result = tvcore.reconstruct(np.fft.fft2(truth, norm="ortho")[mask], mask)
    >>> tvcore.metrics.psnr(result.image, truth) > 35
    True
    """
    spectrum, sampled = _checked(samples, mask)
    model, settings = Model(mu=mu, noise_sigma=noise_sigma, tv=tv, boundary="periodic"), as_solver(solver)
    if solver == "ftvd":  # its defaults suit deblurring, and stop far too soon here
        settings = settings.replace(beta=2**10, tolerance=2e-4)
    wavelet = non_negative(wavelet, "wavelet")
    if "wavelet" not in settings.supports:
        able = ", ".join(name for name, solver in SOLVERS.items() if "wavelet" in solver.supports)
        raise InputError(f"{settings.key} does not support partial Fourier data. Solvers that can do this: {able}.")

    # A real picture's coefficient at -k is the conjugate of that at k. Folding the two together turns the problem
    # into periodic deblurring, with the square root of each frequency's share of samples as the transfer function.
    opposite, paired = _at_opposite(spectrum).conj(), _at_opposite(sampled)
    transfer = np.sqrt((sampled.astype(float) + paired) / 2)
    folded = np.divide(spectrum + opposite, 2 * transfer, out=np.zeros_like(spectrum), where=transfer > 0)
    picture = scipy.fft.ifft2(folded, norm="ortho").real
    kernel = scipy.fft.fftshift(scipy.fft.ifft2(transfer).real)

    if model.noise_sigma is None:
        clash = (spectrum - opposite)[sampled & paired]
        measured = np.sqrt(np.mean(np.abs(clash) ** 2) / 2) if clash.size > 16 else 0
        model.noise_sigma = max(float(measured), _LEAST_NOISE * float(np.ptp(picture) or abs(picture.flat[0]) or 1))
    model.mu = model.mu or _MU_TIMES_SIGMA / model.noise_sigma

    preset = Preset(Blur(family="custom", kernel=kernel), model, settings)
    truth = None if truth is None else checked_truth(truth, picture)
    check_callback(callback)
    seen = observe(picture)
    with collected_warnings():  # they are about blurs that a camera made
        planned = plan(preset, seen)
    for name, given, reason in (("noise_sigma", noise_sigma, _FROM_PAIRS), ("mu", mu, _FROM_NOISE)):
        if given is None:
            decision = Decision(getattr(model, name), "measured", reason)
            planned = replace(planned, decisions=planned.decisions.with_decision(name, decision))
    clock, problem, units = Clock(planned.seconds), planned.pose(seen), planned.units
    if wavelet:  # unlike TV, this term changes with an offset
        problem = replace(problem, f=problem.f + units.offset / units.span, wavelet=wavelet)
        planned = replace(planned, units=replace(units, offset=0.0))
    zero_filled = replace(seen, array=scipy.fft.ifft2(spectrum, norm="ortho").real)
    return planned.run(problem, Watched(zero_filled, whole(seen.shape), truth, callback), clock, is_checked=False)


def _checked(samples: ArrayLike, mask: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The zero-filled spectrum, and the mask."""
    sampled = real_array(mask, "The mask") != 0
    try:
        values = np.asarray(samples)
    except ValueError as error:
        raise InputError(f"The samples must be a rectangular array of numbers ({error}).") from error
    if sampled.ndim != 2:
        raise InputError(f"The mask must be 2-D, not of shape {sampled.shape}.")
    if values.dtype.kind not in "iufc" or values.shape not in (sampled.shape, (sampled.sum(),)):
        raise InputError(
            f"The samples must be numbers of shape {sampled.shape} or ({sampled.sum()},) to match the mask, "
            f"not {values.dtype} of shape {values.shape}."
        )
    if not sampled[0, 0]:
        raise InputError(
            "Zero frequency, mask[0, 0], is not sampled, so the brightness is unknown. "
            "If the origin is in the middle, apply numpy.fft.ifftshift to mask and samples."
        )
    spectrum = np.zeros(sampled.shape, np.complex64 if values.dtype in (np.float32, np.complex64) else np.complex128)
    spectrum[sampled] = values[sampled] if values.ndim == 2 else values
    if not np.isfinite(spectrum).all():
        raise InputError("Some samples are NaN or infinite. Leave them out of the mask.")
    return spectrum, sampled


def _at_opposite(spectrum: np.ndarray) -> np.ndarray:
    return np.roll(spectrum[::-1, ::-1], 1, axis=(0, 1))
