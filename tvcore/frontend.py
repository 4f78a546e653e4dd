"""The one door through which `tvdash` reaches what is not public in tvcore. It may change in any release."""

from tvcore.api.degradation import Degradation
from tvcore.batch.paths import check_output, identities
from tvcore.batch.saving import outgrows_integers, record_of
from tvcore.cli.console import Parser
from tvcore.cli.options import options_for
from tvcore.errors import AbandonedError, abandoned_on, collected_warnings, reporting_to, warn
from tvcore.io.atomic import atomic_file
from tvcore.io.formats import format_for
from tvcore.io.images import decode_image, encode_image
from tvcore.io.output import suffixes_for
from tvcore.io.tones import decode_light
from tvcore.io.vendors import SeriesError
from tvcore.operators.ahead import compile_ahead
from tvcore.operators.compiled import is_compiling, thread_limit
from tvcore.parameters import Settings
from tvcore.prepare.observation import checked_truth
from tvcore.psf.measured import response
from tvcore.settings import BlurLike
from tvcore.solve.cache import caching
from tvcore.solve.glimpse import glimpse
from tvcore.solve.plan import Plan
from tvcore.solve.stacks import Stack
from tvcore.solvers import all_solvers

__all__ = [
    "AbandonedError",
    "BlurLike",
    "Degradation",
    "Parser",
    "Plan",
    "SeriesError",
    "Settings",
    "Stack",
    "abandoned_on",
    "all_solvers",
    "atomic_file",
    "caching",
    "check_output",
    "checked_truth",
    "collected_warnings",
    "compile_ahead",
    "decode_image",
    "decode_light",
    "encode_image",
    "format_for",
    "glimpse",
    "identities",
    "is_compiling",
    "options_for",
    "outgrows_integers",
    "record_of",
    "reporting_to",
    "response",
    "suffixes_for",
    "thread_limit",
    "warn",
]
