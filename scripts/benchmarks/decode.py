"""`decode --summary --check` on a million frames of a simulated link, beside tshark.

tshark is measured four ways: printing its default line for each frame; printing four of the fields that the rules
judge; printing only its expert notes with its PTP analysis on, which pairs the messages as we do and takes two passes;
and the same without that analysis, which is its fastest. Each figure is the processor time of the whole command, the
best of three runs in turn. Both programs must have read every frame, and ours must find no error.
"""

import json
import subprocess
import tempfile
from pathlib import Path

FRAMES = 1_000_000
# The link carries 16 frames of Sync and 192 of Pdelay each second.
SECONDS = FRAMES // 208 + 2
FIELDS = ("ptp.v2.messagetype", "ptp.v2.sequenceid", "ptp.v2.correction.ns", "ptp.as.fu.cumulativeScaledRateOffset")
TSHARK = {
    "`tshark -r`": [],
    "`tshark -T fields`": ["-T", "fields", *(f"-e{name}" for name in FIELDS)],
    "`tshark -q -z expert` with PTP analysis": ["-q", "-z", "expert", "-2", "-o", "ptp.analyze_ptp_messages:TRUE"],
    "`tshark -q -z expert` without it": ["-q", "-z", "expert"],
}


def measure(command: list[str], folder: str) -> tuple[float, float, str]:
    """Give a command's processor seconds, its peak memory in MiB, and its output."""
    usage = Path(folder, "usage")
    timed = ["/usr/bin/time", "--format=%U %S %M", f"--output={usage}", *command]
    output = subprocess.check_output(timed, text=True, stderr=subprocess.DEVNULL)
    user, system, kibibytes = map(float, usage.read_text().split())
    return user + system, kibibytes / 1024, output


def run(binary: Path) -> list[tuple[str, str, str, str]]:
    """Give rows of what was measured, our figure, the peer's and the ratio."""
    with tempfile.TemporaryDirectory() as folder:
        simulate = [str(binary), "simulate", "chain-5", f"--duration={SECONDS}s", "--capture=n3-n4"]
        subprocess.run([*simulate, f"--out={folder}/run"], check=True, stdout=subprocess.DEVNULL)
        capture = f"{folder}/run/n3-n4.pcapng"
        decode = [str(binary), "decode", capture, "--summary", "--check", "--json"]
        commands = {"ours": decode} | {name: ["tshark", "-n", "-r", capture, *words] for name, words in TSHARK.items()}
        rounds = [{name: measure(command, folder) for name, command in commands.items()} for _ in range(3)]
    best = {name: min(results[name] for results in rounds) for name in commands}
    ours, our_memory, output = best.pop("ours")
    _, peer_memory, lines = best["`tshark -r`"]
    frames, listed = json.loads(output)["counts"]["gptp"], lines.count("PTPv2")
    if frames < FRAMES or listed != frames:
        raise RuntimeError(f"we read {frames} messages, and tshark {listed}")
    what = f"`decode --summary --check`, {frames:,} frames"
    memory = f"{peer_memory / our_memory:.0f} x less"
    return [
        *(
            (what, f"{ours:.2f} s", f"{name}: {peer:.1f} s", f"{peer / ours:.0f} x faster")
            for name, (peer, _, _) in best.items()
        ),
        (f"{what}, memory", f"{our_memory:.0f} MiB", f"`tshark -r`: {peer_memory:.0f} MiB", memory),
    ]
