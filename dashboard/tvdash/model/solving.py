"""The work that makes a run. The library plans it, so that a script repeats it."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvcore import Blur, History, Preset, Progress, Result, metrics
from tvcore.frontend import collected_warnings, glimpse, warn
from tvcore.messages import Message
from tvdash.model.picture import file_of
from tvdash.model.pyramid import Box, Pyramid
from tvdash.model.runs import LIVE, Run
from tvdash.model.scene import Scene
from tvdash.model.volumes import Volume

_FIRST_FRAME_SECONDS = 0.15  # after the first iterate. A shorter run shows only its result
_FRAME_SECONDS = 0.5
_LARGEST_GLIMPSE = 768  # pixels a side
_FOLLOWED = {"mu", "second_order", "colour_weight", "lower_bound", "upper_bound"}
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
        run = Run(name, slot, scene, preset, planner, scene.observed, history, result, strength=strength)
        return _showing(run, image, box)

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
        warn(note if slot == LIVE else Message(f"{name}: ", note))
    is_all = result.image.shape == scene.source.file.pixels.shape and scene.source.frames > 1
    return replace(snapshot(result.image, result.history, result), notes=tuple(notes), stack=result if is_all else None)


def _stronger(scene: Scene, preset: Preset, octaves: float) -> Preset:
    """A weight that is given would take the kernel to be exact, so an error that came with the automatic one stays."""
    if (mu := preset.model.mu) is None:
        with collected_warnings():  # the run itself will give them
            planner = scene.stack(preset)
            if len(planner.pieces) > 1 and not preset.solver.chooses_mu:  # each keeps a weight of its own
                return preset.varied("mu_scale", float(f"{preset.model.mu_scale * 2**octaves:.4g}"))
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


def glimpse_of(last: Run, shown: Pyramid, scene: Scene, preset: Preset, strength: float, view: Box) -> Run | None:
    """Return a quick look at what is in view under new settings, from the `last` finished run and what was `shown`.

    There is none unless only sliders have moved, on a flat picture that the default engine restores in one piece.
    """
    settled, asked = last.settled, last.preset
    changes = {key: value for key, value in preset.model.values().items() if value != getattr(asked.model, key)}
    changes = {key: value for key, value in changes.items() if value or not last.strength}  # Strength sets some itself
    changes.pop("mu_scale", None)
    changes["mu"] = (preset.model.mu or float(last.history.mu[-1]) / 2**last.strength) * 2**strength
    has_its_blur = preset.blur == asked.blur
    is_simple = last.planner.plans(last.scene.place) == [last.plan] and not (
        last.volume or settled.model.is_for_measuring
    )
    is_alike = scene.subject is last.scene.subject and scene.frame == last.scene.frame and scene.box == last.scene.box
    can_follow = (
        changes.keys() <= _FOLLOWED
        and None not in changes.values()
        and (has_its_blur or preset.blur.family in Blur.SHAPES)
    )
    if not (is_simple and is_alike and can_follow and preset.solver.key == asked.solver.key == "admm"):
        return None
    if scene.mask or scene.variance or settled.blur.family == "field" or settled.blur.has_no_kernel:
        return None
    box = view.within(shown.box).central(_LARGEST_GLIMPSE)
    own = Box(
        box.left - shown.box.left, box.top - shown.box.top, box.right - shown.box.left, box.bottom - shown.box.top
    )
    changed = Preset(settled.blur if has_its_blur else preset.blur, settled.model.replace(**changes), settled.solver)
    picture = shown.picture.copy()
    with collected_warnings():
        picture[own.slices] = glimpse(last.plan, changed, scene.file.frame(box.slices), box.slices, picture[own.slices])
    return replace(
        last, scene=scene, restored=Pyramid(picture, shown.box), result=None, stack=None, scores={}, is_glimpse=True
    )


def with_channels(run: Run) -> Run:
    """The run with the volumes of all channels at its time."""
    assert run.volume
    scene, volumes = run.scene, []
    for frame in scene.source.channels_beside(scene.frame):
        other = at_frame(run, frame)
        if other is None:
            with collected_warnings():
                image = run.planner.restore(None, None, scene.source.index(frame), run.volume.box.slices).image
            other = _showing(replace(run, scene=scene.at(frame)), image, run.volume.box)
        volumes += [other.volume] if other.volume else []
    return replace(run, channels=tuple(volumes))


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
    stepped = replace(run, scene=run.scene.at(frame), history=result.history, result=result, scores={}, channels=())
    return _showing(stepped, image, run.scene.box)


def score(run: Run) -> None:
    """Fill in PSNR and SSIM, if there is a truth."""
    if run.scene.truth is None:
        return
    image, truth = run.restored.picture, run.scene.truth.picture[run.restored.box.slices]
    white, middle = run.preset.model.data_range or run.scene.white, Box.of(image.shape).central(_LARGEST_SCORED).slices
    ssim = metrics.ssim(image[middle], truth[middle], data_range=white, channel_axis=run.scene.file.channel_axis)
    run.scores.update(psnr=metrics.psnr(image, truth, data_range=white), ssim=ssim)
