"""One picture at many values of one setting."""

import functools
from collections.abc import Iterable
from typing import Any

from tvcore.api.preset import Preset
from tvcore.batch.paths import PathLike
from tvcore.batch.workers import start_workers
from tvcore.errors import collected_warnings, warn
from tvcore.prepare.observation import Picture
from tvcore.solve.result import Result


def sweep(
    image: Picture,
    preset: Preset | PathLike,
    setting: str,
    values: Iterable[Any],
    *,
    truth: Picture | None = None,
    scheduler: Any = None,
    workers: int | None = None,
) -> list[Result[Preset]]:
    """Restore a picture once for each value of a setting of the blur, model or solver.

    Parameters
    ----------
    image, truth
        As for `tvcore.restore`.
    preset
        A `tvcore.Preset`, a preset file or a built-in name.
    setting
        A name such as ``"mu"`` or ``"radius"``.
    values
        The values to try.
    scheduler, workers
        As described in `tvcore.batch`.

    Returns
    -------
    list of Result
        One for each value, in order.

    Examples
    --------
    >>> import tvcore
    >>> noisy = tvcore.degrade(tvcore.phantoms.shapes(64), noise_sigma=0.1)
    >>> results = tvcore.batch.sweep(noisy.image, tvcore.Preset(), "mu", [1, 10, 100], truth=noisy.truth)
    >>> max(results, key=lambda result: result.history.isnr[-1]).mu
    10.0
    """
    preset = Preset.of(preset)
    presets = [preset.varied(setting, value) for value in values]
    with start_workers(scheduler, workers) as pool:
        runs = list(pool.map(functools.partial(_restore, image=image, truth=truth), presets))
    for message in dict.fromkeys(message for _, warnings in runs for message in warnings):
        warn(message)
    return [result for result, _ in runs]


def _restore(preset: Preset, image: Picture, truth: Picture | None) -> tuple[Result[Preset], list[str]]:
    with collected_warnings() as warnings:
        return preset.restore(image, truth=truth), warnings
