"""The work that makes a run. It calls the library as a script would, so that a script repeats it."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvcore import History, Preset, Progress, Result, metrics
from tvcore.frontend import (
    checkpoint,
    chosen_for,
    collected_warnings,
    estimate_blur,
    is_volume,
    restore_observed,
    settled,
    warn,
    warn_of_seam,
)
from tvdash.model import volumes
from tvdash.model.picture import file_of
from tvdash.model.pyramid import Box, Pyramid
from tvdash.model.runs import LIVE, Run
from tvdash.model.scene import Scene
from tvdash.model.words import described

_FIRST_FRAME_SECONDS = 0.15  # after the first iterate. A shorter run shows only its result
_FRAME_SECONDS = 0.5
_LARGEST_SCORED = 2048


def solve(
    scene: Scene,
    preset: Preset,
    region: Box | None = None,
    *,
    strength: float = 0,
    name: str = "Current",
    slot: int = LIVE,
    show: Callable[[Run], object] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Run:
    """Restore a region, or the whole frame, calling `show` now and then on the way.

    A region takes the blur and the weight that the whole frame will. With neither `show` nor `stop`, a large frame
    goes tile by tile, in far less memory. `strength` raises the weight by that many octaves.
    """
    checkpoint()
    with collected_warnings() as notes:
        if strength:
            usual = preset.model.mu or _usual_weight(scene, preset)
            preset = preset.varied("mu", float(f"{usual * 2**strength:.4g}"))
        run = _solve(scene, preset, region, name, slot, show, stop)
    for note in notes:
        warn(note)
    return replace(run, notes=tuple(notes))


def _usual_weight(scene: Scene, preset: Preset) -> float:
    chosen = None if is_volume(preset) else chosen_for(preset, scene.observation).model.mu
    return chosen or float(_solve(scene, preset, None, "", LIVE, None, None).history.mu[-1])


def _solve(
    scene: Scene,
    preset: Preset,
    region: Box | None,
    name: str,
    slot: int,
    show: Callable[[Run], object] | None,
    stop: Callable[[], bool] | None,
) -> Run:
    box = region or scene.box
    if is_volume(preset):
        volume, result = volumes.solve(scene, preset, box, stop)
        plane, chosen = Pyramid(volume.plane(scene), box), (result.frames or (result,))[0].preset
        stack = result if result.image.shape == scene.source.file.pixels.shape else None
        finding = described(preset.blur)
        return Run(name, slot, scene, preset, chosen, plane, result.history, finding, result, {}, stack, volume)

    found, truth = settled(preset, scene.observation), scene.truth.picture[box.slices] if scene.truth else None
    finding = estimate_blur(scene.observation, preset).message if preset.blur.is_unknown else described(preset.blur)
    _warn_of_false_wrap(scene, found, scene.file.pixels[box.slices])

    def snapshot(image: np.ndarray, history: History, result: Result | None = None) -> Run:
        return Run(name, slot, scene, preset, found, Pyramid(image, box), history, finding, result)

    due = 0.0

    def watch(progress: Progress) -> bool:
        nonlocal due
        began = time.perf_counter()
        due = due or began + _FIRST_FRAME_SECONDS
        if show and began >= due:
            show(snapshot(progress.image, progress.history))
            due = began + max(_FRAME_SECONDS, 3 * (time.perf_counter() - began))
        return bool(stop and stop())

    callback = watch if show or stop else None
    if region is None:
        result = preset.restore(scene.file, mask=file_of(scene.mask), truth=truth, callback=callback)
    else:
        chosen = chosen_for(preset, scene.observation) if preset.model.mu is None else found
        result = restore_observed(chosen, scene.part(box), truth, callback)
    return snapshot(result.image, result.history, result)


def with_stack(run: Run) -> Run:
    """The run with the result of the whole stack that its frame is from."""
    source, truth, mask = run.scene.source, run.scene.true_source, run.scene.mask
    stack = run.stack or run.preset.restore(source.file, mask=file_of(mask), truth=file_of(truth))
    return replace(run, stack=stack)


def at_frame(run: Run, frame: int) -> Run | None:
    """The same run, if it has restored this frame too."""
    if frame == run.scene.frame:
        return run
    place = run.scene.source.index(frame)
    if run.volume and run.volume.holds(place):
        scene = run.scene.at(frame)
        return replace(run, scene=scene, restored=Pyramid(run.volume.plane(scene), run.restored.box), scores={})
    if run.stack is None or run.stack.stop_reason == "cancelled":
        return None
    image = run.stack.image[place]
    result = next((frame for frame in run.stack.frames if np.shares_memory(frame.image, image)), None)
    if result is None:
        return None  # the frame is blank
    scene = run.scene.at(frame)
    volume = volumes.of_stack(scene, run.stack, result.preset) if run.volume else None
    finding = described(result.preset.blur) if run.preset.blur.is_unknown else run.finding
    stepped = replace(run, scene=scene, settled=result.preset, restored=Pyramid(image), history=result.history)
    return replace(stepped, finding=finding, result=result, scores={}, volume=volume)


def score(run: Run) -> None:
    """Fill in PSNR and SSIM, if there is a truth."""
    if run.scene.truth is None:
        return
    image, truth = run.restored.picture, run.scene.truth.picture[run.restored.box.slices]
    white, middle = run.preset.model.data_range or run.scene.white, Box.of(image.shape).central(_LARGEST_SCORED).slices
    ssim = metrics.ssim(image[middle], truth[middle], data_range=white, channel_axis=run.scene.file.channel_axis)
    run.scores.update(psnr=metrics.psnr(image, truth, data_range=white), ssim=ssim)


def _warn_of_false_wrap(scene: Scene, preset: Preset, pixels: np.ndarray) -> None:
    """The library trusts a periodic boundary that it is given, but here a preset or a race may have set it unseen."""
    if preset.model.boundary == "periodic" and preset.blur.family != "none":
        darkest, brightest = scene.limits(0)
        remedy = "Under Image, More, set Beyond the frame to periodic." * scene.is_experiment
        with np.errstate(invalid="ignore"):
            planes = np.moveaxis(np.atleast_3d(pixels), 2, 0)
            warn_of_seam(planes, "The picture is taken to wrap round", remedy, brightest - darkest)
