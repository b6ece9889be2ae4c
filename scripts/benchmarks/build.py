"""How long the README's first command builds, and what its settings cost the simulator.

- The time is that of `cargo build --release` in a fresh clone of the last commit, on two cores, once. The crates have
  been downloaded before.
- The same is then built fully optimized: every crate at level 3, in one unit, with link-time optimization.
- Both binaries simulate garner-1 on one core, in turns. The best of seven counts.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.simulate import GARNER_DURATION_S, measure

CHECKOUT = Path(__file__).resolve().parents[2]
FULLY_OPTIMIZED = '[profile.release]\npanic = "abort"\nlto = "fat"\ncodegen-units = 1\n'


def build_seconds(clone: Path, target: Path) -> float:
    """Build a clone from nothing."""
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    subprocess.run(["cargo", "fetch", "--quiet"], cwd=clone, check=True)
    start = time.perf_counter()
    command = ["taskset", "--cpu-list", cores, "cargo", "build", "--release", "--quiet", f"--target-dir={target}"]
    subprocess.run(command, cwd=clone, check=True)
    return time.perf_counter() - start


def run(_binary: Path) -> list[tuple[str, str, str, str]]:
    """Measure, and give rows of (what, ours, peer, ratio)."""
    with tempfile.TemporaryDirectory() as name:
        clone, *targets = (Path(name) / folder for folder in ("clone", "shipped", "optimized"))
        subprocess.run(["git", "clone", "--quiet", str(CHECKOUT), str(clone)], check=True)
        shipped_s = build_seconds(clone, targets[0])
        manifest = clone / "Cargo.toml"
        manifest.write_text(manifest.read_text().partition("[profile.release]")[0] + FULLY_OPTIMIZED)
        optimized_s = build_seconds(clone, targets[1])
        binaries = [target / "release/gptp-lab" for target in targets]
        turns = [[measure(binary, "garner-1 --jobs=1").seconds for binary in binaries] for _ in range(7)]
    shipped, optimized = (GARNER_DURATION_S / min(times) for times in zip(*turns, strict=True))
    return [
        (
            "Building from a clean clone, two cores",
            f"{shipped_s:.0f} s",
            f"Fully optimized: {optimized_s:.0f} s",
            f"{shipped_s / optimized_s:.2f}",
        ),
        (
            "`simulate garner-1` with that build",
            f"{shipped:.0f} x real time",
            f"Fully optimized: {optimized:.0f} x real time",
            f"{shipped / optimized:.2f}",
        ),
    ]
