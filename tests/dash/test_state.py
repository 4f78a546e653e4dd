"""State, jobs and exports, without a browser."""

import shlex
import threading

import numpy as np
import pytest

import tvcore
import tvdash
from scenes import face, noisy_face
from tvcore import cli
from tvcore.api.degradation import Degradation
from tvcore.cli.options import preset_from
from tvcore.solvers import SOLVERS
from tvdash.export import code, files, report
from tvdash.model import jobs, state
from tvdash.model.inputs import Inputs
from tvdash.model.picture import Picture
from tvdash.model.pyramid import Box, Pyramid
from tvdash.model.state import State
from tvdash.views import base
from tvdash.views import upload as uploads
from tvdash.views.status import StatusBar


def test_the_result_is_the_librarys_and_whole(monkeypatch):
    monkeypatch.setattr(state, "LARGEST_LIVE", 100)
    monkeypatch.setattr(state, "_PREVIEW_SIDE", 16)
    image = noisy_face(300)
    np.testing.assert_array_equal(tvdash.Dashboard(image, "box:3").result.image, tvcore.restore(image, "box:3").image)


def test_a_refused_setting_is_raised_not_answered_with_an_old_result():
    dashboard = tvdash.Dashboard(noisy_face() - 1, "box:3")
    assert dashboard.result.stop_reason == "converged"
    dashboard._state.inputs.model.noise = "poisson"
    with pytest.raises(tvcore.InputError, match="counts"):
        _ = dashboard.result


def test_an_experiment_blurs_in_the_light_that_a_preset_assumes():
    result = tvdash.Dashboard(truth=face(200), preset="photo").result
    assert result.preset.blur.radius == pytest.approx(4, rel=0.05)
    assert result.history.isnr[-1] > 4


def settled(image=None, psf="box:3"):
    """A dashboard whose first run has ended, and its state."""
    dashboard = tvdash.Dashboard(noisy_face() if image is None else image, psf)
    dashboard._state.settle()
    return dashboard, dashboard._state


def test_an_old_result_does_not_pass_for_that_of_new_settings():
    dashboard, bench = settled()
    bench.inputs.blur.width = 5
    bench.stop()
    assert (bench.outdated, bench.status) == (True, "out of date")
    with pytest.raises(tvcore.InputError, match="once the current run has finished"):
        bench.race(["ftvd"])
    assert dashboard.result.preset.blur.width == 5

    bench.inputs.blur.width = 2
    bench.start_sweep("mu", [1, 10])
    bench.settle()
    assert (bench.outdated, bench.current.preset.blur.width, len(bench.sweep.runs)) == (False, 2, 2)


def test_a_refused_sweep_leaves_the_settings_standing():
    _, bench = settled()
    bench.inputs.solver_name = "ftvd"
    bench.start_sweep("second_order", [0.5])
    bench.settle()
    assert (bench.status, "second-order" in bench.error) == ("converged", True)


def test_a_race_keeps_to_one_region_and_the_preview_then_catches_up(monkeypatch):
    monkeypatch.setattr(state, "LARGEST_LIVE", 100)
    monkeypatch.setattr(state, "_PREVIEW_SIDE", 16)
    bench = tvdash.Dashboard(noisy_face(300), "box:3")._state
    bench.tab = "Overview"
    bench.settle()
    first = bench.current.restored.box
    bench.race(["admm", "ftvd", "wiener"])
    while not bench.pins:
        bench.advance()
    bench.view = Box(0, 0, 20, 20)
    bench.settle()
    assert [run.restored.box for run in bench.runs] == [Box(0, 0, 32, 32), first, first, first]


def test_a_refusal_keeps_its_reason():
    _, bench = settled()
    bench.inputs.blur.family = "custom"
    bench.settle()
    base.View(bench).act(bench.pin)
    assert "no kernel was given" in bench.error


