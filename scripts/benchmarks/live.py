"""What a live testbed costs, beside a chain of ptp4l and beside Mininet.

- CPU and memory are of a whole process tree: the run time that the scheduler has booked over 15 s, after 10 s to
  settle, and the proportional set size (PSS) at the end of that. Its anonymous part leaves out the pages of program
  files, which the page cache keeps whether a process has them mapped or not.
- The ptp4l chain is a grandmaster, 98 peer-to-peer transparent clocks and an end station on veth pairs, with software
  timestamps and `free_running 1`, at the message rates of chain-100. Its end station must have measured an offset.
- Building is the time until every node of chain-100 is ready. Removing is the rest of a 0.1 s run beyond those 0.1 s,
  so it includes writing the result. Mininet builds and stops 100 hosts in a chain, without switches or a controller.
  Both are the best of three, and leave out the kernel's own clean-up afterwards.
- Scale is chain-100 with Pdelay at its default of 1 s, with 100 and with 1,000 nodes, all of which must synchronize.
  Start-up is the best of three, each after a pause in which the kernel clears away the run before.

Both peers run in user, PID, mount and network namespaces of their own, so that ptp4l cannot set the clock. Mininet's
`init`, which rewrites the host's sysctls, is skipped.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

NODES = 100
SETTLE_S, MEASURE_S, SHORT_RUN_S, CLEAN_UP_S = 10, 15, 0.1, 4
ISOLATED = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"]
ENVIRONMENT = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}

PTP4L_CHAIN = """
mount -t tmpfs tmpfs /run
for n in $(seq 0 $LAST); do echo "netns add n$n"; done | ip -batch -
for n in $(seq 1 $LAST); do echo "link add eth1 netns n$((n - 1)) type veth peer eth0 netns n$n"; done | ip -batch -
common="-2 -P -S -q --free_running=1 --logSyncInterval=-3 --logMinPdelayReqInterval=-5 --tx_timestamp_timeout=100"
for n in $(seq 0 $LAST); do
    [ $n = 0 ] || ip -n n$n link set eth0 up
    [ $n = $LAST ] || ip -n n$n link set eth1 up
done
for n in $(seq 0 $LAST); do
    case $n in
    0) role="-i eth1 --priority1=1" ;;
    $LAST) role="-i eth0 -s -m --summary_interval=-3" ;;
    *) role="-i eth0 -i eth1 --clock_type=P2P_TC --priority1=254" ;;
    esac
    ip netns exec n$n ptp4l $common $role --uds_address=/run/ptp4l-$n &
done
wait
"""

MININET_CHAIN = """
import sys, time
from mininet.net import Mininet
Mininet.inited = True
start = time.perf_counter()
net = Mininet(controller=None)
hosts = [net.addHost(f"h{index}") for index in range(int(sys.argv[1]))]
for pair in zip(hosts, hosts[1:]):
    net.addLink(*pair)
