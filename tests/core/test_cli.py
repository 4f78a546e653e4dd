import hashlib
import json
import signal
import subprocess
import sys
import time
from pathlib import PureWindowsPath

import numpy as np
import pytest

import tvcore
from scenes import face, noisy_face
from tvcore.batch.paths import _relative_places
from tvcore.cli import main, parser
from tvcore.cli.options import options_for, preset_from
from tvcore.solve.stacks import Stack

PICTURE = (noisy_face().clip(0, 1) * 255).astype(np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in" / "deeper").mkdir(parents=True)
    for name in ("a.png", "a.tif", "deeper/a.png"):
        tvcore.write_image(f"in/{name}", PICTURE)
    (tmp_path / "in" / "notes.txt").write_text("not a picture")
    return tmp_path


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest()[:16] for path in paths}


def test_options_override_the_preset():
    tvcore.Preset("box:3", tvcore.Model(mu=5, tv="anisotropic"), tvcore.FTVd(beta=64)).save("p.json")
    assert main(["restore", "in/a.png", "--preset", "p.json", "--mu", "auto", "--no-continuation", "-o", "b.npy"]) == 0
    expected = tvcore.restore(PICTURE, "box:3", tv="anisotropic", solver=tvcore.FTVd(beta=64, continuation=False))
    np.testing.assert_array_equal(np.load("b.npy"), expected.image)


@pytest.mark.parametrize(
    ("words", "names"),
    [
        (["in"], {"a.png", "a.tif", "deeper/a.png"}),
        (["in/**/*.png"], {"a.png", "deeper/a.png"}),
        (["in/a.png", "in/a.tif", "--format", "tif"], {"a.png.tif", "a.tif.tif"}),
        (["in/a.png", "in/a.png"], {"a.png"}),
    ],
)
def test_inputs_with_one_stem_do_not_collide(folder, words, names):
    assert main(["restore", *words, "-o", "out"]) == 0
    assert files(folder / "out").keys() == names


def test_a_pattern_gives_the_same_places_whatever_else_it_matches(folder):
    assert main(["restore", "in/*/*.png", "-o", "out"]) == 0
    assert files(folder / "out").keys() == {"deeper/a.png"}


def test_one_bad_file_does_not_stop_the_rest(folder, capsys):
    (folder / "in" / "0 bad\n.png").write_bytes(b"\x89PNG\r\n\x1a\nrubbish")
    assert main(["restore", "in", "missing.png", "-o", "out", "--json"]) == 1
    output = capsys.readouterr()
    assert [json.loads(line)["status"] for line in output.out.splitlines()] == ["failed", *["restored"] * 3, "failed"]
    *errors, passed_over = output.err.splitlines()
    assert [line.startswith("tvcore: error:") for line in errors] == [True, True]
    assert "notes.txt" in passed_over


def test_outputs_are_replaced_only_when_told_and_inputs_never(folder, capsys):
    before = files(folder / "in")
    (folder / "link.png").symlink_to("in/a.png")
    for words in (
        ["in", "-o", "in"],
        ["in/a.png", "-o", "link.png"],
        ["in/a.tif", "--psf", "in/a.png", "-o", "in/a.png"],
    ):
        assert main(["restore", *words, "--overwrite"]) == 1
        assert "is an input" in capsys.readouterr().err
    assert files(folder / "in") == before

    (out := folder / "b.png").write_bytes(b"mine")
    for option, status, kept in (([], 1, True), (["--resume"], 0, True), (["--overwrite"], 0, False)):
        assert main(["restore", "in/a.png", "-o", "b.png", *option]) == status
        assert (out.read_bytes() == b"mine") == kept


@pytest.mark.parametrize("suffix", ["png", "tif", "npy", "fits"])
def test_an_output_that_appears_during_the_work_is_kept(folder, monkeypatch, suffix):
    """Unless it is the same, as when a cluster repeats a job."""
    words, out, restore = ["restore", "in/a.png", "-o", f"b.{suffix}"], folder / f"b.{suffix}", Stack.restore
    assert main(words) == 0
    for content, status in ((out.read_bytes(), 0), (b"mine", 1)):
        out.unlink()
        monkeypatch.setattr(Stack, "restore", lambda *a, c=content, **k: out.write_bytes(c) and restore(*a, **k))
        assert (main(words), out.read_bytes()) == (status, content)


