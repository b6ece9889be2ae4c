"""Uses Python's own ways to wait, to start programs and to send frames. It needs eth0 and eth1 joined by a cable."""

import asyncio
import os
import random
import select
import signal
import socket
import subprocess
import time
from multiprocessing import shared_memory
from pathlib import Path

PTP = 0x88F7
FRAME = bytes.fromhex("0180c200000e 020000000009 88f7") + bytes(46)


def packet_socket(interface: str) -> socket.socket:
    result = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    result.bind((interface, PTP))
    return result


async def exchange() -> None:
    loop = asyncio.get_running_loop()
    alarm = asyncio.Event()
    loop.add_signal_handler(signal.SIGALRM, alarm.set)
    with packet_socket("eth0") as sender, packet_socket("eth1") as receiver:
        receiver.setblocking(False)
        start = time.monotonic()
        loop.call_later(20, sender.send, FRAME)
        assert await loop.sock_recv(receiver, 100) == FRAME
        signal.alarm(10)
        await alarm.wait()
        assert 30 < time.monotonic() - start < 30.002


def main() -> None:
    assert int(time.time()) == 1_700_000_000
    assert socket.gethostname() == "n0"
    assert socket.if_nameindex() == [(1, "lo"), (2, "eth0"), (3, "eth1")]
    assert Path("/sys/class/net/eth1/address").read_text() == "02:00:00:00:00:01\n"
    assert os.listdir("/sys/class/net/eth0/device/ptp") == ["ptp0"]
    assert os.path.realpath("/dev/ptp0", strict=True) == "/dev/ptp0"
    assert Path(f"/proc/{os.getpid()}/cmdline").read_bytes().endswith(b"interpreter.py\0")
    assert subprocess.check_output("sleep 5; date +%s", shell=True, timeout=6) == b"1700000005\n"
    with packet_socket("eth1") as quiet:
        quiet.settimeout(2)
        assert select.select([quiet], [], [], 1) == ([], [], [])
        try:
            quiet.recv(100)
        except TimeoutError:
            assert int(time.time()) == 1_700_000_008
    asyncio.run(exchange())
    memory = shared_memory.SharedMemory("probe", create=True, size=10)
    assert Path("/dev/shm/probe").stat().st_size == 10
    memory.unlink()
    print(random.random(), hash("text"), os.urandom(4).hex(), os.getpid(), time.time_ns())


main()
