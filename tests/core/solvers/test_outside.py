"""Solvers and denoisers that the library does not ship."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import tvcore
import tvdash
from scenes import face, noisy_face
from tvcore.solvers import SOLVERS

MODULE = '''
import param, tvcore

class Landweber(tvcore.Solver):
    """Gradient descent on the misfit."""
    key = "landweber"
    stride = param.Number(1.0, bounds=(0, 2), doc="The size of a step.")

    def iterates(self, problem):
        u = problem.f
        while True:
            descent, misfit = problem.descent(u)
            u = u + self.stride * descent
            yield tvcore.Iterate(u, problem.mu, misfit, misfit)
'''


@pytest.fixture
def landweber():
    exec(MODULE, scope := {"__name__": "landweber"})
    yield tvcore.register_solver(scope["Landweber"])
    del SOLVERS["landweber"]


def test_an_installed_package_adds_a_solver_to_the_command(tmp_path):
    """The package is laid out as an installer leaves it, in a folder on Python's path."""
    (record := tmp_path / "landweber-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: landweber\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[tvcore.solvers]\nlandweber = landweber:Landweber\n")
    (tmp_path / "landweber.py").write_text(MODULE)
    tvcore.write_image(tmp_path / "in.tif", image := noisy_face())
    words = [
        "restore",
        "in.tif",
        "--psf",
        "gaussian:1",
        "--mu",
        "9",
        "--solver",
        "landweber",
        "--stride",
        "0",
        "-o",
        "out.tif",
    ]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-m", "tvcore", *words], cwd=tmp_path, env=environment, check=True)
    assert tvcore.read_image(tmp_path / "out.tif").pixels == pytest.approx(image, abs=1e-6)


@pytest.mark.slow
def test_a_registered_solver_is_in_presets_and_races(landweber):
    preset = tvcore.Preset("gaussian:1", solver=landweber(stride=0.5))
    assert tvcore.Preset.from_json(preset.to_json()) == preset
    state = tvdash.Dashboard(noisy_face(), "gaussian:1")._state
    state.settle()
    state.race(["admm", "landweber"])
    state.settle()
    assert [run.preset.solver.key for run in state.pins] == ["admm", "landweber"]


def test_a_preset_names_only_an_installed_solver():
    for name in ("landweber", "this:Solver"):
        with pytest.raises(tvcore.InputError, match=r"There is no solver.*install"):
            tvcore.Preset.from_json(json.dumps({"format": "tvcore-preset", "version": 4, "solver": {"name": name}}))
    assert "this" not in sys.modules


def test_a_key_of_the_library_cannot_be_taken(landweber):
    with pytest.raises(tvcore.InputError, match="that of ADMM"):
        tvcore.register_solver(type("Other", (landweber,), {"key": "admm"}))


def test_plug_and_play_deblurs_and_cannot_be_stored():
    made = tvcore.degrade(face(64), "disc:3", noise_sigma=0.01, boundary="reflect")
    solver = tvcore.PlugAndPlay(denoiser=lambda image, sigma: denoise_tv_chambolle(image, weight=sigma))
    result = tvcore.restore(made.image, "disc:3", solver=solver)
    ours, tv = (
        tvcore.metrics.isnr(one.image, made.image, made.truth) for one in (result, tvcore.restore(made.image, "disc:3"))
    )
    assert ours > tv - 1
    with pytest.raises(tvcore.InputError, match="denoiser"):
        result.preset.to_json()
    np.testing.assert_array_equal(result.preset.restore(made.image).image, result.image)
    with pytest.raises(tvcore.InputError, match="no use for mu"):
        tvcore.restore(made.image, "disc:3", solver=solver, mu=100)
