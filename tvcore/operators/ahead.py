"""Compiling, in another process, the passes that nearly every first picture needs.

Compiling holds the GIL for much of its time. A program that has other things to start, as the dashboard does,
therefore hands it to a helper. That calls each pass on a tiny picture, which fills Numba's cache.
"""

import atexit
import gc
import subprocess
import sys

import numpy as np

from tvcore.operators import fidelity, norms, regulariser, spectral, tv_passes
from tvcore.operators.compiled import thread_limit
from tvcore.operators.grid import Grid

_PASSES = tv_passes.variation, tv_passes.split_grey, spectral.divide_rows, fidelity.split_squares


def compile_ahead() -> None:
    """Start the helper, unless the cache is filled. A pass that is called meanwhile waits for it."""
    if thread_limit() > 1 and all(one.awaits_caching for one in _PASSES):
        silent = subprocess.DEVNULL  # if it fails, the passes are compiled here, which shows any error
        helper = subprocess.Popen([sys.executable, "-Pm", __name__], stdout=silent, stderr=silent)
        atexit.register(helper.terminate)
        for one in _PASSES:
            one.expect_from(helper)


def _call_passes() -> None:
    grid = Grid((8, 8), np.ones((3, 3), np.float32), "unknown")
    f, u = np.ones((1, *grid.observed), np.float32), np.ones((1, *grid.shape), np.float32)
    regulariser.total_variation(f, wraps=False, isotropic=True)
    regulariser.GradientSplit(grid, channels=1, isotropic=True).update(u, threshold=1)
    spectral.NormalEquations(grid).follow(u, u, weight=1)
    fidelity.DataSplit(grid, f, None, "gaussian", u).update(u, mu=1, penalty=1)
    norms.squared_distance(u, u)


if __name__ == "__main__":
    gc.disable()
    _call_passes()
