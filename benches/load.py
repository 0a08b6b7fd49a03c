"""Puts a bounded load on a server on loopback, and counts its requests per second of the server's CPU time."""

import os
import random
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import NamedTemporaryFile

from rig import Server

SERVER_CORE, CLIENT_CORE = ("taskset", "-c", "0"), ("taskset", "-c", "1")

BROWSER = {
    "User-Agent": "Mozilla/5.0 (Windows NT 10.0) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141 Safari/537.36",
    "Accept": "*/*",
    "Accept-Encoding": "gzip, deflate, br, zstd",
    "Accept-Language": "de-DE,de;q=0.9,en;q=0.8",
    "Origin": "https://player.example",
    "Referer": "https://player.example/",
    "Sec-Fetch-Mode": "cors",
}
HEADER_OPTIONS = [option for name, value in BROWSER.items() for option in ("-H", f"{name}: {value}")]

# Has wrk draw each request from the paths in a file.
AT_RANDOM = """
requests = {}
function init(arguments)
    for path in io.lines(arguments[1]) do table.insert(requests, wrk.format(nil, path)) end
end
function request() return requests[math.random(#requests)] end
"""


def family(pid: int) -> list[int]:
    children = [
        child for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return [pid, *(descendant for child in children for descendant in family(int(child)))]


def cpu_seconds(server: Server) -> float:
    """With those of the children that have ended."""
    fields = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in family(server.process.pid)]
    return sum(int(ticks) for each in fields for ticks in each[11:15]) / os.sysconf("SC_CLK_TCK")


def load(server: Server, url: str, paths: Sequence[str], seconds: int) -> float:
    with NamedTemporaryFile("w", suffix=".lua") as script, NamedTemporaryFile("w") as listed:
        print(AT_RANDOM, file=script, flush=True)
        print(*paths, sep="\n", file=listed, flush=True)
        options = ["-t1", "-c32", f"-d{seconds}s", *HEADER_OPTIONS, "-s", script.name, url, "--", listed.name]

        before = cpu_seconds(server)
        report = subprocess.run([*CLIENT_CORE, "wrk", *options], capture_output=True, text=True, check=True).stdout

    requests = re.search(r"(\d+) requests in", report)
    assert requests and "Non-2xx" not in report and "Socket errors" not in report, report
    return int(requests[1]) / (cpu_seconds(server) - before)


def load_over_http2(server: Server, url: str, paths: Sequence[str], seconds: int) -> float:
    """h2load's clients all go through one list, which is shuffled for each run."""
    with NamedTemporaryFile("w") as listed:
        print(*(url + path for path in random.sample(paths, len(paths))), sep="\n", file=listed, flush=True)
        options = ["-c32", f"-D{seconds}", *HEADER_OPTIONS, "-i", listed.name]

        before = cpu_seconds(server)
        report = subprocess.run([*CLIENT_CORE, "h2load", *options], capture_output=True, text=True, check=True).stdout

    requests = re.search(r"(\d+) succeeded, 0 failed", report)
    assert requests and "Application protocol: h2" in report, report
    return int(requests[1]) / (cpu_seconds(server) - before)
