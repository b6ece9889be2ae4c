"""How fast `simulate` runs, how it scales over cores and nodes, and how much memory it takes.

Each figure is of the whole command, result files and report included, and the best of three runs unless it says
otherwise. Time is wall time, and memory is the peak resident size that GNU time reports.

- One core: one replication of chain-100 for 1200 s, and of garner-1 (100 nodes, 1050 s), with --jobs 1.
- Instructions: what callgrind counts for 240 s of chain-100 beyond 120 s, over the Pdelay requests that the ports send
  in that time. So the Syncs, the samples and their statistics are included, and start-up and the report are not.
- Two cores: four replications with --jobs 2, against the same four with --jobs 1.
- Growth: one run with 40 replications of 60 s, against one with 4.
- Size: chain-100 with 10,000 nodes for 60 s, against 100 nodes for 6000 s, which is the same work; in turns.
  The 10,000 nodes need the first 10 s or so to pass time down the chain, and send fewer messages until then.
  The same is run with jitter, with loss and with a fault, and for a sixth of the time as a tree with jitter.
"""

import json
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

GARNER_DURATION_S = 1050
CHAIN_DURATION_S = 1200
NODE_SECONDS = 600_000
JITTER = "--set=link.jitter=10ns"
LARGE_NETWORKS = [
    ("", "", NODE_SECONDS),
    (" with jitter", JITTER, NODE_SECONDS),
    (" with loss", "--set=link.loss=0.001", NODE_SECONDS),
    (" with a fault", '--set=faults=[{at="20s",until="21s",action="link-down",link="n90-n91"}]', NODE_SECONDS),
    (" as a tree with jitter", f"{JITTER} --set=topology.shape=tree --set=warmup=5s", NODE_SECONDS // 6),
]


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


def counts(binary: Path, duration_s: int) -> tuple[int, int]:
    """Give the instructions and the Pdelay exchanges of one run of chain-100."""
    with tempfile.TemporaryDirectory() as scratch:
        command = ["valgrind", "--quiet", "--tool=callgrind", "--callgrind-out-file=counts", str(binary), "simulate"]
        command += ["chain-100", f"--duration={duration_s}s", "--jobs=1", "--json"]
        summary = json.loads(subprocess.check_output(command, cwd=scratch, stderr=subprocess.DEVNULL))
        instructions = int((Path(scratch) / "counts").read_text().rpartition("totals:")[2])
    return instructions, sum(port["sent"]["pdelay-req"] for port in summary["ports"])


def size_rows(binary: Path, variant: str, settings: str, node_seconds: int) -> list[tuple[str, str, str, str]]:
    """Give the cost of a node among 10,000, beside that among 100."""
    runs = [f"chain-100 {settings} --set=topology.nodes={n} --duration={node_seconds // n}s" for n in (100, 10_000)]
    rounds = [[measure(binary, arguments) for arguments in runs] for _ in range(3)]
    small, large = map(min, zip(*rounds, strict=True))
    what, micros = f"10,000 nodes{variant}", 1e6 / node_seconds
    rows = [compare(f"{what}, time per node-second", "us", large.seconds * micros, small.seconds * micros, "100 nodes")]
    memory = compare(f"{what}, memory per node", "KiB", large.mebibytes * 0.1024, small.mebibytes * 10.24, "100 nodes")
    return rows if variant else [*rows, memory]


def compare(what: str, unit: str, ours: float, other: float, other_name: str) -> tuple[str, str, str, str]:
    """A row that sets a figure beside another of the same unit."""
    return (what, f"{ours:.1f} {unit}", f"{other:.1f} {unit} ({other_name})", f"{ours / other:.2f}")


def run(binary: Path) -> list[tuple[str, str, str, str]]:
    """Measure, and give rows of (what, ours, peer, ratio)."""
    single = best(binary, "garner-1 --jobs=1")
    one, two = (4 * GARNER_DURATION_S / best(binary, f"garner-1 --replications=4 --jobs={n}").seconds for n in (1, 2))
    few, many = (measure(binary, f"chain-100 --replications={count} --jobs=1") for count in (4, 40))
    chain = best(binary, f"chain-100 --duration={CHAIN_DURATION_S}s --jobs=1")
    instructions, exchanges = (
        long - short for short, long in zip(counts(binary, 120), counts(binary, 240), strict=True)
    )
    return [
        ("`simulate chain-100`, one core", f"{CHAIN_DURATION_S / chain.seconds:.0f} x real time", "", ""),
        ("`simulate chain-100`, instructions for each Pdelay exchange", f"{instructions // exchanges:,}", "", ""),
        ("`simulate garner-1`, one core", f"{GARNER_DURATION_S / single.seconds:.0f} x real time", "", ""),
        ("`simulate garner-1`, memory", f"{single.mebibytes:.1f} MiB", "", ""),
        compare("`simulate garner-1`, two cores", "x real time", two, one, "one core"),
        compare("Memory of 40 replications", "MiB", many.mebibytes, few.mebibytes, "4 replications"),
        *(row for network in LARGE_NETWORKS for row in size_rows(binary, *network)),
    ]
