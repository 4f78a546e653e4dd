"""The work that makes a run. The library plans it, so that a script repeats it."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvcore import History, Preset, Progress, Result, metrics
from tvcore.frontend import collected_warnings, warn
from tvdash.model.picture import file_of
from tvdash.model.pyramid import Box, Pyramid
from tvdash.model.runs import LIVE, Run
from tvdash.model.scene import Scene
from tvdash.model.volumes import Volume

_FIRST_FRAME_SECONDS = 0.15  # after the first iterate. A shorter run shows only its result
_FRAME_SECONDS = 0.5
_LARGEST_SCORED = 2048
_SEAM = "The picture is taken to wrap round, but its opposite edges differ, so the result will ring."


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

    A region is a window of the whole frame's plan. With neither `show` nor `stop`, a large frame
    goes block by block, in far less memory. `strength` raises the weight by that many octaves.
    """
    if strength:
        preset = _stronger(scene, preset, strength)
    box, due = region or scene.box, 0.0

    def snapshot(image: np.ndarray, history: History, result: Result | None = None) -> Run:
        return _showing(Run(name, slot, scene, preset, planner, scene.observed, history, result), image, box)

    def watch(progress: Progress) -> bool:
        nonlocal due
        began = time.perf_counter()
        due = due or began + _FIRST_FRAME_SECONDS
        if show and began >= due and len(plans) == 1 and not preset.is_volume:
            show(snapshot(progress.image, progress.history))
            due = began + max(_FRAME_SECONDS, 3 * (time.perf_counter() - began))
        return bool(stop and stop())

    with collected_warnings() as notes:
        plans = (planner := scene.stack(preset)).plans(scene.place)
        if plans[0].has_seam and preset.model.boundary == "periodic":  # a preset or a race may have set that unseen
            warn(f"{_SEAM} Under Image, More, set Beyond the frame to periodic." if scene.is_experiment else _SEAM)
        result = planner.restore(file_of(scene.true_source), watch if show or stop else None, scene.place, box.slices)
    notes = [note for note in notes if note not in result.doubts]
    for note in notes:
        warn(note)
    is_all = result.image.shape == scene.source.file.pixels.shape and scene.source.frames > 1
    return replace(snapshot(result.image, result.history, result), notes=tuple(notes), stack=result if is_all else None)


def _stronger(scene: Scene, preset: Preset, octaves: float) -> Preset:
    """A weight that is given would take the kernel to be exact, so an error that came with the automatic one stays."""
    if (mu := preset.model.mu) is None:
        with collected_warnings():  # the run itself will give them
            planner = scene.stack(preset)
            model = planner.plans(scene.place)[0].preset.model
            mu = model.mu or planner.restore(frame=scene.place).mu  # the solver has its own rule
        if preset.model.kernel_error == 0 and model.kernel_error and "mask" in preset.solver.supports:
            preset = preset.varied("kernel_error", model.kernel_error)
    return preset.varied("mu", float(f"{mu * 2**octaves:.4g}"))


def _showing(run: Run, image: np.ndarray, box: Box) -> Run:
    """The run with this picture of its frame, or of the volume that its frame is a plane of."""
    scene, index = run.scene, run.planner.holding(run.scene.place)
    if slice(None) not in index:
        return replace(run, restored=Pyramid(image, box))
    observed = scene.source.file.pixels[index][:, *box.slices]
    volume = Volume(index, box, observed, image, run.settled.model.spacing)
    return replace(run, restored=Pyramid(volume.plane(scene), box), volume=volume)


def with_stack(run: Run) -> Run:
    """The run with the result of the whole stack that its frame is from."""
    with collected_warnings() as notes:
        stack = run.stack or run.planner.restore(file_of(run.scene.true_source))
    for note in notes:
        if note not in stack.doubts:
            warn(note)
    return replace(run, stack=stack)


def at_frame(run: Run, frame: int) -> Run | None:
    """The same run, if it has restored this frame too."""
    if frame == run.scene.frame:
        return run
    index = run.planner.holding(run.scene.source.index(frame))
    if run.volume and run.volume.index == index:
        scene = run.scene.at(frame)
        return replace(run, scene=scene, restored=Pyramid(run.volume.plane(scene), run.restored.box), scores={})
    if run.stack is None or run.stack.stop_reason == "cancelled":
        return None
    image = run.stack.image[index]
    result = next((frame for frame in run.stack.frames if np.shares_memory(frame.image, image)), None)
    if result is None:
        return None  # the frame is blank
    stepped = replace(run, scene=run.scene.at(frame), history=result.history, result=result, scores={})
    return _showing(stepped, image, run.scene.box)


def score(run: Run) -> None:
    """Fill in PSNR and SSIM, if there is a truth."""
    if run.scene.truth is None:
        return
    image, truth = run.restored.picture, run.scene.truth.picture[run.restored.box.slices]
    white, middle = run.preset.model.data_range or run.scene.white, Box.of(image.shape).central(_LARGEST_SCORED).slices
    ssim = metrics.ssim(image[middle], truth[middle], data_range=white, channel_axis=run.scene.file.channel_axis)
    run.scores.update(psnr=metrics.psnr(image, truth, data_range=white), ssim=ssim)
