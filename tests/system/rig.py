"""Real processes on loopback, for the system tests and the benchmarks."""

import getpass
import json
import math
import os
import re
import signal
import socket
import subprocess
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urljoin
from urllib.request import ProxyHandler, Request, build_opener
from xml.etree import ElementTree

PROJECT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("HASDASH_BINARY", PROJECT / "target/release/hasdash"))
LATEST_PORTS: deque[int] = deque(maxlen=100)
Command = Sequence[str | Path]


class Server(NamedTuple):
    url: str
    process: subprocess.Popen[bytes]
    admin: str = ""


def free_address() -> str:
    """The kernel may offer a port again before its server has started, so the latest ones are passed over."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        if port not in LATEST_PORTS:
            LATEST_PORTS.append(port)
            return f"127.0.0.1:{port}"


def get(url: str, headers: Mapping[str, str] | None = None) -> bytes:
    assert re.match(r"http://127(\.\d+){3}:", url), f"{url} is not on loopback"
    with build_opener(ProxyHandler({})).open(Request(url, headers=dict(headers or {})), timeout=30) as reply:
        return bytes(reply.read())


def eventually(holds: Callable[[], object], seconds: float = 30) -> None:
    deadline = time.monotonic() + seconds
    while True:
        try:
            if holds():
                return
        except OSError:
            pass
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)


@contextmanager
def listening(command: Command, address: str, env: Mapping[str, str] | None = None) -> Iterator[Server]:
    """Runs a server from when it accepts connections until the block ends."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env={**os.environ, **(env or {})})
    host, port = address.split(":")

    def accepts() -> bool:
        assert process.poll() is None, f"{command[0]} did not start"
        with socket.create_connection((host, int(port))):
            return True

    try:
        eventually(accepts)
        yield Server(f"http://{address}", process)
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(30)


@contextmanager
def hasdash(
    *arguments: str | Path,
    address: str = "",
    admin: str = "",
    prefix: Command = (),
    env: Mapping[str, str] | None = None,
) -> Iterator[Server]:
    address, admin = address or free_address(), admin or free_address()
    with listening([*prefix, BINARY, *arguments, "--listen", address, "--admin", admin], admin, env) as server:
        yield Server(f"http://{address}", server.process, server.url)


@contextmanager
def nginx(
    folder: Path, server: str, http: str = "", address: str = "", prefix: Command = (), workers: int = 1
) -> Iterator[Server]:
    """It keeps all of its files in `folder`. With one worker, that is its only process."""
    address = address or free_address()
    name = folder / f"nginx-{address.replace(':', '-')}"
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    processes = "master_process off;" if workers == 1 else f"worker_processes {workers}; user {getpass.getuser()};"
    name.write_text(f"""
        daemon off; {processes} pid {name}.pid; error_log stderr crit;
        events {{ worker_connections 4096; }}
        http {{
            access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
            {" ".join(f"{kind}_temp_path {name}.{kind};" for kind in kinds)}
            {http}
            server {{ listen {address}; {server} }}
        }}""")
    with listening([*prefix, "nginx", "-e", "stderr", "-c", name], address) as running:
        yield running


def issue_certificate(certificate: Path, key: Path) -> None:
    """A self-signed one, for 127.0.0.1."""
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    command: Command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate]
    subprocess.run([*command, *subject], capture_output=True, check=True)


def node(script: str, *arguments: str | Path) -> Any:
    """What one of the scripts that drive a browser reports."""
    command: Command = ["node", Path(__file__).with_name(script), *arguments]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, timeout=120, check=True).stdout)


def assert_decodes(url: str) -> None:
    """ffmpeg, whose demuxers and decoders are ffplay's, gets the pictures and the sound of a demo title."""
    command = ["ffmpeg", "-nostdin", "-v", "error", "-i", url, "-f", "framecrc", "-"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    streams = [line.split(",")[0] for line in done.stdout.splitlines()]
    # Of 200 pictures, its DASH demuxer leaves out the last few.
    assert not done.stderr and streams.count("0") >= 190 and streams.count("1") >= 300, (url, done.stderr)


def split_tracks(url: str) -> list[list[str]]:
    """For each Representation of an on-demand title in a derived format, the URLs of its init and its segments."""
    root = ElementTree.fromstring(get(url))
    tracks = []
    for representation in root.iterfind(".//{*}Representation"):
        base = urljoin(url, representation.findtext("{*}BaseURL", ""))
        names = [each.get("sourceURL") or each.get("media") for each in representation.iterfind("*/*")]
        for template in representation.iterfind("{*}SegmentTemplate"):
            count = sum(1 + int(entry.get("r", 0)) for entry in template.iterfind(".//{*}S"))
            if not count:
                seconds = float(root.attrib["mediaPresentationDuration"].strip("PTS"))
                count = math.ceil(seconds * int(template.get("timescale", 1)) / int(template.attrib["duration"]))
            first = int(template.get("startNumber", 1))
            names = [
                template.get("initialization"),
                *numbered(template.attrib["media"], range(first, first + count)),
            ]
        for template in representation.iterfind("*/{*}UrlTemplate"):
            names[1:] = numbered(template.attrib["sourceURL"], range(1, int(template.attrib["endIndex"]) + 1))
        own = representation.get("id", "")
        tracks.append([urljoin(base, name.replace("$RepresentationID$", own)) for name in names if name])
    return tracks


def numbered(template: str, numbers: range) -> list[str]:
    return [re.sub(r"\$(Number|Index)\$", str(n), template).replace("$Number%06d$", f"{n:06}") for n in numbers]


def megabytes(pid: int, field: str = "VmHWM") -> float:
    """A process's peak resident memory, or with VmRSS its present one."""
    found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0
