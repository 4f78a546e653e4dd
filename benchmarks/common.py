"""What the benchmarks share: pictures, timing and tables."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from skimage import color, data

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its scenes and its browser

GREY = [
    data.camera() / 255,
    *map(color.rgb2gray, (data.astronaut(), data.coffee(), data.chelsea(), data.stereo_motorcycle()[0])),
]


def photograph(side, colour=False):
    """A 0-1 float32 photograph. Above 512 pixels it repeats, so that periodic problems stay equally hard."""
    picture = (data.astronaut() if colour else data.camera()).astype(np.float32) / 255
    if side <= 512:
        top = (512 - side) // 3
        return np.ascontiguousarray(picture[top : top + side, top : top + side])
    return np.tile(picture, (side // 512, side // 512) + (1,) * colour)


def race(contenders, rounds):
    """Each function's least time. They take turns, so that a slow spell of the machine falls on all alike."""
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(rounds):
        for name, function in contenders.items():
            started = time.perf_counter()
            function()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def in_new_process(code, **environment):
    """What some Python prints when run by itself."""
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, check=True, capture_output=True, text=True).stdout


def peak_bytes(code):
    """The most memory that some Python holds when run by itself. Linux only."""
    return peak_in(in_new_process(f"{code}\nprint(open('/proc/self/status').read())"))


def peak_of_workers(client):
    return max(map(peak_in, client.run(Path("/proc/self/status").read_text).values()))


def peak_in(status):
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def table(title, header, rows):
    """Print Markdown, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"
