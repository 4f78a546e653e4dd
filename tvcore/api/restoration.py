"""`restore`, the one call that most users need."""

from collections.abc import Sequence
from typing import Any, Literal, cast

from tvcore.api.preset import Preset
from tvcore.errors import InputError
from tvcore.parameters import NotGiven, not_given
from tvcore.prepare.observation import Picture
from tvcore.psf import Estimate
from tvcore.settings import Blur, BlurLike, Model
from tvcore.solve.driver import Callback
from tvcore.solve.result import Result
from tvcore.solvers import as_solver
from tvcore.solvers.base import Solver


def restore(
    image: Picture,
    psf: BlurLike = None,
    *,
    mu: float | None = None,
    noise_sigma: float | None = None,
    noise: str = not_given("gaussian"),
    tv: str = not_given("isotropic"),
    second_order: float = not_given(0.0),
    boundary: str = "auto",
    bounds: tuple[float | None, float | None] | None = None,
    mask: Picture | None = None,
    mask_saturated: bool = not_given(False),
    mask_outliers: bool = not_given(False),
    linear_light: bool | Literal["auto"] | None = None,
    colour_weight: float | Literal["auto"] = not_given(1.0),
    kernel_error: float | Literal["auto"] = not_given(0.0),
    offset: float | Sequence[float] | Literal["auto"] | None = None,
    variance: Picture | None = None,
    points: bool | Literal["auto"] = not_given(False),
    resolution: float | Literal["auto"] = not_given(0.0),
    spacing: Sequence[float] | None = None,
    shared_weight: bool = not_given(False),
    temporal: float | Literal["auto"] = not_given(0.0),
    axes: str | None = None,
    region: Sequence[int] | None = None,
    channel_axis: int | None = None,
    data_range: float | None = None,
    solver: str | Solver = "admm",
    truth: Picture | None = None,
    callback: Callback | None = None,
) -> Result[Preset]:
    """Deblur and denoise a picture by minimising ``TV(u) + mu/2 * ||K u - f||^2``.

    TV is the sum over pixels of the norm of forward differences, with colour channels in one norm. K is convolution
    with `psf`, and f is ``image / data_range``.

    An argument that is passed stands, or is refused. One that is left out may be decided from the picture, and
    ``result.decisions`` says which were, and why.

    Parameters
    ----------
    image
        A signal, a 2-D array, a 3-D array with channels, or a file from `read_image`. With a 3-D kernel or `spacing`
        it is a volume, with the axes z, y and x. Otherwise a file's stack is restored frame by frame. NaN and
        infinite pixels are filled in. Transparent pixels, no-data and blank borders are left as they are. The image
        is never written to.
    psf
        The blur: a kernel centred at ``shape // 2``, a spec such as ``"disc:4.5"``, ``"auto"`` to estimate it,
        ``"shake"`` for a free-form estimate only, ``"streak"`` or ``"stars"`` to take it from those, a kernel file, a
        `tvcore.psf.Field`, an `Estimate` or a `Blur`. It is divided by its sum unless a `Blur` says otherwise. None
        only denoises.
    mu
        Larger trusts the data more. None chooses it from the picture.
    noise_sigma
        Standard deviation of white noise in the image's units. If given, it guides the choice of `mu`.
    noise
        ``"gaussian"``; ``"impulse"``, for the data term ``mu * ||K u - f||_1``; ``"poisson"``, for
        ``mu * sum(K u - f log K u)``; or ``"speckle"``, for ``TV(log u) + mu * sum(log u + f / u)``.
    tv
        ``"isotropic"`` or ``"anisotropic"``.
    second_order
        A share s from 0 to 1. The regulariser becomes ``(1 - s) TV(u) + s/2 * sum |Hessian u|``.
    boundary
        ``"unknown"`` solves for the scene beyond the frame, as a camera's pictures need. ``"reflect"`` and
        ``"periodic"`` assume it. ``"auto"`` is the first of the three that the solver supports.
    bounds
        ``(low, high)`` in the image's units. Either may be None.
    mask
        True where a pixel is trusted. The others are filled in.
    mask_saturated
        Take the pixels at the picture's highest level to be that bright or brighter.
    mask_outliers
        Mask hot pixels, dead pixels and cosmic rays: specks that are sharper than the blur allows.
    linear_light
        Undo the sRGB curve before restoring, and reapply it after. ``"auto"`` finds from the picture whether the blur
        acted on light. That is the default for a blur that is estimated; for one that is given, it is False.
    colour_weight
        How much more changes of colour count in TV than changes of brightness. About 3 suits RGB photographs,
        and ``"auto"`` raises that for blotches of colour noise.
    kernel_error
        The share of the kernel that may be wrong, or ``"auto"`` to read it from the picture. Pixels near strong
        contrast are then trusted less. If it is left out, a blur that is estimated sets it.
    offset
        The camera's reading in the dark, or one for each channel, or ``"auto"``. Poisson counts start there, and it is
        the lower bound unless `bounds` has one. The result keeps it.
    variance
        That of each pixel's noise, in the image's units squared. Each pixel is weighted by its inverse.
    points
        Model stars, beads and puncta as points beside TV, which would otherwise erase them or ring round them.
    resolution
        The width at half maximum, in pixels, that a point is given in the result. 0 is as sharp as can be.
    spacing
        A voxel's size along z, y and x, in micrometres. By default a volume takes its file's own, or else equal sides.
    shared_weight
        Choose one weight for each channel of a stack, on its middle frame, rather than one for each frame.
    temporal
        The weight of TV along time against that within a frame, for a film or for volumes over time.
    axes
        A letter for each axis of a stack, such as ``"TYX"``, ``"TYXS"`` or ``"TCZYX"``. See `read_image`.
    region
        ``(top, left, bottom, right)`` in pixels: where to find a blur that is estimated, or where the streak is.
    channel_axis
        By default a last axis of length 3 or 4 is colour, and a fourth channel is alpha, passed through.
    data_range
        The value of white: by default the maximum of an integer type, and 1 for floats.
    solver
        A name, or a settings object such as ``tvcore.ADMM(max_iterations=30)``.
    truth
        The clean picture, if known. The history then records ISNR. It has no effect on the result.
    callback
        Called with a `Progress` after each iteration. Return True, or raise `StopIteration`, to stop.

    Returns
    -------
    Result
        The restored picture in `image`, with the weight and noise level used, the history, any `doubts` about
        it, and a frozen `preset` that repeats the run.

    Raises
    ------
    InputError
        For any refused input, before any long work.

    Examples
    --------
    >>> import tvcore
    >>> psf = tvcore.psf.disc(3)
    >>> blurred = tvcore.degrade(tvcore.phantoms.shepp_logan(128), psf, noise_sigma=0.01)
    >>> result = tvcore.restore(blurred.image, psf, truth=blurred.truth)
    >>> result.stop_reason, bool(result.history.isnr[-1] > 8)
    ('converged', True)
    """
    lower, upper = open_ended(bounds)
    blur = Blur.of(psf)
    if region is not None:
        if not blur.applies("region"):
            raise InputError(
                "A region says where to find the blur, so psf must be 'auto', 'shake', 'streak' or 'stars'."
            )
        blur = blur.replace(region=region)
    settings = {
        "mu": mu,
        "noise_sigma": noise_sigma,
        "noise": noise,
        "tv": tv,
        "second_order": second_order,
        "boundary": boundary,
        "lower_bound": lower,
        "upper_bound": upper,
        "mask_saturated": mask_saturated,
        "mask_outliers": mask_outliers,
        "colour_weight": None if colour_weight == "auto" else colour_weight,
        "kernel_error": None if kernel_error == "auto" else kernel_error,
        "points": None if points == "auto" else points,
        "resolution": None if resolution == "auto" else resolution,
        "temporal": None if temporal == "auto" else temporal,
        "offset": offset,
        "spacing": spacing,
        "shared_weight": shared_weight,
        "data_range": data_range,
    }
    if linear_light is not None:
        settings["linear_light"] = None if linear_light == "auto" else linear_light
    model = Model(**{name: value for name, value in settings.items() if not isinstance(value, NotGiven)})
    preset = Preset(cast(Blur, psf) if isinstance(psf, Estimate) else blur, model, as_solver(solver))
    return preset.restore(
        image, mask=mask, channel_axis=channel_axis, truth=truth, callback=callback, variance=variance, axes=axes
    )


def open_ended(bounds: Any) -> tuple[Any, Any]:
    try:
        lower, upper = (None, None) if bounds is None else bounds
        return None if lower == float("-inf") else lower, None if upper == float("inf") else upper
    except (TypeError, ValueError):
        raise InputError(f"bounds must be a pair (low, high), such as (0, None), not {bounds!r:.40}.") from None
