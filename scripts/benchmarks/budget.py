"""`budget mccall` on one core, beside the same model in plain vectorized NumPy.

Ours is the wall time of the whole command with `--jobs 1`: start-up, every hop's quantiles and breakdown, and the
result folder. The peer computes only each hop's total, with its sigma and maximum, over arrays of all the runs; its
time leaves out starting Python and importing NumPy. It runs in a process of its own without the OPENBLAS_CORETYPE and
OPENBLAS_L2_SIZE variables, which slow NumPy on some machines. Each figure is the best of several tries, and the two
sigmas at hop 100 must agree within 2%.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

HOPS = 100
DRIFT_PPM_PER_S = 1.5
GRANULARITY_NS = DYNAMIC_NS = 4.0
PDELAY_MS, SYNC_MS, RESIDENCE_MS, TURNAROUND_MS = 1000.0, 125.0, 10.0, 10.0


def numpy_budget(runs: int) -> list[tuple[float, float]]:
    """Give sigma and the largest magnitude at each hop."""
    generator = np.random.default_rng(1)

    def within(bound: float) -> NDArray[np.float64]:
        return generator.uniform(-bound, bound, runs)

    def timestamp() -> NDArray[np.float64]:
        return within(GRANULARITY_NS) + within(DYNAMIC_NS)

    grandmaster = upstream = within(DRIFT_PPM_PER_S)
    rate_ratio, total = np.zeros(runs), np.zeros(runs)
    figures = []
    for hop in range(1, HOPS + 1):
        drift = within(DRIFT_PPM_PER_S)
        to_neighbor, to_grandmaster = upstream - drift, grandmaster - drift
        request, response, earlier_response = (timestamp() - timestamp() for _ in range(3))
        nrr = (response - earlier_response) / PDELAY_MS + to_neighbor * (PDELAY_MS / 2000)
        rate_ratio += nrr + to_neighbor * generator.uniform(0, PDELAY_MS / 1000, runs)
        stale = rate_ratio + to_grandmaster * (hop * RESIDENCE_MS / 1000)
        total += (request + response) / 2 + nrr * (TURNAROUND_MS / 2)
        if hop < HOPS:
            total += timestamp() - timestamp() + stale * RESIDENCE_MS
        else:
            total += stale * SYNC_MS + to_grandmaster * (SYNC_MS**2 / 2000)
        figures.append((float(total.std()), float(np.abs(total).max())))
        upstream = drift
    return figures


def time_peer(runs: int) -> tuple[float, float]:
    """Give the peer's seconds, and its sigma at the last hop."""
    slowing = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    environment = {name: value for name, value in os.environ.items() if name not in slowing}
    # -P keeps this folder's modules from hiding the standard ones.
    seconds, sigma = subprocess.check_output([sys.executable, "-P", __file__, str(runs)], env=environment).split()
    return float(seconds), float(sigma)


def time_ours(binary: Path, runs: int) -> tuple[float, float]:
    """Give the command's seconds, and its sigma at the last hop."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [str(binary), "budget", "mccall", f"--runs={runs}", "--jobs=1", f"--out={folder}"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        return seconds, float(json.loads(Path(folder, "summary.json").read_text())["hops"][-1]["sigma_ns"])


def run(binary: Path) -> list[tuple[str, str, str, str]]:
    """Give rows of what was measured, our figure, the peer's and the ratio."""
    rows = []
    for runs, tries in ((100_000, 5), (1_000_000, 2)):
        pairs = [(time_ours(binary, runs), time_peer(runs)) for _ in range(tries)]
        ours, our_sigma = min(pair[0] for pair in pairs)
        peer, peer_sigma = min(pair[1] for pair in pairs)
        if abs(our_sigma / peer_sigma - 1) > 0.02:
            raise RuntimeError(f"the two models disagree: sigma is {our_sigma:.0f} ns, and NumPy's {peer_sigma:.0f} ns")
        what = f"`budget mccall`, {runs:,} runs, one core"
        rows.append((what, f"{ours * 1e3:.0f} ms", f"NumPy: {peer * 1e3:.0f} ms", f"{peer / ours:.1f} x faster"))
    return rows


if __name__ == "__main__":
    began = time.perf_counter()
    last_sigma, _ = numpy_budget(int(sys.argv[1]))[-1]
    print(time.perf_counter() - began, last_sigma)
