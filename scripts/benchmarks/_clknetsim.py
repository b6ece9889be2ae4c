"""A chain of ptp4l under clknetsim, as like ptp4l-chain-100 as that allows. It carries only UDP."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

PTP4L = ["-f", "/usr/share/doc/linuxptp/configs/gPTP.cfg", "-m", "-q", "--network_transport=UDPv4"]
DELAY_S = 500e-9
SYNCHRONIZED_NS = 1000


def configuration(nodes: int) -> str:
    """Give the clocks and links. Nodes count from 1, and subnet n joins node n to the next."""
    lines = [f"node{node}_freq = {(node * 37 % 101 - 50) * 1e-6:.6f}" for node in range(1, nodes + 1)]
    for link in range(1, nodes):
        # Every node is in every subnet. A negative delay drops what a neighbor sends into its other one.
        delay = f"(+ -1 (* {1 + DELAY_S:.9f} (equal 0.1 subnet {link})))"
        lines += [f"node{link}_delay{link + 1} = {delay}", f"node{link + 1}_delay{link} = {delay}"]
    return "\n".join([*lines, ""])


def arguments(node: int, nodes: int) -> list[str]:
    """Give the ports and the role of a node."""
    ports = [f"-ieth{link - 1}" for link in (node - 1, node) if 1 <= link < nodes]
    return [*ports, {1: "--priority1=100", nodes: "--slaveOnly=1"}.get(node, "--clock_type=P2P_TC")]


def seconds(folder: Path, nodes: int, duration_s: int, prefix: list[str]) -> float:
    """Give the wall time of one simulation, whose end station must synchronize. `prefix` starts each process."""
    ptp4l = shutil.which("ptp4l", path=os.environ["PATH"] + ":/usr/sbin") or "ptp4l"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "chain.conf").write_text(configuration(nodes))
        start, clients = time.perf_counter(), []
        server = [str(folder / "clknetsim"), "-n", str(nodes - 1), "-l", str(duration_s), "chain.conf", str(nodes)]
        with subprocess.Popen(
            [*prefix, *server], cwd=scratch, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as run:
            try:
                for node in range(1, nodes + 1):
                    settings = [f"LD_PRELOAD={folder / 'clknetsim.so'}", f"CLKNETSIM_NODE={node}"]
                    command = [*prefix, "env", *settings, ptp4l, *PTP4L, *arguments(node, nodes)]
                    with (scratch / f"{node}.log").open("w") as log:
                        clients.append(subprocess.Popen(command, cwd=scratch, stdout=log, stderr=log))
                # The server waits for ever for a client that has failed.
                while run.poll() is None and all(client.poll() is None for client in clients):
                    time.sleep(0.02)
                elapsed = time.perf_counter() - start
            finally:
                for process in [run, *clients]:
                    process.kill()
                    process.wait()
        lines = (scratch / f"{nodes}.log").read_text().splitlines()
    summaries = [line for line in lines if " rms " in line]
    reached_s = float(summaries[-1].partition("[")[2].partition("]")[0]) if summaries else 0
    if reached_s < duration_s - 3 or int(summaries[-1].partition(" max ")[2].split()[0]) > SYNCHRONIZED_NS:
        raise RuntimeError(f"the end of clknetsim's chain did not synchronize: {lines[-3:]}")
    return elapsed
