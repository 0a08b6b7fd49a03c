"""Puts a bounded load on a server on loopback, and counts its requests per second of the server's CPU time."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rig import Server

SERVER_CORE, CLIENT_CORE = ("taskset", "-c", "0"), ("taskset", "-c", "1")


class Load(NamedTuple):
    per_cpu_second: float
    p99_ms: float


def family(pid: int) -> list[int]:
    children = [
        child for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return [pid, *(descendant for child in children for descendant in family(int(child)))]


def cpu_seconds(server: Server) -> float:
    fields = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in family(server.process.pid)]
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def load(server: Server, path: str, seconds: int, options: Sequence[str] = ()) -> Load:
    before = cpu_seconds(server)
    command = [*CLIENT_CORE, "wrk", "-t1", "-c32", f"-d{seconds}s", "--latency", *options, server.url + path]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    requests, p99 = re.search(r"(\d+) requests in", report), re.search(r"99%\s+([\d.]+)(us|ms|s)", report)
    assert requests and p99 and "Non-2xx" not in report and "Socket errors" not in report, report
    return Load(
        int(requests[1]) / (cpu_seconds(server) - before), float(p99[1]) * {"us": 1e-3, "ms": 1, "s": 1e3}[p99[2]]
    )


def load_over_http2(server: Server, url: str, seconds: int) -> float:
    before = cpu_seconds(server)
    command = [*CLIENT_CORE, "h2load", "-c32", f"-D{seconds}", url]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    requests = re.search(r"(\d+) succeeded, 0 failed", report)
    assert requests and "Application protocol: h2" in report, report
    return int(requests[1]) / (cpu_seconds(server) - before)
