"""What each release froze gives that release's picture. The fixtures must never be edited."""

import dataclasses

import numpy as np
import pytest

from releases import CASES, FOLDER
from tvcore import Preset
from tvcore.errors import collected_warnings


@pytest.mark.parametrize("name", CASES)
def test_a_frozen_preset_gives_its_picture_also_when_it_is_saved_again(name):
    picture, expected = CASES[name][0](), np.load(FOLDER / f"{name}.npz")["restored"]
    with collected_warnings():
        result = Preset.from_json(Preset.load(FOLDER / f"{name}.json").to_json()).restore(picture)
        again = Preset.from_json(result.preset.to_json()).restore(picture)
    np.testing.assert_allclose(result.image, expected, atol=1e-3 * np.ptp(expected))
    np.testing.assert_array_equal(again.image, result.image)


def test_rounding_does_not_choose_the_step_at_which_a_frozen_preset_stops():
    """A change in the last digits of mu stands for another processor. This case's objective falls very slowly."""
    name = "3-fluorescence"
    picture, expected = CASES[name][0](), np.load(FOLDER / f"{name}.npz")["restored"]
    frozen = Preset.load(FOLDER / f"{name}.json")
    for nudge in range(1, 13):
        model = frozen.model.replace(mu=frozen.model.mu * (1 + 3e-7 * nudge))
        with collected_warnings():
            result = dataclasses.replace(frozen, model=model).restore(picture)
        np.testing.assert_allclose(result.image, expected, atol=1e-3 * np.ptp(expected))
