"""One visitor's runs, and the actions that make them."""

import functools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import param

import tvcore
from tvcore import Blur, InputError, Preset, Result
from tvcore.frontend import Degradation, caching, collected_warnings, is_compiling, warn
from tvcore.messages import Message, keys_in
from tvdash.model import racing, solving, volumes
from tvdash.model.experiments import Experiment
from tvdash.model.inputs import Inputs
from tvdash.model.jobs import Job
from tvdash.model.picture import Picture
from tvdash.model.pyramid import Box
from tvdash.model.runs import COLOURS, LIVE, Run
from tvdash.model.samples import sample
from tvdash.model.scene import Scene
from tvdash.model.sweeps import Sweep
from tvdash.model.words import short
from tvdash.model.work import Work

LARGEST_LIVE = 1_500_000
"""Pixels that are restored at every change. Of a larger picture, only a region is."""
_PREVIEW_SIDE, _FIRST_VIEW, _SMALLEST_VIEW = 768, 640, 48
_MOST_CACHED = 500
_RESTORING, _RESTORING_ALL = "Restoring", "Restoring all"
_COUNTS_IN_AN_EXPERIMENT = " In an experiment, set Added noise to 0, and Photons at white under Image, More."
_BLURRED_ANEW = (
    "The picture was blurred anew, as this preset assumes. To keep it as it is, turn on Hold the blurred picture first."
)
_WAS_STOPPED = "was stopped before its end, because you asked for something else."
_RESTING_SECONDS = 0.2  # after which a slider is taken to have come to rest
_Task = Callable[[Job, Scene, Box | None], None]


