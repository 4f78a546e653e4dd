"""The papers' experiments, each as a picture, its noise, and the runs to compare."""

from dataclasses import dataclass, field, replace
from typing import Any

from tvcore import ADMM, BregmanCut, BregmanGS, FTVd, LaggedDiffusivity, Preset, Solver, Wiener


@dataclass(frozen=True)
class Experiment:
    title: str
    summary: str
    sample: str
    noise_sigma: float
    """For a picture on 0-1."""
    preset_name: str
    name: str
    """Of the run with that preset."""
    rivals: dict[str, Solver | dict[str, Any]]
    """Other solvers, or changes to the preset's, by the name of their run."""
    changes: dict[str, Any] = field(default_factory=dict)
    """To the named preset's solver, for every run that uses it."""

    @property
    def preset(self) -> Preset:
        named = Preset.builtin(self.preset_name)
        return replace(named, solver=named.solver.replace(**self.changes))

    def entrants(self) -> dict[str, Preset]:
        preset, entrants = self.preset, {}
        for name, rival in self.rivals.items():
            solver = preset.solver.replace(**rival) if isinstance(rival, dict) else rival
            tv = preset.model.tv if preset.model.tv in solver.supports else "anisotropic"
            entrants[name] = replace(preset, solver=solver, model=preset.model.replace(tv=tv))
        return entrants


_GREY = 1 / 255
_APE_RIVALS: dict[str, Solver | dict[str, Any]] = {"admm": ADMM(), "ftvd": FTVd()}

EXPERIMENTS = (
    Experiment(
        "FTVd: the price of a large beta",
        "Wang et al., Figure 4.1. At a fixed beta the error falls by a constant factor, which nears 1 as beta grows.",
        "checkerboard",
        1e-3,
        "ftvd-checkerboard",
        "beta 2^9",
        {"beta 2^4": {"beta": 2**4}, "beta 2^11": {"beta": 2**11}},
    ),
    Experiment(
        "FTVd: continuation",
        "Wang et al., Figure 4.2. Doubling beta from 1 to 2^14 reaches the same answer in far fewer iterations.",
        "checkerboard",
        1e-3,
        "ftvd-checkerboard",
        "beta fixed at 2^14",
        {"with continuation": {"continuation": True}},
        changes={"beta": 2**14, "tolerance": 1e-5, "max_iterations": 5000},
    ),
    Experiment(
        "FTVd against Wiener",
        "Wang et al., Figure 5.4. Under a wide Gaussian the linear filter rings, and TV does not.",
        "camera",
        1e-3,
        "ftvd-gaussian",
        "beta 2^7",
        {"beta 2^5": {"beta": 2**5, "tolerance": 0.05}, "wiener": Wiener()},
    ),
    Experiment(
        "APE-SBA: box blur",
        "He et al., problem 1. The weight mu is found on the way, from the noise level.",
        "camera, small",
        0.56 * _GREY,
        "ape-sba-1",
        "ape-sba",
        _APE_RIVALS,
    ),
    Experiment(
        "APE-SBA: Gaussian blur",
        "He et al., problem 2, on the Shepp-Logan phantom.",
        "phantom",
        2**0.5 * _GREY,
        "ape-sba-2",
        "ape-sba",
        _APE_RIVALS,
    ),
    Experiment(
        "APE-SBA: a long-tailed blur",
        "He et al., problem 3. The kernel falls as 1 / (1 + r^2).",
        "camera, small",
        2**0.5 * _GREY,
        "ape-sba-3",
        "ape-sba",
        _APE_RIVALS,
    ),
    Experiment(
        "Shi and Chang: denoising",
        "Table 2. The paper finds three multigrid steps as good as fifty of Gauss-Seidel, or fifty with no linear "
        "solve. On its photograph we find that too. On this drawing, multigrid ends far behind and is no faster.",
        "shapes",
        10 * _GREY,
        "shi-chang-denoise",
        "bregman-amg",
        {
            "bregman-gs": BregmanGS(penalty_ratio=1, max_iterations=50, tolerance=0),
            "bregman-cut": BregmanCut(max_iterations=50, tolerance=0),
        },
    ),
    Experiment(
        "Shi and Chang: deblurring",
        "Table 4. The paper finds five steps of split Bregman with multigrid a little worse than lagged diffusivity, "
        "and much faster. Here twenty steps of that gain 3 dB more, in over ten times the time.",
        "shapes",
        40 * _GREY,
        "shi-chang-deblur",
        "bregman-amg",
        {"lagged-diffusivity": LaggedDiffusivity(shift=1, max_iterations=20)},
    ),
    Experiment(
        "Shi and Chang: the stabilizer and divergence",
        "Table 6. Below its critical value of 0.93 the iteration blows up, unless Krylov steps catch it.",
        "shapes",
        29.72 * _GREY,
        "shi-chang-stabilizer",
        "gamma 0.95, M 2",
        {
            "gamma 0.7, M 0": {"shift": 0.7, "krylov_depth": 0},
            "gamma 0.7, M 2": {"shift": 0.7},
            "gamma 0.95, M 0": {"krylov_depth": 0},
        },
    ),
)