@pytest.mark.slow
def test_an_estimate_is_of_the_present_picture_or_dropped():
    bench = State(Inputs())
    bench.settle()
    bench.inputs.blur.assign({"family": "motion", "angle": 40})
    bench.estimate_blur()
    bench.settle()
    assert (bench.inputs.blur.family, bench.inputs.blur.angle) == ("motion", pytest.approx(40, abs=3))
    bench.estimate_blur()
    bench.inputs.blur.family = "box"
    bench.settle()
    assert bench.inputs.blur.family == "box"


def experiment():
    bench = State(Inputs())
    bench.inputs.show(Picture.of(face(96)), "experiment")
    bench.settle()
    return bench


def test_an_experiment_follows_each_preset_unless_its_picture_is_held():
    bench = experiment()
    for name in ("photo", "ftvd-gaussian"):
        bench.inputs.apply(tvcore.Preset.builtin(name))
    bench.settle()
    assert (bench.inputs.held_blur, bench.notes) == (None, [])
    assert bench.current.history.isnr[-1] > 2

    held = bench.scene
    bench.inputs.hold_picture()
    bench.inputs.apply(tvcore.Preset.builtin("photo"))
    bench.settle()
    assert bench.scene is held


def test_a_race_names_its_boundary_and_a_false_wrap():
    bench = experiment()
    bench.inputs.blur.assign({"family": "motion", "length": 9, "angle": 30})
    bench.settle()
    bench.race(["admm", "ftvd"])
    bench.settle()
    assert "boundary to periodic" in bench.notes[0]
    assert "opposite edges differ" in bench.notes[1]


def test_a_sweep_lasts_as_long_as_its_blurred_picture():
    bench = experiment()
    bench.start_sweep("radius", [3, 5])
    bench.settle()
    bench.adopt(bench.sweep, 0)
    bench.settle()
    assert bench.result.history.isnr[-1] == bench.sweep.runs[0].history.isnr[-1]
    bench.inputs.release_picture()
    bench.settle()
    assert bench.sweep is None


def test_an_experiment_says_how_to_get_counts():
    bench = experiment()
    bench.inputs.model.noise, bench.inputs.degradation.noise_sigma = "poisson", 0.1
    bench.settle()
    assert "Photons at white" in bench.error
    bench.inputs.degradation.assign({"noise_sigma": 0, "photons": 100})
    bench.settle()
    assert bench.status == "converged"


def test_scores_are_the_librarys_whatever_the_contrast():
    dashboard = tvdash.Dashboard(noisy_face() / 10, "box:3", truth := face(40) / 10)
    expected = tvcore.metrics.psnr(dashboard.result.image, truth)
    assert dashboard._state.current.scores["psnr"] == pytest.approx(expected, abs=1e-3)


def test_a_stack_keeps_its_frames_values_and_is_exported_only_whole():
    dashboard, bench = settled(np.array([noisy_face(), noisy_face().T]))
    with pytest.raises(tvcore.InputError, match="whole picture first"):
        files.restored_file(bench.current, ".tif")
    assert dashboard.result.frames[1].mu == bench.current.result.preset.model.mu


def test_the_report_keeps_pins_of_the_same_picture_and_names_the_others():
    bench = State(Inputs())
    bench.inputs.show(Picture.of(face(40)), "experiment")
    for radius, name in ((2, "first"), (3, "second"), (2, "third")):
        bench.inputs.blur.radius = radius
        bench.settle()
        bench.pin(name)
    assert "another picture or region: second." in report.render(bench.runs)


def test_each_mode_keeps_what_was_given_for_it():
    inputs, picture = Inputs(), Picture.of(face(40) > 0.1)
    inputs.show(picture, "restore")
    inputs.take_blur(tvcore.Blur.of("disc:3"))
    inputs.set_truth(picture)
    inputs.set_mask(picture)
    inputs.switch("experiment")
    assert inputs.mask is None
    inputs.show(Picture.of(face(30)), "experiment")
    inputs.switch("restore")
    assert (inputs.truth, inputs.mask, inputs.blur.spec()) == (picture, picture, "disc:3")


