"""What is given stands or is refused, and every choice is on record."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import tvcore
from scenes import drawn, microscope, noisy_face, star_field
from tvcore import InputError, Model, Preset
from tvcore.cli import main
from tvcore.doubts import KINDS, Doubt, Place
from tvcore.errors import collected_warnings
from tvcore.solve.stacks import Stack
from tvcore.solvers import SOLVERS

CLIPPED = (400 * noisy_face(48)).clip(0, 255).astype(np.uint8)


def some_value(name, random):
    """Any that the setting accepts, its default included."""
    declared = Model.declared()[name]
    if hasattr(declared, "objects"):
        return str(random.choice([one for one in declared.objects if one != "auto"]))
    if Model.kind(name) == "choice":
        return bool(random.integers(2))
    if name == "spacing":
        return 0.3, 0.1, 0.1
    ranges = {"upper_bound": (5e3, 6e3), "data_range": (2e3, 3e3), "mu": (10, 100), "colour_weight": (1, 4)}
    value = random.uniform(*ranges.get(name, (0.1, 0.9)))
    return 0.0 if declared.default == 0 and random.integers(2) else round(value, 2)


@pytest.mark.parametrize(
    "name", [pytest.param(one, marks=[pytest.mark.slow] * (one != "fluorescence")) for one in Preset.builtin_names()]
)
def test_each_setting_that_is_given_stands_or_is_refused_by_name(name):
    preset, random, kept = Preset.builtin(name), np.random.default_rng(list(name.encode())), 0
    image = microscope(drawn(6, 24)[0]) if preset.blur.is_3d else CLIPPED
    for setting in Model.declared():
        asked = preset.varied(setting, value := some_value(setting, random))
        before = asked.to_json()
        try:
            with collected_warnings():
                (plan,) = Stack(asked, image).plans()
        except InputError as error:
            refusal = str(error)
        else:
            refusal, kept = None, kept + 1
            assert (plan.decisions[setting].value, plan.decisions[setting].origin) == (value, "given")
            assert getattr(plan.preset.model, setting) == value
        assert refusal is None or setting in refusal
        assert asked.to_json() == before
    assert kept > len(Model.declared()) / 2


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("setting", [{"kernel_error": 0.3}, {"offset": 90}, {"local_sky": True}, {"lower_bound": 90}])
def test_a_solver_is_offered_only_if_the_setting_changes_its_picture(solver, setting):
    plain = Preset("disc:2", Model(mu=3000, tv="anisotropic"), SOLVERS[solver](max_iterations=12))
    asked = plain.varied(*next(iter(setting.items())))
    with collected_warnings():
        if solver in asked.capable_solvers():
            assert not np.array_equal(asked.restore(CLIPPED).image, plain.restore(CLIPPED).image)
        else:
            with pytest.raises(InputError, match=next(iter(setting))):
                asked.restore(CLIPPED)


def test_a_default_may_be_overruled_but_not_the_same_value_given():
    open_, given = (
        tvcore.restore(CLIPPED, "disc:1", kernel_error=0.1, **more) for more in ({}, {"mask_saturated": False})
    )
    assert (open_.decisions["mask_saturated"].value, open_.decisions["mask_saturated"].origin) == (True, "measured")
    assert (given.decisions["mask_saturated"].value, given.decisions["mask_saturated"].origin) == (False, "given")


@pytest.mark.parametrize("model", [Model(), Model(mask_saturated=False, kernel_error=0)])
def test_a_saved_preset_remembers_what_was_given(model):
    loaded = Preset.from_json(Preset("auto", model).to_json()).model
    assert [loaded.is_given(name) for name in Model.declared()] == [model.is_given(name) for name in Model.declared()]


def test_a_value_that_is_edited_in_the_file_is_given():
    text = Preset().to_json().replace('"second_order": 0.0', '"second_order": 0.4')
    assert Preset.from_json(text).model.is_given("second_order")


def test_a_given_bound_holds_on_a_star_field():
    counts = star_field("gaussian:1.8", 128) - 800.0
    with collected_warnings():
        result = tvcore.restore(counts, "stars", bounds=(0, None), solver=tvcore.ADMM(max_iterations=20))
    assert result.image.min() >= 0


def test_decisions_are_complete_and_cannot_be_changed():
    result = tvcore.restore(noisy_face(), tvcore.psf.gaussian(1))
    decisions = pickle.loads(pickle.dumps(result.decisions))
    assert list(decisions) == ["blur", *Model.declared()]
    assert (decisions["mu"].value, decisions["mu"].origin, decisions["tv"].origin) == (result.mu, "measured", "default")
    with pytest.raises(TypeError):
        decisions["mu"] = None
    with pytest.raises(dataclasses.FrozenInstanceError):
        decisions["mu"].value = 1
    with pytest.raises(AttributeError, match="replace"):
        decisions["blur"].value.family = "disc"
    with pytest.raises(ValueError, match="read-only"):
        result.decisions["blur"].value.kernel[0, 0] = 1


def test_a_stack_lists_what_its_frames_chose():
    frames = tvcore.ImageFile(np.array([noisy_face(), 0.5 * noisy_face()])).with_axes("TYX")
    result = tvcore.restore(frames, "gaussian:1", second_order=0.2)
    assert result.decisions["mu"].value == tuple(frame.mu for frame in result.frames)
    assert (result.decisions["second_order"].value, result.decisions["second_order"].origin) == (0.2, "given")


def test_the_command_and_its_tiles_decide_as_the_call_does(tmp_path, capsys):
    tvcore.write_image(tmp_path / "a.tif", CLIPPED)
    expected = tvcore.restore(CLIPPED, "disc:1", kernel_error=0.1).decisions
    words = ["restore", str(tmp_path / "a.tif"), "--psf", "disc:1", "--kernel-error", "0.1", "--overwrite", "-o"]
    for more in ([], ["--tile", "32"]):
        assert main([*words, str(tmp_path / "b.tif"), "--json", *more]) == 0
        assert json.loads(capsys.readouterr().out)["decisions"] == expected.plain()
    assert main([*words, str(tmp_path / "b.tif"), "--explain"]) == 0
    assert expected["mu"].reason in capsys.readouterr().out


def test_equal_settings_are_equal_and_replace_changes_one_thing():
    assert Model(mu=1) == Model(mu=1) != Model(mu=2)
    assert tvcore.Blur(family="stars").replace(sigma=3) == tvcore.Blur(family="stars", sigma=3)


def test_a_doubt_is_a_string_that_keeps_its_kind_and_place():
    doubt = Doubt("echoes", Place.of([(0, 200, 90, 300)], (300, 300))).narrowed(channels=(2,))
    assert doubt.startswith("In channel 2, at the top right edges have echoes")
    copy = pickle.loads(pickle.dumps(doubt))
    assert (copy, copy.kind, copy.place) == (json.loads(json.dumps(doubt)), "echoes", doubt.place)


def test_the_manual_lists_every_kind_of_doubt():
    manual = (Path(__file__).parents[2] / "docs" / "decisions.md").read_text(encoding="utf-8")
    assert [kind for kind in KINDS if f"`{kind}`" not in manual] == []


def test_the_reason_for_a_found_blur_names_the_best_candidate():
    image = noisy_face(96, psf="disc:3")
    source, score = next(iter(tvcore.psf.estimate(image).scores.items()))
    assert f"were: {source} ({score:.3f})" in tvcore.restore(image, "auto").decisions["blur"].reason
