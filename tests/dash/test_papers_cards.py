"""Each experiment of the gallery runs, and shows what its card says."""

import pytest

import tvcore
from tvdash.model.experiments import EXPERIMENTS
from tvdash.model.inputs import Inputs
from tvdash.model.scene import Scene
from tvdash.model.state import State

TITLED = {experiment.title: experiment for experiment in EXPERIMENTS}


@pytest.fixture
def histories(monkeypatch):
    """Opens an experiment, with any solver settings that shorten it, and gives each run's history."""
    stack = Scene.stack

    def open_experiment(title, **settings):
        def shortened(scene, preset):
            solver = preset.solver.replace(**settings)
            return stack(scene, tvcore.Preset(preset.blur, preset.model, solver))

        monkeypatch.setattr(Scene, "stack", shortened)
        state = State(Inputs())
        state.open(TITLED[title])
        state.settle()
        assert state.error == ""
        return {run.name: run.history for run in state.runs}

    return open_experiment


@pytest.mark.parametrize("title", TITLED)
@pytest.mark.slow
def test_every_experiment_runs(histories, title):
    assert list(histories(title, max_iterations=2, true_factor=False)) == [TITLED[title].name, *TITLED[title].rivals]


def test_the_factor_nears_one_as_beta_grows(histories):
    middle, low, high = (run.true_factor[-1] for run in histories("FTVd: the price of a large beta").values())
    assert low < 0.3 < middle < 0.98 < high < 1


def test_continuation_reaches_the_same_answer_far_sooner(histories):
    fixed, continued = histories("FTVd: continuation", true_factor=False).values()
    assert continued.objective[-1] == pytest.approx(fixed.objective[-1], rel=1e-4)
    assert len(continued) < len(fixed) / 5


def test_ftvd_beats_wiener(histories):
    *ftvd, wiener = (run.isnr[-1] for run in histories("FTVd against Wiener").values())
    assert min(ftvd) > wiener + 2


@pytest.mark.parametrize("title", ["Shi and Chang: denoising", "Shi and Chang: deblurring"])
def test_the_step_counts_are_those_on_the_cards(histories, title):
    numbers = {"three": 3, "five": 5, "twenty": 20, "fifty": 50}
    promised = [numbers[word] for word in TITLED[title].summary.lower().split() if word in numbers]
    assert list(map(len, histories(title).values())) == promised
