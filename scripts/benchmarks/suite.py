"""How long the whole test suite takes on Debian's ptp4l, and whether it repeats exactly.

Each role is run twice on two cores, in a user namespace. The time is the wall time of the whole command, the better of
the two. The processor time includes that of the hosted programs. Every file of the two results must be the same.
"""

import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.hosted import ISOLATED

PTP4L = ["ptp4l", "-f", "/usr/share/doc/linuxptp/configs/gPTP.cfg", "-i{interfaces}", "-m", "-q"]
ROLES = ["end-station", "bridge", "grandmaster"]
TARGET_S = 30


def processor_s() -> float:
    """Give the processor time of all children that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(binary: Path, role: str) -> tuple[float, float, dict[str, bytes]]:
    """Run the suite once, and give its wall time, its processor time and its files."""
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    with tempfile.TemporaryDirectory() as out:
        command = [*ISOLATED, "taskset", "--cpu-list", cores, str(binary), "test", f"--role={role}", f"--out={out}"]
        start, used = time.perf_counter(), processor_s()
        done = subprocess.run([*command, "--", *PTP4L], capture_output=True, text=True, check=False)
        wall_s, used = time.perf_counter() - start, processor_s() - used
        # Status 1 means that ptp4l failed a case, as it does.
        if done.returncode not in (0, 1):
            raise RuntimeError(done.stderr)
        return wall_s, used, {file.name: file.read_bytes() for file in Path(out).iterdir()}


def run(binary: Path) -> list[tuple[str, str, str, str]]:
    """Measure, and give rows of (what, ours, peer, ratio)."""
    rows = []
    for role in ROLES:
        (first_s, used, files), (second_s, _, again) = measure(binary, role), measure(binary, role)
        if files != again:
            raise RuntimeError(f"two runs of the suite on a {role} left different files")
        wall_s = min(first_s, second_s)
        ours = f"{wall_s:.1f} s, {used:.1f} s of processor time; repeats exactly"
        rows.append((f"`test --role {role}` on ptp4l", ours, f"Target: {TARGET_S} s", f"{wall_s / TARGET_S:.2f}"))
    return rows
