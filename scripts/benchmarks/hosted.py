"""What hosted ptp4l cost, in virtual time beside clknetsim, and live.

The chain is the shipped ptp4l-chain-100: Sync at 8/s and Pdelay at 1/s, over a grandmaster, 98 transparent clocks and an
end station. The pair is its two ends alone. The expectation must hold, so every node has synchronized.

- Virtual time: 90 s of the chain and 3600 s of the pair, with all processes pinned to one core. The time is the wall time
  of the whole command, start-up and report included. It is the best of three runs, in turns with the peer's.
- clknetsim runs the same ptp4l with the same configuration, but over UDP. Its end station must be within 1 us at the end.
- Live: the run time that the scheduler has booked for the whole process tree over 15 s, after 10 s to settle, and the
  proportional set size (PSS) at the end of that.

Everything runs in user namespaces of its own.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks import _clknetsim
from benchmarks.live import MEASURE_S, SETTLE_S, load_of

SCENARIO, CHAIN_DURATION_S, PAIR_DURATION_S = "ptp4l-chain-100", 90, 3600
ISOLATED = ["unshare", "--map-root-user"]
PINNED = [*ISOLATED, "taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))]


def seconds(binary: Path, nodes: int, duration_s: int) -> float:
    """Give the wall time of one simulation."""
    text = subprocess.check_output([binary, "show", "--source", SCENARIO], text=True)
    if nodes == 2:
        ends = text[: text.index('[nodes."n1..n98"]')] + text[text.index("[nodes.n99]") :]
        text = ends.replace("nodes.n99", "nodes.n1").replace("nodes = 100", "nodes = 2")
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "chain.toml").write_text(text)
        command = [*PINNED, str(binary), "simulate", "chain.toml", "--allow-commands", f"--duration={duration_s}s"]
        start = time.perf_counter()
        subprocess.run(command, cwd=scratch, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start


def speed(binary: Path, clknetsim: Path | None, nodes: int, duration_s: int) -> tuple[str, str, str, str]:
    """Give the row of one size."""
    our_times, peer_times = [], []
    for _ in range(3):
        our_times.append(seconds(binary, nodes, duration_s))
        if clknetsim:
            peer_times.append(_clknetsim.seconds(clknetsim, nodes, duration_s, PINNED))
    what, ours = f"`simulate` with {nodes} hosted ptp4l, one core", f"{duration_s / min(our_times):.1f} x real time"
    if not peer_times:
        return (what, ours, "Not measured without `--clknetsim`", "")
    peer = f"clknetsim: {duration_s / min(peer_times):.1f} x real time"
    return (what, ours, peer, f"{min(peer_times) / min(our_times):.1f} x faster")


def run(binary: Path, clknetsim: Path | None) -> list[tuple[str, str, str, str]]:
    """Measure, and give rows of (what, ours, peer, ratio)."""
    rows = [speed(binary, clknetsim, *size) for size in ((100, CHAIN_DURATION_S), (2, PAIR_DURATION_S))]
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
        *rows,
        (f"`run {SCENARIO}`, CPU and memory (PSS)", f"{load.cores:.2f} cores, {load.mebibytes:.0f} MiB", "", ""),
    ]
