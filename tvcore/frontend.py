"""The one door through which `tvdash` reaches what is not public in tvcore. It may change in any release."""

from tvcore.api.degradation import Degradation
from tvcore.api.preset import PresetLike, as_preset
from tvcore.arrays import Layout, default_range, real_array
from tvcore.batch.planning import check_output, identities
from tvcore.cli.console import Parser, one_line, run_command
from tvcore.cli.options import options_for
from tvcore.errors import AbandonedError, abandoned_on, checkpoint, collected_warnings, reporting_to, warn
from tvcore.io.atomic import atomic_file
from tvcore.io.depth import guess_white
from tvcore.io.formats import SUFFIXES, named_by
from tvcore.io.image_file import Metadata
from tvcore.io.images import decode_image, encode_image
from tvcore.io.kernels import decode_kernel
from tvcore.io.output import check_writable
from tvcore.operators.compiled import thread_limit
from tvcore.parameters import EXPERT, Level, Numbers, Settings, choice
from tvcore.prepare.observation import Observation, checked_truth, mask_planes, observe
from tvcore.psf.measured import check_sum, clean, response
from tvcore.psf.shapes import gaussian_size
from tvcore.settings import SPEC_HELP, BlurLike
from tvcore.solve.choices import estimate_blur, settled, with_estimate
from tvcore.solve.diagnosis import warn_of_seam
from tvcore.solve.memory import Memory, remembering
from tvcore.solve.pieces import is_volume
from tvcore.solve.pipeline import chosen_for
from tvcore.solve.pipeline import run as restore_observed
from tvcore.solve.residual import residual
from tvcore.solvers import SOLVERS, capable, likely_kernel, resolve_boundary
from tvcore.solvers.base import Solver

__all__ = [
    "EXPERT",
    "SOLVERS",
    "SPEC_HELP",
    "SUFFIXES",
    "AbandonedError",
    "BlurLike",
    "Degradation",
    "Layout",
    "Level",
    "Memory",
    "Metadata",
    "Numbers",
    "Observation",
    "Parser",
    "PresetLike",
    "Settings",
    "Solver",
    "abandoned_on",
    "as_preset",
    "atomic_file",
    "capable",
    "check_output",
    "check_sum",
    "check_writable",
    "checked_truth",
    "checkpoint",
    "choice",
    "chosen_for",
    "clean",
    "collected_warnings",
    "decode_image",
    "decode_kernel",
    "default_range",
    "encode_image",
    "estimate_blur",
    "gaussian_size",
    "guess_white",
    "identities",
    "is_volume",
    "likely_kernel",
    "mask_planes",
    "named_by",
    "observe",
    "one_line",
    "options_for",
    "real_array",
    "remembering",
    "reporting_to",
    "residual",
    "resolve_boundary",
    "response",
    "restore_observed",
    "run_command",
    "settled",
    "thread_limit",
    "warn",
    "warn_of_seam",
    "with_estimate",
]
