"""Numba's cache changes no result, or a resumed batch would differ from an unbroken one."""

import os
import subprocess
import sys

DENOISE = """
import sys, numpy as np, tvcore
sys.stdout.buffer.write(tvcore.restore(np.random.default_rng(0).random((100, 111)), None, mu=14).image.tobytes())
"""


def test_fresh_and_cached_code_give_the_same_bits(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, cached = (subprocess.check_output([sys.executable, "-c", DENOISE], env=environment) for _ in range(2))
    assert list(tmp_path.rglob("*.nbc"))
    assert fresh == cached != b""
