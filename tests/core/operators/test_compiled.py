"""Numba's cache changes no result, or a resumed batch would differ from an unbroken one."""

import os
import subprocess
import sys

import pytest

DENOISE = """
import sys, numpy as np, tvcore
sys.stdout.buffer.write(tvcore.restore(np.random.default_rng(0).random((100, 111)), None, mu=14).image.tobytes())
"""


@pytest.mark.slow
def test_fresh_and_cached_code_give_the_same_bits(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, cached = (subprocess.check_output([sys.executable, "-c", DENOISE], env=environment) for _ in range(2))
    assert list(tmp_path.rglob("*.nbc"))
    assert fresh == cached != b""


@pytest.mark.slow
def test_a_damaged_cache_is_survived(tmp_path):
    command = [sys.executable, "-c", "import numpy, tvcore; print(tvcore.restore(numpy.eye(9), mu=1).image.sum())"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = subprocess.check_output(command, env=environment)
    for index in (indices := list(tmp_path.rglob("*.nbi"))):
        index.write_bytes(b"")
    assert indices
    assert subprocess.check_output(command, env=environment) == first


AHEAD = """
import numpy, tvcore
from numba.core import event
from tvcore.operators.ahead import compile_ahead
from tvcore.operators.compiled import is_compiling
compile_ahead()
print(is_compiling())
with event.install_recorder("numba:compile") as compiled:
    tvcore.restore(numpy.random.default_rng(0).random((64, 64), "float32"), "disc:2", mu=100)
print({happening.data["dispatcher"].__name__ for _, happening in compiled.buffer} - {"_sums"})
"""


@pytest.mark.slow
def test_a_helper_compiles_what_a_first_picture_needs_and_only_once(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    for has_helper in ("True", "False"):
        said = subprocess.check_output([sys.executable, "-c", AHEAD], env=environment, text=True)
        assert said.split() == [has_helper, "set()"]
