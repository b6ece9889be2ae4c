"""How fast `simulate` runs, how it scales over cores and nodes, and how much memory it takes.

Each figure is of the whole command, result files and report included, and the best of three runs unless it says
otherwise. Time is wall time, and memory is the peak resident size that GNU time reports.

- One core: one replication of garner-1 (100 nodes, 1050 s), with --jobs 1. The peer, clknetsim driving 100 ptp4l, is
  not packaged; its 0.5 times real time is a stated figure for the same Pdelay rate, 32/s, and is not measured here.
- Two cores: four replications with --jobs 2, against the same four with --jobs 1.
- Growth: one run with 40 replications of 60 s, against one with 4.
- Size: chain-100 with 10,000 nodes for 60 s, against 100 nodes for 6000 s, which is the same work; one run each.
  The 10,000 nodes need the first 10 s or so to pass time down the chain, and send fewer messages until then.
"""

import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

GARNER_DURATION_S = 1050
CLKNETSIM_SPEED = 0.5
CLKNETSIM = "clknetsim with Pdelay at 32/s, stated"
NODE_SECONDS = 600_000


@dataclass(frozen=True, order=True)
class Cost:
    """What one run took."""

    seconds: float
    mebibytes: float


def measure(binary: Path, arguments: str) -> Cost:
    """Run `simulate` once."""
    with tempfile.TemporaryDirectory() as scratch:
        # A child's peak starts at its parent's size, so the parent must be smaller than this script.
        command = ["time", "--format=%M", str(binary), "simulate", *arguments.split(), f"--out={scratch}"]
        start = time.perf_counter()
        done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=False)
        seconds = time.perf_counter() - start
    if done.returncode != 0:
        raise RuntimeError(f"simulate {arguments} ended with status {done.returncode}: {done.stderr}")
    return Cost(seconds, int(done.stderr.split()[-1]) / 1024)


def best(binary: Path, arguments: str) -> Cost:
    """The fastest of three runs."""
    return min(measure(binary, arguments) for _ in range(3))


def compare(what: str, unit: str, ours: float, other: float, other_name: str) -> tuple[str, str, str, str]:
    """A row that sets a figure beside another of the same unit."""
    return (what, f"{ours:.1f} {unit}", f"{other:.1f} {unit} ({other_name})", f"{ours / other:.2f}")


def run(binary: Path) -> list[tuple[str, str, str, str]]:
    """Measure, and give rows of (what, ours, peer, ratio)."""
    single = best(binary, "garner-1 --jobs=1")
    one, two = (4 * GARNER_DURATION_S / best(binary, f"garner-1 --replications=4 --jobs={n}").seconds for n in (1, 2))
    few, many = (measure(binary, f"chain-100 --replications={count} --jobs=1") for count in (4, 40))
    small, large = (
        measure(binary, f"chain-100 --set=topology.nodes={nodes} --duration={NODE_SECONDS // nodes}s")
        for nodes in (100, 10_000)
    )
    speed, micros = GARNER_DURATION_S / single.seconds, 1e6 / NODE_SECONDS
    return [
        compare("`simulate garner-1`, one core", "x real time", speed, CLKNETSIM_SPEED, CLKNETSIM),
        ("`simulate garner-1`, memory", f"{single.mebibytes:.1f} MiB", "", ""),
        compare("`simulate garner-1`, two cores", "x real time", two, one, "one core"),
        compare("Memory of 40 replications", "MiB", many.mebibytes, few.mebibytes, "4 replications"),
        compare(
            "10,000 nodes, time per node-second", "us", large.seconds * micros, small.seconds * micros, "100 nodes"
        ),
        compare("10,000 nodes, memory per node", "KiB", large.mebibytes * 0.1024, small.mebibytes * 10.24, "100 nodes"),
    ]