net.start()
built = time.perf_counter()
net.stop()
print(built - start, time.perf_counter() - built)
"""


@dataclass(frozen=True)
class Load:
    """What a process tree uses."""

    cores: float
    mebibytes: float
    anonymous_mebibytes: float


def tree(root: int) -> list[Path]:
    """Give the /proc folders of a process and all below it."""
    children: dict[int, list[int]] = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parent = int(stat.read_text().rpartition(") ")[2].split()[1])
        except OSError:
            continue
        children.setdefault(parent, []).append(int(stat.parent.name))
    found = [root]
    for process in found:
        found.extend(children.get(process, []))
    return [Path(f"/proc/{process}") for process in found]


def load_of(root: int) -> Load:
    """Let a process tree settle, then measure it."""
    time.sleep(SETTLE_S)
    processes = tree(root)

    def run_time_s() -> float:
        threads = (stat for process in processes for stat in process.glob("task/*/schedstat"))
        return sum(int(stat.read_text().split()[0]) for stat in threads) / 1e9

    start, before = time.perf_counter(), run_time_s()
    time.sleep(MEASURE_S)
    elapsed = time.perf_counter() - start
    cores = (run_time_s() - before) / elapsed
    rollups = [(process / "smaps_rollup").read_text() for process in processes]
    sizes = (sum(int(text.partition(key)[2].split()[0]) for text in rollups) / 1024 for key in ("Pss:", "Pss_Anon:"))
    return Load(cores, *sizes)


@contextmanager
def testbed(binary: Path, duration_s: float, *changes: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run chain-100, with its summary on standard output."""
    with tempfile.TemporaryDirectory() as out:
        command = [str(binary), "run", "chain-100", f"--duration={duration_s}s", "--listen=127.0.0.1:0", "--json"]
        command += [f"--out={out}", *(f"--set={change}" for change in changes)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            yield process
        if process.returncode != 0:
            raise RuntimeError(f"{' '.join(command)} ended with status {process.returncode}")


def our_load(binary: Path, *changes: str) -> Load:
    """Give the load of a chain."""
    with testbed(binary, SETTLE_S + MEASURE_S + 3, *changes) as process:
        load = load_of(process.pid)
        summary = json.loads(process.communicate()[0])
    if not all(node["synced"] for node in summary["nodes"]):
        raise RuntimeError(f"chain-100 with {changes} did not synchronize")
    return load


def our_start(binary: Path, *changes: str) -> float:
    """Give the seconds until every node of a chain is ready."""
    time.sleep(CLEAN_UP_S)
    with testbed(binary, SHORT_RUN_S, *changes) as process:
        return float(json.loads(process.communicate()[0])["live"]["startup_s"])


def ptp4l_load() -> Load:
    """Give the load of the ptp4l chain."""
    with tempfile.TemporaryFile("w+") as log:
        command = [*ISOLATED, "sh", "-ec", f"LAST={NODES - 1}\n{PTP4L_CHAIN}"]
        with subprocess.Popen(command, stdout=log, stderr=log, env=ENVIRONMENT) as process:
            try:
                time.sleep(SETTLE_S)
                load = load_of(process.pid)
            finally:
                process.kill()
        log.seek(0)
        if "master offset" not in log.read():
            raise RuntimeError("the end of the ptp4l chain measured no offset")
    return load


def our_cycle(binary: Path) -> tuple[float, float]:
    """Give the seconds to build 100 nodes and to remove them."""
    start = time.perf_counter()
    with testbed(binary, SHORT_RUN_S) as process:
        built = float(json.loads(process.communicate()[0])["live"]["startup_s"])
        return built, time.perf_counter() - start - built - SHORT_RUN_S


def mininet_cycle() -> tuple[float, float]:
    """Give the seconds that Mininet takes to build 100 hosts and to remove them."""
    command = [*ISOLATED, "/usr/bin/python3", "-c", MININET_CHAIN, str(NODES)]
    built, removed = subprocess.check_output(command, env=ENVIRONMENT).split()
    return float(built), float(removed)


def run(binary: Path) -> list[tuple[str, str, str, str]]:
    """Measure, and give rows of (what, ours, peer, ratio)."""
    ours, peer = our_load(binary), ptp4l_load()
    cycles = [(our_cycle(binary), mininet_cycle()) for _ in range(3)]
    cycle, peer_cycle = (min(tries, key=sum) for tries in zip(*cycles, strict=True))
    sizes = [("gptp.pdelay_interval=1s", f"topology.nodes={nodes}") for nodes in (NODES, 10 * NODES)]
    small_start, large_start = (min(our_start(binary, *size) for _ in range(3)) for size in sizes)
    time.sleep(CLEAN_UP_S)
    small, large = (our_load(binary, *size) for size in sizes)

    def beside_ptp4l(what: str, unit: str, own: float, other: float) -> tuple[str, str, str, str]:
        return (f"{what} of live `chain-100`", f"{own:.2f} {unit}", f"ptp4l: {other:.2f} {unit}", f"{own / other:.2f}")

    def per_node(what: str, unit: str, many: float, few: float) -> tuple[str, str, str, str]:
        many, few = many / (10 * NODES), few / NODES
        label = f"{what} per node, 1,000 live nodes"
        return (label, f"{many:.2f} {unit}", f"100 nodes: {few:.2f} {unit}", f"{many / few:.2f}")

    return [
        beside_ptp4l("CPU", "cores", ours.cores, peer.cores),
        beside_ptp4l("Memory (PSS)", "MiB", ours.mebibytes, peer.mebibytes),
        beside_ptp4l("Anonymous memory", "MiB", ours.anonymous_mebibytes, peer.anonymous_mebibytes),
        (
            "Building and removing 100 nodes",
            f"{cycle[0]:.2f} + {cycle[1]:.2f} s",
            f"Mininet: {peer_cycle[0]:.2f} + {peer_cycle[1]:.2f} s",
            f"{sum(peer_cycle) / sum(cycle):.1f} x faster",
        ),
        per_node("CPU", "ms/s", large.cores * 1e3, small.cores * 1e3),
        per_node("Memory (PSS)", "KiB", large.mebibytes * 1024, small.mebibytes * 1024),
        per_node("Start-up", "ms", large_start * 1e3, small_start * 1e3),
    ]


if __name__ == "__main__":
    for row in run(Path(sys.argv[1])):
        print(" | ".join(row))
