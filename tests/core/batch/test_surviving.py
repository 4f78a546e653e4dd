"""Long jobs under kills, small workers, and the ways of Windows and macOS."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tvcore
from scenes import noisy_face
from tvcore.batch import restore_files, restore_tiled

PRESET = tvcore.Preset("gaussian:1")
KILLED = """
import os, sys, tvcore
die = lambda done, total: done >= 0.7 * total and os.kill(os.getpid(), 9)
tvcore.batch.restore_tiled("a.tif", sys.argv[1], tvcore.Preset("gaussian:1"), tile=32, progress=die)
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tvcore.write_image("a.tif", noisy_face(128, 160))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".tif", ".ome.zarr"])
def test_a_killed_run_resumes_to_the_same_pixels(suffix):
    assert subprocess.run([sys.executable, "-c", KILLED, f"b{suffix}"]).returncode
    redone = []
    restore_tiled("a.tif", f"b{suffix}", PRESET, tile=32, resume=True, progress=lambda *at: redone.append(at))
    restore_tiled("a.tif", f"c{suffix}", PRESET, tile=32)
    assert 0 < len(redone) < 0.4 * 20
    np.testing.assert_array_equal(*(tvcore.read_image(name + suffix).pixels for name in "bc"))
    assert {path.name for path in Path().iterdir()} == {"a.tif", f"b{suffix}", f"c{suffix}"}


def test_it_starts_again_if_the_settings_have_changed():
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        restore_tiled("a.tif", "b.tif", PRESET, tile=64, progress=interrupt)
    outcome = restore_tiled("a.tif", "b.tif", PRESET.varied("mu", 9), tile=64, resume=True)
    assert any("finished 3 tiles, but the input or the settings have changed" in one for one in outcome.warnings)


@pytest.mark.slow
def test_a_job_that_no_worker_can_hold_is_refused():
    from distributed import Client, LocalCluster

    np.save("large.npy", np.random.default_rng(0).integers(0, 255, (7000, 7000), np.uint8))
    options = {"n_workers": 1, "memory_limit": "700MB", "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        (outcome,) = restore_files("large.npy", "out.npy", PRESET, scheduler=client)
    assert (outcome.status, "--tile" in outcome.error) == ("failed", True)


@pytest.mark.slow
def test_a_name_outside_the_consoles_encoding_is_printed():
    words = [sys.executable, "-m", "tvcore", "restore", "a.tif", "-o", "\N{SNOWMAN}.tif"]
    done = subprocess.run(words, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert b"\\u2603.tif" in done.stdout


def test_outputs_that_differ_only_in_case_do_not_collide():
    Path("in").mkdir()
    for name in ("cell.tif", "Cell.npy"):
        tvcore.write_image(f"in/{name}", noisy_face())
    restore_files("in", "out", PRESET, format="tif")
    assert len({path.name.lower() for path in Path("out").iterdir()}) == 2


def test_a_result_is_kept_beside_an_output_that_a_viewer_holds(monkeypatch):
    rename = Path.replace

    def held(self, target):
        if Path(target).name == "a.tif":
            raise PermissionError
        return rename(self, target)

    monkeypatch.setattr(Path, "replace", held)
    with pytest.raises(tvcore.InputError, match=r"kept as new-a\.tif"):
        tvcore.write_image("a.tif", np.eye(4))
    np.testing.assert_array_equal(tvcore.read_image("new-a.tif").pixels, np.eye(4))
