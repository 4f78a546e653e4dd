"""Total-variation image restoration. Start with `restore`. What is not named here is private."""

from tvcore import batch, metrics, phantoms, psf
from tvcore.api.degradation import degrade
from tvcore.api.inversion import invert
from tvcore.api.preset import Preset
from tvcore.api.reconstruction import reconstruct
from tvcore.api.restoration import restore
from tvcore.errors import InputError
from tvcore.io.image_file import ImageFile
from tvcore.io.images import read_image, write_image
from tvcore.problem import Iterate
from tvcore.settings import Blur, Model
from tvcore.solve.driver import Progress
from tvcore.solve.history import History
from tvcore.solve.result import Result
from tvcore.solvers.admm import ADMM
from tvcore.solvers.ape_sba import APESBA
from tvcore.solvers.base import Solver
from tvcore.solvers.baselines import RichardsonLucy, Wiener
from tvcore.solvers.bregman import BregmanAMG, BregmanGS
from tvcore.solvers.bregman_cut import BregmanCut
from tvcore.solvers.ftvd import FTVd
from tvcore.solvers.lagged_diffusivity import LaggedDiffusivity
from tvcore.solvers.plug_and_play import PlugAndPlay
from tvcore.solvers.primal_dual import PrimalDual
from tvcore.solvers.registry import register_solver
from tvcore.solvers.stabilizer import critical_values

__version__ = "1.0.0"

__all__ = [
    "ADMM",
    "APESBA",
    "Blur",
    "BregmanAMG",
    "BregmanCut",
    "BregmanGS",
    "FTVd",
    "History",
    "ImageFile",
    "InputError",
    "Iterate",
    "LaggedDiffusivity",
    "Model",
    "PlugAndPlay",
    "Preset",
    "PrimalDual",
    "Progress",
    "Result",
    "RichardsonLucy",
    "Solver",
    "Wiener",
    "batch",
    "critical_values",
    "degrade",
    "invert",
    "metrics",
    "phantoms",
    "psf",
    "read_image",
    "reconstruct",
    "register_solver",
    "restore",
    "write_image",
]
