"""One setting at several values."""

from dataclasses import dataclass

import numpy as np

from tvcore import InputError, Preset
from tvdash.model.inputs import Inputs
from tvdash.model.runs import Run


@dataclass(frozen=True, eq=False)
class Sweep:
    setting: str
    values: list[float]
    runs: list[Run]
    asked: Preset
    strength: float

    def is_of(self, inputs: Inputs) -> bool:
        """Whether the inputs still differ from its own in the swept setting at most."""
        scene = self.runs[0].scene
        try:
            before, now = (preset.varied(self.setting, self.values[0]) for preset in (self.asked, inputs.preset()))
        except InputError:
            return False
        same_truth = scene.is_experiment or scene.true_source is inputs.truth
        same_kernel = np.array_equal(np.asarray(before.blur.kernel), np.asarray(now.blur.kernel))
        same_strength = self.setting == "mu" or self.strength == inputs.strength
        return same_truth and scene.mask is inputs.mask and same_kernel and same_strength and repr(before) == repr(now)


def spaced(low: float, high: float, count: int, whole: bool) -> list[float]:
    """Values from one end to the other, with as few digits as keep the steps about even. The ends stay as given."""
    if not (np.isfinite([low, high]).all() and low < high):
        raise InputError("Sweep from a smaller number to a larger one.")
    exact = (np.geomspace if low > 0 and high / low >= 8 else np.linspace)(low, high, count)
    if whole:
        return sorted({round(value) for value in exact})
    for digits in range(3, 16):
        values = [low, *(float(f"{value:.{digits}g}") for value in exact[1:-1]), high]
        if np.allclose(np.diff(values), np.diff(exact), rtol=0.2, atol=0):
            break
    return sorted(set(values))
