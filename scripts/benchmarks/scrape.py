"""How long a scrape of a live chain-100 takes, and what hostile clients do to the run.

Two runs of 30 s with the same seed. In the first, after the warm-up, 40 scrapes are timed from connect to last byte,
300 ms apart so that none is answered from the server's 200 ms cache. In the second, 200 connections stall and are
renewed every 2 s, while four clients fetch /metrics and ever-different pages as fast as they can. Both summaries are
then compared. The server's CPU share is that of its thread, from /proc.
"""

import contextlib
import http.client
import json
import os
import re
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

DURATION_S = 30
HOSTILE_S = 25


@contextlib.contextmanager
def testbed(binary: Path, result: Path) -> Iterator[tuple[int, int]]:
    """Run chain-100 to its end, and give its port and process meanwhile."""
    command = [str(binary), "run", "chain-100", f"--duration={DURATION_S}s", "--listen=127.0.0.1:0", f"--out={result}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        addresses = (re.search(r"http://127\.0\.0\.1:(\d+)", line) for line in process.stderr or [])
        address = next(filter(None, addresses), None)
        if address is not None:
            yield int(address[1]), process.pid
        _, errors = process.communicate()
    if process.returncode != 0:
        raise RuntimeError(f"the run ended with status {process.returncode}: {errors}")


def fetch(port: int, path: str) -> bytes:
    """One request on a connection of its own."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
        connection.request("GET", path)
        return connection.getresponse().read()


def timed_scrapes(port: int) -> list[float]:
    """The milliseconds that each of 40 scrapes takes."""
    times = []
    for _ in range(40):
        time.sleep(0.3)
        start = time.perf_counter()
        body = fetch(port, "/metrics")
        times.append((time.perf_counter() - start) * 1e3)
        if body.count(b"\ngptp_time_error_seconds{") != 100:
            raise RuntimeError("a scrape lacks some nodes")
    return times


def be_greedy(port: int, path: str, until: float) -> int:
    """Fetch without a pause, and count the answers."""
    answers = 0
    while time.monotonic() < until:
        with contextlib.suppress(OSError, http.client.HTTPException):
            fetch(port, path.format(answers % 100))
            answers += 1
    return answers


def stall(port: int, until: float) -> None:
    """Hold 200 connections: half say nothing, and half never read their answer."""
    while time.monotonic() < until:
        with contextlib.ExitStack() as held, contextlib.suppress(OSError):
            for index in range(200):
                connection = held.enter_context(socket.create_connection(("127.0.0.1", port), timeout=5))
                connection.sendall(b"GET /metrics HTTP/1.1\r\nHost: lab\r\n\r\n" * (index % 2))
            time.sleep(2)


def server_cpu_s(pid: int) -> float:
    """The processor time of the server's thread so far."""
    threads = Path(f"/proc/{pid}/task").iterdir()
    thread = next(thread for thread in threads if (thread / "comm").read_text() == "http\n")
    fields = (thread / "stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def last_rms_ns(result: Path) -> float:
    """The rms error at the end of the chain."""
    return float(json.loads((result / "summary.json").read_text())["nodes"][-1]["time_error_ns"]["rms"])


def run(binary: Path) -> list[tuple[str, str, str, str]]:
    """Measure, and give rows of (what, ours, peer, ratio)."""
    with tempfile.TemporaryDirectory() as scratch:
        calm, hostile = Path(scratch, "calm"), Path(scratch, "hostile")
        with testbed(binary, calm) as (port, _):
            time.sleep(10)
            times = timed_scrapes(port)
        with testbed(binary, hostile) as (port, pid), ThreadPoolExecutor(5) as pool:
            start = time.monotonic()
            stalling = pool.submit(stall, port, start + HOSTILE_S)
            paths = ["/metrics", "/metrics", "/?node=n{}", "/?node=n{}"]
            answers = sum(pool.map(lambda path: be_greedy(port, path, start + HOSTILE_S), paths))
            share = server_cpu_s(pid) / (time.monotonic() - start)
            stalling.result()
        with_clients, without = last_rms_ns(hostile), last_rms_ns(calm)
    return [
        ("Scrape of 100 nodes, median and worst", f"{statistics.median(times):.1f} ms, {max(times):.1f} ms", "", ""),
        ("HTTP thread under hostile clients", f"{share:.2f} core, {answers} answers", "", ""),
        (
            "Rms error at hop 99 under hostile clients",
            f"{with_clients:.1f} ns",
            f"{without:.1f} ns without them",
            f"{with_clients / without:.3f}",
        ),
    ]