class State(Work):
    """Where the visitor looks is not an input. It never ends a job, and is caught up with when none is at work."""

    scene = param.ClassSelector(class_=Scene)
    current = param.ClassSelector(class_=Run, doc="The latest run of the sidebar's settings. It may be `outdated`.")
    pins = param.List(item_type=Run)
    picked = param.Integer(None, doc="The slot of the pinned run being looked at.")
    sweep = param.ClassSelector(class_=Sweep)
    story = param.ClassSelector(class_=Experiment, doc="The paper's experiment that the runs are of.")
    tab = param.String("Overview", doc="The view that is open.")

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self._scene_key: object = None
        self.view: Box | None = None
        """What is in view. A preview follows it."""
        self._tried: object = None
        """The place, as `_wanted` gives it, that the latest job was for."""
        self._promised = ""
        """The name of the job at work, if the visitor asked for it by a button."""
        self._job_notes: list[str] = []
        self._cache: dict[object, Any] = {}
        self._stopped = False
        self.started_at = 0.0
        """When the latest job began, by `time.monotonic`."""
        self._job_revision = self._current_revision = inputs.revision
        self._last_finished: Run | None = None
        """The latest run of the sidebar's settings that has a result. A glimpse starts from it."""
        self._is_sliding = False
        self.results = 0
        """Goes up with each result. The page carries it, so that a script can tell two alike apart."""

    def copy(self) -> "State":
        """The same pictures, settings and finished runs, for another page. Work under way starts again there."""
        twin = State(self.inputs.copy())
        twin.param.update({key: getattr(self, key) for key in ("scene", "sweep", "story", "tab")})
        twin.pins = [run for run in self.pins if run.result]
        twin._scene_key, twin._cache, twin.view = self._scene_key, self._cache.copy(), self.view
        if self.result and self.result.stop_reason != "cancelled" and not (self.activity or self._stopped):
            twin.current, twin._revision, twin._tried = self.current, twin.inputs.revision, self._tried
            twin._last_finished = self.current
        return twin

    def sizes(self) -> dict[int, int]:
        """The bytes of each large array that it holds, by its identity, since copies of a state share them."""
        inputs, runs = self.inputs, [*self.runs, *(self.sweep.runs if self.sweep else ())]
        pictures = [
            inputs.clean,
            inputs.blurred,
            inputs.truth,
            inputs.mask,
            inputs.variance,
            *(run.scene.source for run in runs),
        ]
        arrays = [picture.file.pixels for picture in pictures if picture]
        arrays += [result.image for run in runs for result in (run.stack or run.result,) if result]
        files = {id(picture.original): len(picture.original) for picture in pictures if picture and picture.original}
        return files | {id(array): array.nbytes * 4 // 3 for array in arrays}  # with its reduced copies

    @property
    def outdated(self) -> bool:
        """Whether `current` is missing, or of earlier settings or another frame."""
        return self.current is None or self._current_revision != self.inputs.revision or self._is_behind(self.current)

    def _is_behind(self, run: Run) -> bool:
        return run.scene.source is self.inputs.picture and run.scene.frame != self.inputs.frame

    @property
    def notes(self) -> list[str]:
        """Those of the run that is shown, and whatever else has been said since the inputs last changed."""
        run = self.shown if self.picked or not self.outdated else None
        return list(
            dict.fromkeys([*self._said, *(run.notes if run else ()), *(() if self.picked else self._job_notes)])
        )

    @property
    def doubts(self) -> tuple[str, ...]:
        return self.shown.doubts if self.shown and self.is_finished else ()

    @property
    def finding(self) -> str:
        """What the blur is, unless the picture or the blur has changed since."""
        run, inputs = self.shown, self.inputs
        same = run and run.scene.subject is inputs.picture and repr(run.preset.blur) == repr(inputs.blur)
        return run.finding if run and (self.picked or same) else ""

    def _take_back(self) -> None:
        super()._take_back()
        self._job_notes, self.story = [], None

    @property
    def result(self) -> Result | None:
        """That of the settings as they stand, once their run has ended."""
        return self.current.result if self.current and not self.outdated else None

    @property
    def is_finished(self) -> bool:
        """Whether the run that is shown has ended, and is a pinned one or that of the settings as they stand."""
        return bool(self.shown and self.shown.result and (self.picked or not self.outdated))

    @property
    def status(self) -> str:
        run = self.shown
        if self.activity:
            if is_compiling():
                return "Compiling, once after installing"
            return "Waiting for a free core" if self._job and self._job.waiting and not run else self.activity
        if self.refusal:
            return "refused"
        if self.scene is None:
            return "Starting"
        if run is None or run.result is None or (self._stopped and not self.picked):
            return "cancelled"
        return "out of date" if self.outdated and not self.picked else str(run.figures()["stop"])

    @property
    def shown(self) -> Run | None:
        """The picked run, or else the current one if it has the frame in view."""
        current = None if self.current and self._is_behind(self.current) else self.current
        return next((run for run in self.pins if run.slot == self.picked), current)

    @property
    def place(self) -> tuple[Picture, int]:
        """The stack in view, and its frame."""
        if self.picked and (run := self.shown) and not run.scene.is_experiment:
            return run.scene.source, run.scene.frame
        return self.inputs.picture, self.inputs.frame

    @property
    def runs(self) -> list[Run]:
        return [run for run in (self.current, *self.pins) if run]

    def show(self, picture: Picture) -> None:
        """Take a blurred picture, and open the view that suits it."""
        self.inputs.show(picture, "restore")
        if not self.inputs.keep_settings:
            self.tab = self.first_tab()

    def show_series(self, number: int) -> None:
        """Another picture from the same file."""
        if data := (picture := self.inputs.picture).original:
            take = self.show if self.inputs.mode == "restore" else lambda one: self.inputs.show(one, "experiment")
            self.in_background(lambda: Picture.decode(data, picture.name, number), take)

    def first_tab(self) -> str:
        inputs = self.inputs
        if inputs.is_volume:
            return "Volume"
        return "Picture" if inputs.mode == "restore" and inputs.picture.frames == 1 and not inputs.truth else "Overview"

    def apply(self, preset: Preset) -> None:
        before = self.inputs.scene_recipe()[0]
        if self.inputs.apply_beside_kernel(preset):
            self.say("Your kernel is kept. To use the preset's own blur, choose it under Kind of blur.")
        if self.inputs.scene_recipe()[0] != before:
            self.say(_BLURRED_ANEW)

    def slide(self) -> None:
        """Note that the next change comes from a slider, which may go on moving."""
        self._is_sliding = True

    def add_channels(self) -> None:
        """Restore the other channels of the volume that is shown, for a composite."""
        if (run := self.shown) and run.volume and run.result and not (run.channels or self._side_jobs):

            def take(fuller: Run) -> None:
                if self.shown and self.shown.volume is run.volume:
                    self._place(replace(self.shown, channels=fuller.channels))

            self.in_background(lambda: solving.with_channels(run), take)

    def take_kernel(self, blur: Blur) -> None:
        self.inputs.take_blur(blur)
        if blur.is_3d and self.first_tab() == "Volume":
            self.tab = "Volume"

    def pick(self, slot: int | None) -> None:
        """Show a pinned run, at its own frame, or with None the current one."""
        self.picked = slot
        if (place := self.place)[0] is self.inputs.picture:
            self.inputs.frame = place[1]

    def step_to(self, frame: int) -> None:
        """Look at another frame. A picked run that lacks it gives way to the current one."""
        picture, pin = self.place[0], self.shown if self.picked else None
        if pin and not pin.scene.is_experiment and (stepped := self._at_frame(pin, frame)):
            self._place(stepped)
        else:
            self.picked = None
        if picture is self.inputs.picture:
            self.inputs.frame = frame
            self._follow()

    def _follow(self) -> None:
        if self._revision != self.inputs.revision or self.scene is None:
            return
        if self.scene.source is self.inputs.picture and self.scene.frame != self.inputs.frame:
            key, make_scene = self._scene_recipe()
            self._set_scene(key, make_scene())
        for behind in filter(self._is_behind, self.runs):
            if stepped := self._at_frame(behind, self.inputs.frame):
                self._place(stepped)
        if self._job or self.picked or (wanted := self._wanted(self.scene)) == self._tried:
            return
        _, region, whole = wanted
        run = self.current
        if run is None or self._is_behind(run):
            self._restore(whole=False)
        elif self.result and not (self._stopped or run.whole):
            if whole and not run.was_stopped:
                self._restore(whole=True)
            elif run.is_preview and run.restored.box != region:
                self._restore(whole=False)

    def _wanted(self, scene: Scene) -> tuple[int, Box | None, bool]:
        """The frame and the region in view, and whether that view offers a download of the whole."""
        return self.inputs.frame, self._region(scene), self.tab == "Picture" and self.result is not None

    def _at_frame(self, run: Run, frame: int) -> Run | None:
        stepped = solving.at_frame(run, frame)
        if stepped and stepped.scene.truth:
            self._side_jobs.append(Job(lambda _: solving.score(stepped)))
        return stepped

    def restore(self, whole: bool = False) -> None:
        """Of a large picture a region is restored, and of a stack one frame, unless the `whole` is asked for."""
        self._restore(whole, "Restore all" if whole else "")

    def _restore(self, whole: bool, promised: str = "") -> None:
        preset, strength = self.inputs.preset(), self.inputs.strength
        frames = self.inputs.picture.frames if self.inputs.mode == "restore" else 1

        last, shown, view = self._last_finished if self._is_sliding else None, self.current, self.view
        finished = self.current if whole and self.result and not (self.current and self.current.was_stopped) else None
        self._is_sliding = False

        def task(job: Job, scene: Scene, in_view: Box | None) -> None:
            quick = (
                last and shown and solving.glimpse_of(last, shown.restored, scene, preset, strength, view or scene.box)
            )
            if quick:
                job.post(lambda: setattr(self, "current", quick))
                if job.stopping.wait(_RESTING_SECONDS):
                    return
            if finished and finished.scene is scene and not (in_view or finished.is_preview):
                run = finished
            elif whole and in_view:
                self._announcer(job)(_RESTORING_ALL)
                with job.long_stretch():
                    self._finish(job, run := solving.solve(scene, preset, strength=strength))
            else:
                run = self._solve(job, scene, preset, in_view, strength=strength)
            if whole and frames > 1:
                self._announcer(job)(_RESTORING_ALL)
                with job.long_stretch():
                    self._finish(job, solving.with_stack(run))

        self.picked = None
        self._start(_RESTORING, task, promised, is_hurried=last is not None)

    def stop(self) -> None:
        self._stopped = self.activity == _RESTORING_ALL
        super().stop()

    def pin(self, name: str = "") -> None:
        """Keep the run that is shown. One that a race pinned is then safe from the next race."""
        if not ((run := self.shown) and run.result):
            raise InputError("There is no finished run to pin yet.")
        slot = run.slot if run.raced and run.slot != LIVE else self._free_slots(1)[0]
        name = name.strip() or f"{run.preset.solver.key}, mu {short(run.result.mu)}"
        self._record(replace(run, name=name, slot=slot, raced=False))

    def unpin(self, slot: int | None = None) -> None:
        """Remove one pinned run, or all."""
        self.param.update(pins=[run for run in self.pins if slot not in (None, run.slot)], picked=None)
        self.story = self.story if self.pins else None

    def race(self, solvers: list[str]) -> None:
        """Run solvers in turn on one problem: the same weight, and the first boundary that all support."""
        if not (solvers and self.result and self.current):
            raise InputError("Choose solvers to race, once the current run has finished.")
        presets = racing.entrants(self.current, [self.inputs.solvers[name].replace() for name in solvers])
        boundary = presets[solvers[0]].model.boundary
        note = f"The race sets the boundary to {boundary}, which all its solvers support."
        self.param.update(pins=[run for run in self.pins if not run.raced], picked=None)
        self._run_all(presets, notes=(note,) if boundary != self.current.plan.boundary else ())

    def racers(self) -> list[str]:
        """Return the solvers that could race on the current run's problem, or until it ends on the settings'."""
        return racing.capable(self.current) if self.result and self.current else self.inputs.capable_solvers()

    def open(self, experiment: Experiment) -> None:
        inputs = self.inputs
        inputs.show(sample(experiment.sample), "experiment")
        inputs.apply(preset := experiment.preset)
        spoiling = Degradation(noise_sigma=experiment.noise_sigma, boundary=preset.model.boundary)
        inputs.degradation.copy_from(spoiling)
        self.start_over(experiment.entrants(), experiment.name)
        self.story = experiment

    def start_over(self, pins: dict[str, Preset], name: str = "Current") -> None:
        """Run the settings as they stand under this name, and then these in place of the pinned runs."""
        self.unpin()
        self._run_all(pins, first=name, raced=False)

    def start_sweep(self, setting: str, values: list[float]) -> None:
        asked, strength, unfinished = self.inputs.preset(), self.inputs.strength, not self.result
        presets = [asked.varied(setting, value) for value in values]

        def task(job: Job, scene: Scene, region: Box | None) -> None:
            if unfinished:
                self._solve(job, scene, asked, region, strength=strength)
            done: list[Run] = []
            for preset in presets:
                self._announcer(job)(f"Sweeping, {len(done) + 1} of {len(values)}")
                done.append(solving.solve(scene, preset, region, strength=strength * (setting != "mu")))
                sweep = Sweep(setting, values, done.copy(), asked, strength)
                job.post(functools.partial(setattr, self, "sweep", sweep))

        self._start("Sweeping", task, "The sweep")

    def adopt(self, sweep: Sweep, number: int) -> None:
        """Take all the settings of a swept run, on the picture that it was swept on."""
        preset, inputs = sweep.asked.varied(sweep.setting, sweep.values[number]), self.inputs
        if sweep.setting in preset.blur.values():
            inputs.hold_picture()
        inputs.take_settings(preset)
        inputs.strength = sweep.strength * (sweep.setting != "mu")

    def estimate_blur(self) -> None:
        key, make_scene = self._scene_recipe()
        asked = key, Preset(self.inputs.blur.replace())

        def fill_in(found: tvcore.psf.Estimate) -> None:
            if asked != (self.inputs.scene_recipe()[0], Preset(self.inputs.blur)):
                return  # the visitor has moved on
            if found.family:
                self.inputs.hold_picture()
                self.inputs.take_settings(replace(self.inputs.preset(), blur=cast(Blur, found)))
            self.say(found.message)

        def find() -> Any:
            with caching(self._cache), collected_warnings():
                return (scene := make_scene()).stack(searching).plans(scene.place)[0].estimate

        blur = self.inputs.blur
        searching = Preset(blur.replace() if blur.is_unknown else Blur.of("auto"), self.inputs.model.replace(mu=1))
        self.in_background(find, fill_in)

    def find_blur_in_view(self) -> None:
        if self.scene and self.view:
            view, blur = self.view.within(self.scene.box), self.inputs.blur
            if min(view.width, view.height) < _SMALLEST_VIEW:
                raise InputError(f"Zoom out a little: finding the blur needs {_SMALLEST_VIEW} pixels each way.")
            region = None if view == self.scene.box else (view.top, view.left, view.bottom, view.right)
            family = blur.family if blur.family in ("shake", "stars", "seeing") else "auto"
            blur.assign({"family": family, "region": region})

    def take_streak(self, around: Box) -> None:
        """The settings change only once a kernel has been found there, so a miss leaves the result as it is."""
        key, make_scene = self._scene_recipe()
        box = around.within(self.scene.box) if self.scene else around
        pointed = Blur(family="streak", region=(box.top, box.left, box.bottom, box.right))
        searching = Preset(pointed, self.inputs.model.replace(mu=1))

        def find() -> None:
            with caching(self._cache), collected_warnings():
                (scene := make_scene()).stack(searching).plans(scene.place)

        def take(_: None) -> None:
            if key == self.inputs.scene_recipe()[0]:
                self.inputs.blur.assign(pointed.values())

        self.in_background(find, take)

    def _run_all(
        self, presets: dict[str, Preset], first: str = "", notes: tuple[str, ...] = (), raced: bool = True
    ) -> None:
        """Pin a run for each preset. It replaces what an earlier race pinned under its name, and nothing else."""
        own = {run.name for run in self.pins if not run.raced}
        presets = {f"{name} (race)" if name in own else name: preset for name, preset in presets.items()}
        taken = {run.name: run.slot for run in self.pins if run.raced}
        spare = iter(self._free_slots(len(presets.keys() - taken.keys())))
        entrants = [(first, LIVE, self.inputs.preset(), self.inputs.strength)] if first else []
        entrants += [(name, taken.get(name) or next(spare), preset, 0) for name, preset in presets.items()]

        def task(job: Job, scene: Scene, region: Box | None) -> None:
            for name, slot, preset, strength in entrants:
                self._announcer(job)(_RESTORING if name == "Current" else f"Running {name}")
                job.yield_to_browser()
                self._solve(job, scene, preset, region, notes, raced, name=name, slot=slot, strength=strength)

        self._start("Racing", task, "The race" if presets else "")

    def _start(self, activity: str, task: _Task, promised: str, is_hurried: bool = False) -> None:
        """Replace the job at work. What the old one has posted, or will, is dropped."""
        self._said = [note for note in self._said if not note.endswith(_WAS_STOPPED)]
        if self._job:
            if self._promised and not self._job.stopping.is_set():
                self.say(f"{self._promised} {_WAS_STOPPED}")
            self._job.stopping.set()
        self._revision = self._job_revision = self.inputs.revision
        key, make_scene = self._scene_recipe()
        known, frame, self.started_at = self.scene, self.inputs.frame, time.monotonic()
        for_download = self.tab == "Picture" and self.result is not None

        def work(job: Job) -> None:
            if (scene := make_scene()) is not known:
                (job.post if is_hurried else job.show)(lambda: self._set_scene(key, scene))
            region = self._region(scene)
            job.post(lambda: setattr(self, "_tried", (frame, region, for_download)))
            with caching(self._cache):
                task(job, scene, region)

        self._tried = known and self._wanted(known)
        self._job, self._promised, self._stopped, self._job_notes = Job(work), promised, False, []
        error, self.refusal = "" if self.error == self.refusal else self.error, ""
        self.param.update(activity=activity, error=error, pins=[run for run in self.pins if run.result])

    def _end(self, job: Job) -> None:
        if job.error and "give the offset" in keys_in(job.error) and self.inputs.mode == "experiment":
            job.error = Message(job.error, _COUNTS_IN_AN_EXPERIMENT)
        self._job, self.refusal = None, job.error if job.error and self.outdated else ""
        self._job_notes = job.warnings if self._promised else []
        self.param.update(activity="", error=job.error or self.error)
        if self.scene and (job.error or job.stopping.is_set()):
            self._tried = self._wanted(self.scene)  # it is not tried again unasked

    def _scene_recipe(self) -> tuple[object, Callable[[], Scene]]:
        key, make = self.inputs.scene_recipe()
        ready = self.scene if key == self._scene_key else None
        return key, lambda: ready or make()

    def _set_scene(self, key: object, scene: Scene) -> None:
        if self.scene and scene.subject != self.scene.subject:
            self.current = self.view = self._last_finished = None  # of another picture altogether
        if not (self.view and self.scene and self.scene.box == scene.box):
            self.view = None
            if region := self._region(scene):
                self.view = region.central(_FIRST_VIEW)  # a preview is shown at full size
        swept = self.sweep and self.sweep.runs[0].scene
        if swept and swept.origin != scene.origin and swept.source is not scene.source:
            self.sweep = None
        self._scene_key, self.scene = key, scene
        while len(self._cache) > _MOST_CACHED:
            self._cache.pop(next(iter(self._cache)), None)

    def _solve(
        self,
        job: Job,
        scene: Scene,
        preset: Preset,
        region: Box | None,
        notes: tuple[str, ...] = (),
        raced: bool = False,
        **options: Any,
    ) -> Run:
        def show(run: Run) -> None:
            job.show(lambda: self._record(run))
            job.yield_to_browser()

        for note in notes:
            warn(note)
        run = solving.solve(scene, preset, region, show=show, stop=job.stopping.is_set, **options)
        self._finish(job, run := replace(run, notes=notes + run.notes, raced=raced))
        return run

    def _finish(self, job: Job, run: Run) -> None:
        """The picture goes first, and what can wait is worked out once it has been sent."""
        job.show(lambda: self._record(run))
        solving.score(run)

    def _announcer(self, job: Job) -> Callable[[str], None]:
        return lambda activity: job.show(lambda: setattr(self, "activity", activity))

    def _record(self, run: Run) -> None:
        if run.slot == LIVE:
            self._current_revision = self._job_revision
        self._place(run)

    def _place(self, run: Run) -> None:
        self.results += run.result is not None
        if run.slot == LIVE:
            self.current = run
            self._last_finished = run if run.result else self._last_finished
        else:
            self.pins = list(({pin.slot: pin for pin in self.pins} | {run.slot: run}).values())

    def _free_slots(self, count: int) -> list[int]:
        free = [slot for slot in range(1, len(COLOURS)) if all(slot != run.slot for run in self.pins)]
        if len(free) < count:
            raise InputError(f"At most {len(COLOURS) - 1} runs can be pinned. Remove some under Compare.")
        return free[:count]

    def _region(self, scene: Scene) -> Box | None:
        """The part of a large picture to preview: what is in view, or the middle of that."""
        if (side := self.preview_side(scene)) is None:
            return None
        view = self.view if self.view and self.scene and self.scene.box == scene.box else scene.box
        return view.within(scene.box).central(side).rounded_out(128 if side > 256 else 16).within(scene.box)

    def preview_side(self, scene: Scene) -> int | None:
        """None if the picture is small enough to restore whole at every change."""
        if self.inputs.is_volume:
            return volumes.preview_side(scene)
        return _PREVIEW_SIDE if scene.box.width * scene.box.height > LARGEST_LIVE else None
