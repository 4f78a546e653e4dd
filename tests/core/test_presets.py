import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from skimage import data

import tvcore
from scenes import BASELINES, LOPSIDED, drawn, microscope, noisy_face, solve
from tvcore import Preset
from tvcore.errors import collected_warnings
from tvcore.presets.schema import schema
from tvcore.solvers import SOLVERS

VERSION_1 = Path(__file__).parent / "fixtures" / "preset-version-1.json"
TEXT = VERSION_1.read_text(encoding="utf-8")


def test_version_1_always_loads_whole():
    """Users hold files like this one. It must never be edited."""
    stored, preset = json.loads(TEXT), Preset.load(VERSION_1)
    written = json.loads(preset.to_json())
    for section in ("blur", "model", "solver"):
        assert stored[section].items() <= written[section].items()
    assert preset.description == stored["description"]
    assert preset.restore(4095 * noisy_face().clip(0)).image.min() >= 0


def test_version_1_means_what_it_meant():
    """It is given the later settings at the values that change nothing."""
    model = Preset.load(VERSION_1).model
    assert (model.colour_weight, model.kernel_error, model.offset, model.spacing) == (1, 0, None, None)
    assert model.linear_light is not None


@pytest.mark.parametrize("name", ["confocal", "measured"])
def test_version_2_always_loads_whole(name):
    """Users hold files like these. They must never be edited."""
    path = VERSION_1.with_name(f"preset-version-2-{name}.json")
    stored, preset = json.loads(path.read_text()), Preset.load(path)
    written = json.loads(preset.to_json())
    for section in ("blur", "model", "solver"):
        assert stored[section].items() <= written[section].items()
    jsonschema.validate(stored, schema())
    channels = np.array([drawn(8, 24)[0]] * 2)
    assert preset.restore(channels, channel_axis=0).image.min() >= 90


@pytest.mark.parametrize("name", ["clipped", "unmasked", "volume", "sky"])
def test_a_frozen_preset_of_version_2_gives_the_picture_that_its_release_gave(name):
    pictures = np.load(VERSION_1.with_name("pictures-version-2.npz"))
    preset, expected = Preset.load(VERSION_1.with_name(f"preset-version-2-{name}.json")), pictures[f"{name}_restored"]
    with collected_warnings():
        for one in (preset, Preset.from_json(preset.to_json())):
            image = one.restore(microscope(pictures[name]) if name == "volume" else pictures[name]).image
            np.testing.assert_allclose(image, expected, atol=1e-3 * np.ptp(expected))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_frozen_preset_reproduces_the_result_exactly(tmp_path, solver):
    image = noisy_face(32, boundary="periodic") * 173
    result = solve(SOLVERS[solver](max_iterations=15), image, LOPSIDED)
    result.preset.save(tmp_path / "p.json")
    np.testing.assert_array_equal(Preset.load(tmp_path / "p.json").restore(image).image, result.image)
    jsonschema.validate(json.loads(result.preset.to_json()), schema())


def test_automatic_stays_automatic_and_freezing_records_the_choice():
    automatic = Preset.from_json(Preset("auto").to_json())
    result = automatic.restore(data.clock())
    assert (automatic.blur.family, automatic.model.mu) == ("auto", None)
    assert (result.preset.blur.family, result.preset.model.mu) == ("motion", result.mu)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_ordinary_encoding_loads(encoding):
    assert Preset.from_json(TEXT.replace("\n", "\r\n").encode(encoding)) == Preset.load(VERSION_1)


def test_a_code_page_loads_with_a_warning():
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert Preset.from_json(TEXT.encode("cp1252")) == Preset.load(VERSION_1)


def test_a_description_stays_text():
    words = '      [\n  "a" </script> \\ [[[[[[[[[[ \N{SNOWMAN}\n      ]'
    assert Preset.from_json(Preset(description=words).to_json()).description == words


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"second_order"', '"second_ordre"', "In \"model\".*'second_ordre'. Did you mean 'second_order'"),
        ('"model"', '"modle"', "Did you mean 'model'"),
        ('"version": 1', '"version": 5', "newer tvcore"),
        ('"version": 1', '"version": "1"', "whole number"),
        ('"tvcore-preset"', '"other"', "not a preset"),
        ("37.5", "true", "mu must be"),
        ("37.5", "NaN", "mu must be"),
        ("37.5", "1" + "0" * 400, "mu must be"),
        ("37.5", "37,5", "not valid JSON.*line 16"),
        ('"upper_bound": null', '"upper_bound": -1', "must be below"),
        ('"upper_bound": null', '"mu": 3', "'mu' appears twice"),
        ('"admm"', '"ftvd"', "FTVd has no setting 'penalty'"),
        ('"custom"', '"disc"', "does not belong to the family"),
        ("[0.0, 1.0, 0.0]", '[0.0, "1", 0.0]', "rows of numbers"),
        ("[0.0, 1.0, 0.0]", "[0.0, 1.0]", "equally long"),
        ("[0.0, 1.0, 0.0]", "[0.0, -8.5, 0.0]", "sums to zero"),
        ("[0.0, 1.0, 0.0]", "[" * 100_000, "nested deeper"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_names_its_key(old, new, message):
    with pytest.raises(tvcore.InputError, match=message):
        Preset.from_json(TEXT.replace(old, new))


def test_the_schema_refuses_what_loading_does():
    for old, new in [('"mu"', '"nu"'), ("37.5", "-1"), ('"admm"', '"ftvd"')]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(json.loads(TEXT.replace(old, new)), schema())


@pytest.mark.filterwarnings("ignore:.*Only noise is removed", "ignore:.*no isolated, unclipped star")
@pytest.mark.parametrize("name", Preset.builtin_names())
def test_built_in_presets_run(name):
    preset = Preset.builtin(name)
    jsonschema.validate(json.loads(preset.to_json()), schema())
    image = microscope(drawn(12, 32)[0]) if preset.blur.is_3d else noisy_face(48).clip(0)
    result = preset.varied("max_iterations", 30 if preset.blur.is_3d else 3).varied("true_factor", False).restore(image)
    assert np.isfinite(result.image).all()


@pytest.mark.parametrize("solver", BASELINES)
def test_a_frozen_baseline_keeps_its_strength_on_another_picture(solver):
    first = tvcore.restore(noisy_face(48).clip(0), "gaussian:1", solver=solver)
    assert first.preset.restore(tvcore.phantoms.checkerboard(64)).chosen == first.chosen != {}


def test_a_cancelled_run_is_frozen_where_it_stopped():
    result = tvcore.restore(noisy_face(), "gaussian:1", callback=lambda progress: progress.iteration == 3)
    np.testing.assert_array_equal(result.preset.restore(noisy_face()).image, result.image)