def test_resuming_beside_the_inputs_does_not_restore_the_results(folder, capsys):
    beside = ["--format", "npy", "-o", "in/deeper"]
    assert main(["restore", "in/deeper", *beside]) == 0
    assert main(["restore", "in/deeper", *beside, "--resume"]) == 1
    assert "a.npy may be an input or an earlier result" in capsys.readouterr().err
    assert main(["restore", "in/deeper/*.png", *beside, "--resume"]) == 0
    assert files(folder / "in/deeper").keys() == {"a.png", "a.npy"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--mu", "-1"], "mu must be"),
        (["--psf", "nothing.csv"], "no kernel file"),
        (["--preset", "foto"], "Did you mean 'photo'"),
        (["--beta", "4"], "--beta is a setting of ftvd"),
        (["--solver", "ftvd", "--noise", "impulse"], "can do this: admm"),
        (["--lower-bound", "-1e3", "--upper-bound", "-2e3", "--psf-clean"], "applies to a kernel file"),
        (["-o", "one.png", "--format", "tif"], "not that of the output"),
        (["--workers", "0"], "workers must be"),
        (["-o", "one.png"], "cannot go into the one file"),
        (["--format", "gif"], "suffix '.gif'"),
    ],
)
def test_errors_are_one_line(capsys, words, message):
    assert main(["restore", "in", "-o", "out", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_sweep(folder, capsys):
    tvcore.write_image("truth.png", (face(40) * 255).round().astype(np.uint8))
    assert (
        main(["sweep", "in/a.png", "mu", "1", "300", "1e6", "--psf", "gaussian:1", "--truth", "truth.png", "-o", "out"])
        == 0
    )
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert max(lines, key=lambda line: line["isnr"])["mu"] == 300
    assert len(files(folder / "out")) == 3


def test_a_missing_extra_gives_the_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["restore", "in", "-o", "out", "--scheduler", "processes"]) == 1
    assert 'pip install ".[dask]"' in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a hidden scratch file may be left")
@pytest.mark.slow
def test_a_killed_batch_leaves_nothing_partial_and_resumes_to_the_same_files(folder):
    for number in range(24):
        tvcore.write_image(f"in/{number}.tif", noisy_face(100 + number))
    words = ["restore", "in", "--psf", "gaussian:1", "-o"]
    assert main([*words, "whole"]) == 0
    with subprocess.Popen([sys.executable, "-m", "tvcore", *words, "out"]) as process:
        while len(list(folder.glob("out/*"))) < 3 and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(signal.SIGKILL)
    whole, partial = files(folder / "whole"), files(folder / "out")
    assert 3 <= len(partial) < len(whole)
    assert partial.items() <= whole.items()
    assert main([*words, "out", "--resume"]) == 0
    assert files(folder / "out") == whole


def test_auto_puts_any_number_back_to_its_default():
    words = ["restore", "a.png", "-o", "b.png", "--preset", "photo", "--second-order", "auto", "--lower-bound", "auto"]
    assert preset_from(parser().parse_args(words)).model.changed() == dict.fromkeys(
        ["linear_light", "colour_weight", "kernel_error", "brightness_only"]
    )


@pytest.mark.parametrize("name", ["astronomy", "planetary", "fluorescence", "volume"])
def test_options_spell_out_what_a_preset_leaves_automatic(name):
    preset = tvcore.Preset.builtin(name)
    assert preset_from(parser().parse_args(["restore", "a", "-o", "b", *options_for(preset)])).model == preset.model


def test_data_range_sets_white_when_the_depth_changes():
    tvcore.write_image("deep.tif", np.full((9, 9), 819, np.uint16))
    for words, level in (([], 819), (["--dtype", "uint8"], 51)):
        assert main(["restore", "deep.tif", "--data-range", "4095", "-o", "b.png", "--overwrite", *words]) == 0
        assert tvcore.read_image("b.png").pixels[4, 4] == level


def test_an_empty_frame_is_left_alone(capsys):
    np.save("stack.npy", [PICTURE, PICTURE * np.nan])
    assert main(["restore", "stack.npy", "-o", "b.npy"]) == 0
    assert "Frame 1 has no finite pixel" in capsys.readouterr().err


def test_heavy_clipping_is_pointed_out():
    tvcore.write_image("star.tif", (np.pad(tvcore.psf.gaussian(2), 8) * 1e6).astype(np.uint16))
    (outcome,) = tvcore.batch.restore_files("star.tif", "b.tif", tvcore.Preset("gaussian:2", tvcore.Model(mu=1e7)))
    assert "far outside the range of uint16" in outcome.warnings[0]


def test_a_batch_takes_a_presets_name_and_a_colour_mask():
    (outcome,) = tvcore.batch.restore_files("in/a.png", "b.png", "denoise", mask=np.ones((*PICTURE.shape, 3), bool))
    assert outcome.status == "restored"


def test_inputs_on_two_drives_keep_their_places():
    files = [PureWindowsPath(name) for name in (r"C:\scans\a.png", r"D:\a.png", r"\\lab\share\b\a.png")]
    places = _relative_places([(file, file.parent) for file in files])
    assert list(map(str, places.values())) == [r"C\scans\a.png", r"D\a.png", r"lab_share\b\a.png"]
