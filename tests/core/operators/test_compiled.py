"""Jobs share the cores, and Numba's cache changes no result, or a resumed batch would differ from an unbroken one."""

import os
import subprocess
import sys
import threading

import pytest

from tvcore.operators import compiled
from tvcore.operators.compiled import side_by_side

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


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(compiled, "thread_limit", lambda: 2)


def test_an_idle_core_helps_with_the_jobs_of_a_job(two_cores):
    meeting = threading.Barrier(2, timeout=60)  # it is passed only if both inner jobs run at once
    answers = side_by_side(lambda count: side_by_side(lambda _: meeting.wait(), range(count)), [2, 0])
    assert list(map(sorted, answers)) == [[0, 1], []]


def test_nested_jobs_keep_their_order_and_use_no_more_threads(two_cores):
    threads = set()

    def leaves(path):
        threads.add(threading.get_ident())
        return (
            [path] if len(path) == 4 else [n for part in side_by_side(leaves, [path + n for n in "012"]) for n in part]
        )

    found = leaves("")
    assert found == sorted(set(found))
    assert len(found) == 3**4
    assert len(threads - {threading.get_ident()}) <= 2


def test_an_error_in_a_nested_job_reaches_the_caller(two_cores):
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda top: side_by_side(lambda n: top / n, [2, 1, 0, 3]), [1, 2, 3])
