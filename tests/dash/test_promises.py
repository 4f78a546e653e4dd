"""What leaves the page is what was on it, nothing old passes for new, and no work is dropped in silence."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import tvcore
import tvdash
from scenes import OPTICS, SPACING, drawn, face, microscope, noisy_face
from states import settled, two_channels
from tvcore import cli
from tvdash.export import files, report
from tvdash.export.code import Script
from tvdash.model import saving, solving, state, sweeps
from tvdash.model.experiments import EXPERIMENTS
from tvdash.model.inputs import Inputs
from tvdash.model.picture import Picture
from tvdash.model.pyramid import Box
from tvdash.model.state import State
from tvdash.model.words import for_the_page
from tvdash.plots.decisions import decisions_table
from tvdash.views.export import Export
from tvdash.views.looking import Looking
from tvdash.views.sweep import SweepView

pytestmark = pytest.mark.filterwarnings("ignore:Both .variant. and .button_style.")  # Panel, of its own default


def hurried(*arguments):
    """A stack on the page, with the few iterations that a test of its handling needs."""
    bench = tvdash.Dashboard(*arguments)._state
    bench.inputs.solvers["admm"].max_iterations = 12
    bench.settle()
    return bench


def assert_the_scripts_give_the_download(bench, folder, monkeypatch, frozen=False):
    (export := Export(bench))._freeze.value = frozen
    export.refresh()
    (folder / "page.tif").write_bytes(export._restored(bench.shown))
    (folder / files.PRESET_FILE).write_text(export._preset(bench.shown).to_json())
    expected = tvcore.read_image(folder / "page.tif")
    monkeypatch.chdir(folder)
    for script in (
        lambda: exec(export._python.text, {}),
        lambda: cli.main([*shlex.split(export._shell.text)[1:], "--overwrite"]),
    ):
        script()
        made = tvcore.read_image(output := folder / export._picture.filename)
        output.unlink()
        np.testing.assert_array_equal(made.pixels, expected.pixels)
        assert (made.metadata.spacing, made.metadata.axes) == (expected.metadata.spacing, expected.metadata.axes)
    return expected, export._hint.text


def test_a_voxel_size_and_named_axes_reach_the_download_and_the_scripts(tmp_path, monkeypatch):
    tvcore.write_image(tmp_path / "a.tif", np.stack([drawn(6, 24)[0]] * 2))
    bench = hurried(tmp_path / "a.tif", "none")
    bench.inputs.name_axes(bench.inputs.picture.readings()["2 times, 6 planes"])
    assert bench.inputs.picture.index(bench.inputs.frame) == (0, 3)
    bench.inputs.choose_blur({"family": "widefield"} | OPTICS)
    bench.inputs.model.assign({"spacing": SPACING, "offset": 100})
    bench.restore(whole=True)
    bench.settle()
    download, _ = assert_the_scripts_give_the_download(bench, tmp_path, monkeypatch)
    assert (download.metadata.spacing, download.metadata.axes) == (pytest.approx(SPACING), "TZ")


def test_each_channel_repeats_when_frozen(tmp_path, monkeypatch):
    tvcore.write_image(tmp_path / "a.ome.tif", two_channels())
    bench = hurried(tmp_path / "a.ome.tif")
    bench.restore(whole=True)
    bench.settle()
    assert "stay automatic" in assert_the_scripts_give_the_download(bench, tmp_path, monkeypatch, frozen=True)[1]


def test_a_stopped_run_repeats_as_far_as_it_went(tmp_path, monkeypatch):
    tvcore.write_image(tmp_path / "a.tif", noisy_face())
    endless = tvcore.Preset("box:3", solver=tvcore.ADMM(tolerance=0, max_iterations=10**7))
    bench = tvdash.Dashboard(tmp_path / "a.tif", preset=endless)._state
    while not bench.current:
        bench.advance()
    bench.stop()
    bench.settle()
    assert "was stopped after" in assert_the_scripts_give_the_download(bench, tmp_path, monkeypatch)[1]
    saved = saving.load(saving.save(bench), "")
    assert saved.preset.solver.max_iterations == len(bench.current.history)


def test_the_page_says_when_it_brightens_its_view():
    for peak, said in ((4000, True), (65000, False)):
        (looking := Looking(settled((peak * face()).astype(np.uint16), "none"))).refresh()
        assert ("brightened" in looking._hint.text) == said


NAMES = "a b.png", 'it\'s "so".png', "$HOME `x` 5%x% & (y);^.png", "\u2018a\u2019, b.png", "-n.png"


def script_for(name):
    file = tvcore.ImageFile(np.eye(3), metadata=tvcore.io.image_file.Metadata("PNG"))
    return Script(Picture(name, file), tvcore.Preset("motion:9,30", tvcore.Model(mu=1.5, spacing=(1, 2, 3))))


def as_cmd_reads(line):
    """The words of a line, by the published rules of the Command Prompt and then of CommandLineToArgvW."""
    assert "%x%" not in line, "it would be expanded, even between quotes"
    words, quoted, characters = [""], False, iter(line)
    for character in characters:
        assert quoted or character not in "&|<>()"
        if character == '"':
            quoted = not quoted
        elif character == " " and not quoted:
            words.append("")
        else:
            words[-1] += next(characters) if character == "^" and not quoted else character
    return words[1:]


@pytest.mark.parametrize("shell", ["sh", "powershell", "cmd"])
def test_each_shell_hands_the_names_on_as_they_are(shell, tmp_path):
    lines = [script_for(name).command(shell) for name in NAMES]
    if shell == "cmd":
        heard = list(map(as_cmd_reads, lines))
    else:
        if not (program := shutil.which({"sh": "sh", "powershell": "pwsh"}[shell])):
            pytest.skip("no pwsh on PATH")
        (tmp_path / "tvcore").write_text(f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv[1:]))")
        (tmp_path / "tvcore").chmod(0o755)
        environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "POWERSHELL_TELEMETRY_OPTOUT": "1"}
        environment |= {"POWERSHELL_UPDATECHECK": "Off", "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT": "1"}
        said = subprocess.run([program, "-c", "\n".join(lines)], env=environment, capture_output=True, check=True)
        heard = list(map(json.loads, said.stdout.splitlines()))
    for name, words in zip(NAMES, heard, strict=True):
        arguments = cli.parser().parse_args(words)
        on_disk = name.replace('"', "_") if shell == "cmd" else name  # Windows has no such names
        assert [os.path.normpath(image) for image in arguments.images] == [on_disk]
        assert (arguments.psf, arguments.mu, arguments.spacing) == ("motion:9,30", 1.5, [1, 2, 3])


def test_what_was_said_goes_when_the_inputs_change():
    bench = State(Inputs())
    bench.open(EXPERIMENTS[6])
    bench.settle()
    assert bench.story
    bench.inputs.reset()
    assert bench.story is None

    bench.show(Picture.of(tvcore.phantoms.checkerboard(64)))
    bench.settle()
    assert "sharp already" in bench.finding in bench.notes[0]
    bench.show(Picture.of(noisy_face(64)))
    assert (bench.finding, bench.notes) == ("", [])


def test_an_old_sweep_is_marked_and_a_thumbnail_gives_what_it_says():
    bench = settled(truth=face(64))
    view = SweepView(bench, Looking(bench))
    bench.start_sweep("mu", [100, 1000])
    bench.settle()
    for solver, marked in (("wiener", True), ("admm", False), ("ftvd", True)):
        bench.inputs.solver_name = solver
        view.refresh()
        assert ("earlier settings" in view._hint.text) == marked
    bench.adopt(bench.sweep, 1)
    bench.settle()
    assert bench.result.history.isnr[-1] == bench.sweep.runs[1].history.isnr[-1]


def test_a_sweep_runs_what_was_typed():
    assert sweeps.spaced(1000, 1004, 3, whole=False) == [1000, 1002, 1004]
    assert len(sweeps.spaced(1000, 1004, 12, whole=False)) == 12
    bench = settled(truth=face(64))
    (view := SweepView(bench, Looking(bench))).refresh()
    view._ends[0].value_input = "12"
    bench.inputs.degradation.noise_sigma = 0.03
    bench.settle()
    view.refresh()
    assert view._ends[0].value_input == "12"


def test_a_picked_volume_is_stepped_through_and_stays_in_the_report():
    bench = hurried(microscope(drawn(6, 24)[0]))
    bench.pin("kept")
    bench.inputs.model.mu = 5
    bench.settle()
    bench.pick(bench.pins[0].slot)
    bench.step_to(1)
    bench.settle()
    assert bench.shown.name == "kept"
    np.testing.assert_array_equal(bench.shown.restored.picture, bench.pins[0].result.image[1])
    assert "Left out" not in report.render(bench.runs)


def test_looking_round_and_a_bad_file_let_the_work_go_on(monkeypatch):
    bench, release, with_stack = hurried(two_channels()), threading.Event(), solving.with_stack
    monkeypatch.setattr(solving, "with_stack", lambda run: release.wait(60) and with_stack(run))
    bench.restore(whole=True)
    while bench.activity != "Restoring all":
        bench.advance()
    bench.step_to(bench.inputs.picture.number([1, 2]))
    bench.advance()
    np.testing.assert_array_equal(bench.scene.file.pixels, two_channels().pixels[1, 2])
    release.set()
    bench.settle()
    np.testing.assert_array_equal(bench.shown.restored.picture, bench.shown.whole.image[1, 2])

    monkeypatch.setattr(state, "LARGEST_LIVE", 100)
    monkeypatch.setattr(state, "_PREVIEW_SIDE", 16)
    bench = tvdash.Dashboard(noisy_face(300), "box:3")._state
    bench.in_background(lambda: Picture.decode(b"%PDF-1.4", "a.pdf"), bench.show)
    bench.view = Box(0, 0, 20, 20)
    bench.settle()
    assert ("a.pdf" in bench.error, bench.shown.whole.image.shape) == (True, (300, 300))


def test_strength_set_before_the_first_result_is_applied():
    dashboard = tvdash.Dashboard(noisy_face(), "box:3")
    dashboard._state.advance()
    dashboard._state.inputs.strength = 1
    assert dashboard.result.mu == pytest.approx(2 * tvcore.restore(noisy_face(), "box:3").mu, rel=1e-3)
    assert dashboard.preset.model.mu == dashboard.result.mu


def test_a_race_spares_the_visitors_pins_and_has_one_true_factor():
    bench = settled(truth=face(32))
    bench.pin("ftvd")
    bench.inputs.groups["solver"].true_factor = True
    for _ in range(2):
        bench.settle()
        bench.race(["ftvd", "wiener"])
    bench.settle()
    assert [(run.name, run.preset.solver.key, run.preset.solver.true_factor) for run in bench.pins] == [
        ("ftvd", "admm", False),
        ("ftvd (race)", "ftvd", True),
        ("wiener", "wiener", True),
    ]
    bench.race(["wiener"])
    bench.inputs.model.mu = 3
    bench.settle()
    assert "The race was stopped" in bench.notes[0]


def test_a_3d_kernel_brings_the_model_for_volumes():
    stack, _, kernel = drawn(6, 24)
    bench = tvdash.Dashboard(stack)._state
    bench.take_kernel(tvcore.Blur.of(kernel))
    assert (bench.inputs.model.values(), bench.tab) == (tvcore.Preset.builtin("volume").model.values(), "Volume")


@pytest.mark.slow
def test_the_report_tells_the_true_blur_and_a_forced_boundary():
    bench = settled(truth=face(64), psf="motion:9,30")
    bench.race(["admm", "ftvd"])
    bench.settle()
    page = report.render(bench.runs)
    assert all(words in page for words in ("true blur is motion:9,30", "Added noise: 0.005", "boundary to periodic"))


def test_sizes_have_units_and_hidden_controls_are_pointed_to():
    assert for_the_page(tvcore.Blur.of("motion:15,30").described()).endswith("15 pixels, angle 30 degrees.")
    with pytest.raises(tvcore.InputError) as refusal:
        tvcore.restore(face(20), "auto")
    assert "Press Workbench" in for_the_page(refusal.value.message, sidebar=False)


def test_a_race_drops_what_was_measured_and_a_racer_cannot_honour():
    image = (400 * noisy_face(48)).clip(0, 255).astype(np.uint8)
    bench = tvdash.Dashboard(image, preset=tvcore.Preset("disc:1", tvcore.Model(kernel_error=0.1)))._state
    bench.settle()
    assert bench.result.decisions["mask_saturated"].value
    assert 'data-decision="mask_saturated" data-origin="measured"' in decisions_table(bench.current)
    bench.race(racers := [name for name in bench.racers() if name in ("admm", "ftvd", "wiener")])
    bench.settle()
    assert (bench.error, [run.name for run in bench.pins], len(racers)) == ("", racers, 3)
