"""`plot`, for results in a notebook or a script."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import holoviews as hv
import numpy as np

from tvcore import InputError, Result
from tvcore.frontend import checked_truth
from tvdash.model.measuring import Profile
from tvdash.model.picture import Picture, PictureLike
from tvdash.model.pyramid import Box, Pyramid, grey, step_for
from tvdash.model.runs import COLOURS
from tvdash.model.volumes import display_range, sections
from tvdash.plots import charts
from tvdash.plots.elements import picture, styled
from tvdash.plots.pictures import symmetric_limits

_LARGEST_SIDE = 1024


def plot(
    result_or_results: Result | Sequence[Result] | Mapping[str, Result],
    image: PictureLike | None = None,
    truth: PictureLike | None = None,
) -> hv.Layout:
    """Plot restorations as the dashboard does, with HoloViews.

    Parameters
    ----------
    result_or_results
        One result, a list of them, or a dictionary of them by name. The pictures are those of the first.
    image
        The blurred picture.
    truth
        The clean picture. The curve of ISNR needs it to have been given to `tvcore.restore` too.

    Returns
    -------
    holoviews.Layout
        The blurred picture if it was given, the restored one, their difference (from the truth if there is one), ISNR
        against time, and the convergence factor. Without ISNR, the residual takes its place. The last two are overlays
        with a curve for each result. A volume is shown as its maximum projections, a stack by its first frame, a
        complex picture by its magnitude, and a signal as curves.

    Examples
    --------
    >>> import tvcore, tvdash
    >>> made = tvcore.degrade(tvcore.phantoms.shapes(64), "disc:2", noise_sigma=0.01)
    >>> result = tvcore.restore(made.image, "disc:2", truth=made.truth)
    >>> blurred, restored, difference, isnr, factor = tvdash.plot(result, made.image, made.truth)
    >>> type(restored).__name__, type(isnr).__name__
    ('Image', 'Overlay')
    """
    if not hv.Store.loaded_backends():
        hv.extension("bokeh", logo=False, inline=True)
    named = _named(result_or_results)
    first = next(iter(named.values()))
    given = {"Blurred": image, "Truth": truth}
    arrays = {title: _like(first, _samples(one), title) for title, one in given.items() if one is not None}
    everything = {
        title: np.abs(one) if np.iscomplexobj(one) else one
        for title, one in (arrays | {"Restored": first.image}).items()
    }
    panels = [_signals(everything)] if first.image.ndim == 1 else _pictures(everything, first)
    traces = [
        charts.Trace(name, COLOURS[n % len(COLOURS)], one.history, one.stop_reason == "diverged")
        for n, (name, one) in enumerate(named.items())
    ]
    has_truth = any(np.isfinite(trace.history.isnr).any() for trace in traces)
    curves = [chart.element() for chart in (charts.quality(traces, has_truth=has_truth), charts.factor(traces))]
    layout = hv.Layout([*panels, *curves]).cols(3 if len(panels) != 2 else 2)
    return styled(layout, {}, {}, {"sublabel_format": "", "tight": True})


def _signals(signals: Mapping[str, np.ndarray]) -> hv.Overlay:
    profiles = {title.lower(): Profile(np.arange(values.size), values) for title, values in signals.items()}
    return replace(charts.profile(profiles, "samples"), title="Signal").element()


def _pictures(everything: Mapping[str, np.ndarray], first: Result) -> list[hv.Image | hv.RGB]:
    shown = {title: _flat(values, first) for title, values in everything.items()}
    box = Box.of(shown["Restored"].shape)
    shown = {title: Pyramid(values).window(box, step_for(box, _LARGEST_SIDE)).values for title, values in shown.items()}

    common = display_range(shown.get("Truth", shown["Restored"]))
    panels = [
        picture(shown[title], title, display_range(shown[title]) if first.preset.is_volume else common, box=box)
        for title in ("Blurred", "Restored")
        if title in shown
    ]
    if other := next((title for title in ("Truth", "Blurred") if title in shown), None):
        difference, title = grey(shown["Restored"] - shown[other]), f"Restored minus {other.lower()}"
        panels.append(picture(difference, title, symmetric_limits(difference), signed=True, box=box))
    return panels


def _named(results: object) -> dict[str, Result]:
    """Results without names go by their solver, then by their weight, and failing those by their place."""
    if isinstance(results, Mapping):
        listed, choices = list(results.values()), [list(map(str, results))]
    else:
        listed, choices = list(results) if isinstance(results, list | tuple) else [results], []
    if not listed or not all(isinstance(one, Result) for one in listed):
        raise InputError(f"Give what tvcore.restore returned, or a list or dictionary of such, not {results!r:.40}.")
    solvers = [one.preset.solver.key for one in listed]
    choices += [solvers, [f"{key}, mu {one.mu:.4g}" for key, one in zip(solvers, listed, strict=True)]]
    choices += [[f"{key} ({n})" for n, key in enumerate(solvers, 1)]]
    return dict(zip(next(names for names in choices if len(set(names)) == len(listed)), listed, strict=True))


def _samples(picture: PictureLike) -> np.ndarray:
    if isinstance(picture, np.ndarray) and (picture.ndim == 1 or np.iscomplexobj(picture)):
        return np.abs(picture) if np.iscomplexobj(picture) else picture
    return Picture.of(picture).file.samples()


def _like(result: Result, values: np.ndarray, what: str) -> np.ndarray:
    values = values[..., :-1].squeeze() if values.size > result.image.size and values.shape[-1] in (2, 4) else values
    if values.shape != result.image.shape:
        raise InputError(
            f"The {what.lower()} picture has shape {values.shape}, but the result has {result.image.shape}."
        )
    return checked_truth(values, result.image.real) if what == "Truth" else values


def _flat(values: np.ndarray, result: Result) -> np.ndarray:
    """As one picture, in grey or in colour."""
    colour = values.ndim > 2 and values.shape[-1] in (3, 4)
    values = values[..., :3] if colour else values
    if result.preset.is_volume:
        spacing = (result.frames or (result,))[0].preset.model.spacing or (1, 1, 1)
        return sections(values[(0,) * (values.ndim - 3 - colour)], spacing[0] / spacing[2])
    return values[(0,) * (values.ndim - 2 - colour)]
