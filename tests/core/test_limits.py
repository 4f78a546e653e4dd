"""Work that would not fit is refused at once, whatever it is that limits the memory."""

import subprocess
import sys

import numpy as np
import pytest

import tvcore
from tvcore.limits import available_memory

UNDER_A_LIMIT = """
import resource, numpy as np, psutil, tvcore
limit = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    tvcore.restore(np.broadcast_to(np.uint8(1), (10_000, 10_000)))
except tvcore.InputError as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_work_beyond_a_real_limit_is_refused():
    said = subprocess.check_output([sys.executable, "-c", UNDER_A_LIMIT], text=True)
    assert said.startswith("Looking at this picture needs about 1.0 GB of memory and 0.7 GB is free.")
    assert "--tile" in said


def test_too_many_pixels_are_refused():
    with pytest.raises(tvcore.InputError, match=r"900 megapixels.*--tile"):
        tvcore.restore(np.broadcast_to(np.uint8(1), (30_000, 30_000)))


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/slurm/job/step",
            "sys/fs/cgroup/slurm/job/step/memory.max": "max",
            "sys/fs/cgroup/slurm/job/memory.max": "5000",
            "sys/fs/cgroup/slurm/job/memory.current": "3000",
            "sys/fs/cgroup/slurm/job/memory.stat": "anon 2500\ninactive_file 500",
        },
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "5000",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "3000",
            "sys/fs/cgroup/memory/memory.stat": "total_inactive_file 500",
        },
    ],
    ids=["version 2, nested", "version 1"],
)
def test_a_control_group_counts_what_is_in_use_but_not_cache(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_memory(tmp_path) == 2500
