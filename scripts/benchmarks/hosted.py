"""What 100 hosted ptp4l cost, in virtual time and live.

Both figures are of the shipped ptp4l-chain-100: Sync at 8/s and Pdelay at 1/s, over a grandmaster, 98 transparent
clocks and an end station. Its expectation must hold, so every node has synchronized.

- Virtual time: 90 s with --jobs 1, with gptp-lab and all its programs pinned to one core. The time is the wall time of
  the whole command, start-up and report included, and the best of three runs. The same is then measured unpinned.
- Live: the run time that the scheduler has booked for the whole process tree over 15 s, after 10 s to settle, and the
  proportional set size (PSS) at the end of that.

Everything runs in a user namespace of its own.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.live import MEASURE_S, SETTLE_S, load_of

SCENARIO, DURATION_S = "ptp4l-chain-100", 90
ISOLATED = ["unshare", "--map-root-user"]


def speed(binary: Path, *prefix: str) -> float:
    """Give the multiple of real time of one simulation."""
    with tempfile.TemporaryDirectory() as out:
        command = [*ISOLATED, *prefix, str(binary), "simulate", SCENARIO, "--jobs=1", f"--out={out}"]
        start = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
        return DURATION_S / (time.perf_counter() - start)


def run(binary: Path) -> list[tuple[str, str, str, str]]:
    """Measure, and give rows of (what, ours, peer, ratio)."""
    pinned = max(speed(binary, "taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))) for _ in range(3))
    unpinned = speed(binary)
    duration_s = SETTLE_S + MEASURE_S + 3
    with tempfile.TemporaryDirectory() as out:
        command = [*ISOLATED, "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh", str(binary), "run", SCENARIO]
        command += [
            f"--duration={duration_s}s",
            f"--set=warmup={duration_s - 3}s",
            "--listen=127.0.0.1:0",
            f"--out={out}",
        ]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            load = load_of(process.pid)
    if process.returncode != 0:
        raise RuntimeError(f"run {SCENARIO} ended with status {process.returncode}")
    return [
        (f"`simulate {SCENARIO}`, one core", f"{pinned:.1f} x real time", "", ""),
        (f"`simulate {SCENARIO}`, not pinned", f"{unpinned:.1f} x real time", "", ""),
        (f"`run {SCENARIO}`, CPU and memory (PSS)", f"{load.cores:.2f} cores, {load.mebibytes:.0f} MiB", "", ""),
    ]