def test_solves_are_bounded():
    release, started = threading.Event(), threading.Semaphore(0)
    all_jobs = [jobs.Job(lambda job: (started.release(), release.wait())) for _ in range(jobs.SLOTS + 2)]
    for _ in range(jobs.SLOTS):
        assert started.acquire(timeout=30)
    assert not started.acquire(timeout=0.3)
    release.set()
    for job in all_jobs:
        job.join(30)
        assert job.deliver()


def test_upload_size_is_counted_on_the_server(monkeypatch):
    monkeypatch.setattr(uploads, "MAX_UPLOAD_BYTES", 10)
    view, received = base.View(State(Inputs())), []
    upload = view.upload("", "", lambda data, name: (data, name), received.append)
    for size in (6, 5):
        for start in (0, size):  # the size that the browser claims is not trusted
            upload._handle_msg({"name": "../a/b.png", "start": start, "size": 10, "data": b"x" * size})
        assert ("over the upload limit" in view.state.error) == (size == 6)
    view.state.settle()
    assert received == [(b"x" * 10, "b.png")]


def test_a_pyramid_averages_a_region_in_place():
    picture = np.random.default_rng(0).random((100, 131))
    window = Pyramid(picture, Box(128, 256, 259, 356)).window(Box(141, 0, 900, 300), step=4)
    assert window.box == Box(140, 256, 259, 300)
    assert window.values[1, 0] == pytest.approx(picture[4:8, 12:16].mean())


@pytest.mark.parametrize("solver", [tvcore.ADMM(), tvcore.FTVd(continuation=False, beta=3.5)])
def test_code_and_command_carry_the_settings_and_keep_names_as_text(solver, monkeypatch):
    name = "-a'; rm $(x) \"\n.png"
    preset = tvcore.Preset("motion:9.5,30", tvcore.Model(mu=12.5, lower_bound=-1e-3, linear_light=True), solver)
    picture = Picture(name, tvcore.ImageFile(np.eye(3), metadata=tvcore.io.image_file.Metadata("PNG")))
    arguments = cli.parser().parse_args(shlex.split(code.Script(picture, preset).command())[1:])
    assert (arguments.images, preset_from(arguments)) == ([f"./{name}"], preset)

    seen = []
    monkeypatch.setattr(tvcore, "read_image", seen.append)
    monkeypatch.setattr(tvcore, "write_image", lambda *_, **__: None)
    monkeypatch.setattr(
        tvcore.Preset, "restore", lambda self, *_, **__: seen.append(self) or type("R", (), {"image": 0})
    )
    exec(code.Script(picture, preset).python(), {})
    assert seen == [name, preset]


@pytest.mark.parametrize(
    ("shell", "expected"),
    [
        ("powershell", "tvcore restore 'B''s 5%x% $.png' --psf 'motion:9,30' '--mu=1.5' -o 'B_s 5_x_ _-restored.png'"),
        ("cmd", 'tvcore restore "B\'s 5"^%"x"^%" $.png" --psf "motion:9,30" --mu=1.5 -o "B_s 5_x_ _-restored.png"'),
    ],
)
def test_the_command_is_quoted_for_windows(shell, expected):
    picture = Picture("B's 5%x% $.png", tvcore.ImageFile(np.eye(3), metadata=tvcore.io.image_file.Metadata("PNG")))
    assert code.Script(picture, tvcore.Preset("motion:9,30", tvcore.Model(mu=1.5))).command(shell) == expected


@pytest.mark.parametrize("settings", [tvcore.Blur, tvcore.Model, Degradation, *SOLVERS.values()])
def test_every_setting_has_a_label_and_help(settings):
    assert all(p.label and p.doc.endswith(".") for p in settings.declared().values())


def test_a_banner_comes_and_goes_with_each_message():
    bar = StatusBar(State(Inputs()))
    (banner,) = bar.layout.get_root().select({"css_classes": ["error"]})
    for message in ["", "first", "", "second", "third", "", ""]:
        bar.state.error = message
        bar.refresh()
        assert (banner.text, banner.visible) == (message, bool(message))
