#!/usr/bin/env python3
"""The long runs in docs/performance.md, on loopback. Each prints what it measured, and fails if a bound is broken.

soak     two minutes of load on ten times more media than memory, and twice the disk tier, with the
         origin and the proxy killed and restarted
restart  a start with a million objects on disk
slow     500 viewers who stop reading, of large files and of split segments, on a small cache
crowd    10,000 connected viewers, from a soft limit of 1,024 open files
live     ten minutes, or $MINUTES, of a channel in dash.js, through an encoder restart and an advert
         (needs ffmpeg, and `npm install` in tests/system)
catalog  an audit of ten thousand local titles
"""

import json
import os
import random
import re
import resource
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests/system"))
from broadcast import H264, record
from rig import BINARY, PROJECT, eventually, free_address, get, hasdash, megabytes, nginx, split_tracks

TITLES = PROJECT / "demo/titles"


def soak(folder: Path) -> None:
    cache_mb, disk_mb, seconds = 64, 320, 120
    queued_mb = 67  # Half of the default `cache.in_flight` may wait for the disk.
    noise = random.Random(0).randbytes(4_000_000)
    sizes = [random.Random(number).randrange(200_000, 1_800_000) for number in range(10 * cache_mb)]
    for number, size in enumerate(sizes):
        (folder / f"{number}.m4s").write_bytes(noise[number:][:size])
    origin, end = free_address(), time.monotonic() + seconds

    def client(address: str, seed: int) -> Counter[str]:
        chance, seen, connection = random.Random(seed), Counter[str](), HTTPConnection(address, timeout=30)
        while time.monotonic() < end and seen.total() < 100_000:
            number = int(len(sizes) * chance.random() ** 2)
            first = chance.randrange(sizes[number]) if chance.random() < 0.2 else 0
            try:
                connection.request("GET", f"/{number}.m4s", headers={"Range": f"bytes={first}-"} if first else {})
                reply = connection.getresponse()
                is_right = reply.read() == noise[number + first : number + sizes[number]]
                seen["refused" if reply.status >= 500 else "right" if is_right else "wrong"] += 1
            except (OSError, HTTPException):
                seen["cut off"] += 1
                connection.close()
                time.sleep(0.05)
        return seen

    disk = f'disk = {{ path = "cache", size = "{disk_mb}MB" }}'
    (folder / "h.toml").write_text(f'cache = {{ size = "{cache_mb}MB", {disk} }}')
    flags = ["--origin", f"http://{origin}", "--config", str(folder / "h.toml")]
    address, peaks, stored = free_address(), [], []

    with ThreadPoolExecutor(32) as pool:
        clients = [pool.submit(client, address, seed) for seed in range(32)]
        for _ in range(4):
            with hasdash("serve", *flags, address=address) as proxy:
                for serving_seconds, pause in ((seconds / 4 - 13, 3), (10, 0)):
                    with nginx(folder, f"root {folder};", address=origin) as running:
                        time.sleep(serving_seconds)
                        if not pause:
                            peaks.append(megabytes(proxy.process.pid))
                            proxy.process.kill()
                        running.process.kill()
                    time.sleep(pause)
            stored.append(sum(file.stat().st_size for file in (folder / "cache").glob("*/*/*")) / 1e6)
        seen = sum((each.result() for each in clients), Counter[str]())

    print(f"{dict(seen)}; {sum(sizes) / 1e6:.0f} MB of media, {cache_mb} MB of cache, peak memory {max(peaks):.0f} MB")
    print(f"At most {max(stored):.0f} MB on disk, of {disk_mb} MB")
    assert seen["right"] and not seen["wrong"] and max(peaks) < cache_mb + queued_mb + 100 and max(stored) <= disk_mb


def restart(folder: Path) -> None:
    """One reply is real. The other objects are sparse files, which a start counts and does not read."""
    objects, body = 1_000_000, random.Random(0).randbytes(1 << 20)
    (folder / "1.m4s").write_bytes(body)
    (folder / "h.toml").write_text('cache.disk = { path = "cache", size = "1TB" }')
    origin, root = free_address(), folder / "cache/hasdash-1"
    flags = ["--origin", f"http://{origin}", "--config", str(folder / "h.toml")]

    with nginx(folder, f"root {folder};", address=origin), hasdash("serve", *flags) as proxy:
        get(f"{proxy.url}/1.m4s")
        eventually(lambda: list(root.glob("*/" + "?" * 16)))
    for first_byte in range(256):
        (root / f"{first_byte:02x}").mkdir(exist_ok=True)
        for number in range(first_byte, objects - 1, 256):
            with open(f"{root}/{first_byte:02x}/{first_byte:02x}{number:014x}", "wb") as file:
                file.truncate(100_000)

    started = time.monotonic()
    with hasdash("serve", *flags) as proxy:
        assert get(f"{proxy.url}/1.m4s") == body
        served = time.monotonic() - started
        eventually(lambda: f'entries{{tier="disk"}} {objects}' in get(f"{proxy.admin}/metrics").decode(), 120)
        counted, peak = time.monotonic() - started, megabytes(proxy.process.pid)
    print(
        f"First hit after {served:.2f} s; {objects:,} objects counted after {counted:.1f} s; peak memory {peak:.0f} MB"
    )
    assert served < 2


def slow(folder: Path) -> None:
    viewers, size_mib, in_flight_mib, segment_mb = 500, 32, 16, 7
    noise = "-c:v libx264 -preset ultrafast -g 50 -sc_threshold 0 -vf noise=alls=100:allf=t,scale=640:360 -b:v 22M"
    segment = record(noise, seconds=2).segments()[0]
    (folder / "1.ts").write_bytes(segment)
    (folder / "manifest.mpd").write_text("""<MPD mediaPresentationDuration="PT2S"><Period>
        <Representation bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S"><Url sourceURL="1.ts"/>
        </SegmentInfo></Representation></Period></MPD>""")
    (folder / "file").write_bytes(bytes(segment_mb * 1_000_000))
    sizes = f'size = "{size_mib}MiB", in_flight = "{in_flight_mib}MiB"'
    (folder / "h.toml").write_text(f"threads = 2\ncache = {{ {sizes} }}")

    with ExitStack() as stack:
        origin = stack.enter_context(nginx(folder, f"root {folder};"))
        proxy = stack.enter_context(hasdash("serve", "--origin", origin.url, "--config", folder / "h.toml"))
        video = split_tracks(f"{proxy.url}/manifest.mpd?format=dash-split")[0][1].removeprefix(proxy.url)

        statuses = Counter[str]()
        for number in range(viewers):
            viewer = stack.enter_context(socket.socket())
            viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            viewer.connect(("127.0.0.1", int(proxy.url.rsplit(":", 1)[1])))
            viewer.sendall(f"GET {f'/file?{number}' if number % 5 else video} HTTP/1.1\r\nHost: h\r\n\r\n".encode())
            statuses[viewer.recv(12)[-3:].decode()] += 1
        time.sleep(2)
        peak = megabytes(proxy.process.pid)

    # The sum in docs/caching.md, under Memory.
    working = (3 * 2 + 8 * len(os.sched_getaffinity(0))) * segment_mb
    allowed = (size_mib + in_flight_mib) * 1.049 + 40 + working + 0.15 * viewers
    print(
        f"{dict(statuses)}; segments of {len(segment) / 1e6:.1f} MB; peak memory {peak:.0f} MB of {allowed:.0f} allowed"
    )
    assert peak < allowed


def crowd(_: Path) -> None:
    viewers, rounds = 10_000, 5
    hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))

    with ExitStack() as stack:
        flags = ["--origin", str(TITLES), "--alias", "http://legacy.example"]
        proxy = stack.enter_context(hasdash("serve", *flags, prefix=["prlimit", "--nofile=1024:"]))
        urls = split_tracks(f"{proxy.url}/film/manifest.mpd?format=dash-split")[0][1:]
        segments = [(url.removeprefix(proxy.url), get(url)) for url in urls]
        before = megabytes(proxy.process.pid, "VmRSS")

        address = proxy.url.removeprefix("http://")
        connections = [stack.enter_context(closing(HTTPConnection(address, timeout=30))) for _ in range(viewers)]
        for path, body in islice(cycle(segments), rounds):
            for connection in connections:
                connection.request("GET", path)
            assert get(f"{proxy.admin}/healthz") == b"ok\n"
            assert all(connection.getresponse().read() == body for connection in connections)
        peak = megabytes(proxy.process.pid)

    each = (peak - before) * 1000 / viewers
    print(f"{viewers * rounds:,} right replies; peak memory {peak:.0f} MB, {each:.0f} KB for each viewer")
    assert each < 150


class Programme(NamedTuple):
    """One Period of the channel, with a clock of its own."""

    start: int
    segments: list[bytes]


class Channel(BaseHTTPRequestHandler):
    """A TS channel of sliding lists, which announces each Period when it starts."""

    protocol_version = "HTTP/1.1"
    went_live = 0
    programmes: Sequence[Programme] = ()
    too_early = 0

    def log_message(self, *_: object) -> None:
        pass

    def period(self, position: int, age: float) -> str:
        start, segments = self.programmes[position]
        first, last = max(int(age - 30 - start) // 2, 0) + 1, min(int(age - start) // 2 + 2, len(segments))
        urls = "".join(f'<Url sourceURL="{position}/{index}.ts"/>' for index in range(first, last + 1))
        period = f"""<Period start="PT{start}S"><Representation bandwidth="300000" mimeType="video/mp2t" lang="en">
            <SegmentInfo duration="PT2S" startIndex="{first}">{urls}</SegmentInfo></Representation></Period>"""
        return period if urls and start <= age else ""

    def do_GET(self) -> None:
        age = time.time() - self.went_live
        if segment := re.fullmatch(r"/(\d+)/(\d+)\.ts", self.path):
            programme, index = self.programmes[int(segment[1])], int(segment[2]) - 1
            Channel.too_early += programme.start + 2 * index > age
            body = programme.segments[index]
        else:
            periods = "".join(self.period(position, age) for position in range(len(self.programmes)))
            start = datetime.fromtimestamp(self.went_live, UTC).isoformat()
            body = f"""<MPD type="Live" availabilityStartTime="{start}"
                minimumUpdatePeriodMPD="PT2S" timeShiftBufferDepth="PT30S">{periods}</MPD>""".encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def live(_: Path) -> None:
    minutes = int(os.environ.get("MINUTES", 10))
    third = 20 * minutes
    # A minute of the first programme is over when the player tunes in. The restart sets the clock
    # back and changes the encoder's settings; the advert has another clock and another layout.
    before = record(seconds=60 + third).later(5000.1234).segments()
    restarted = record(f"{H264} -profile:v baseline -s 320x180", seconds=2 * third + 20).segments()
    advert = record(audio="-c:a aac -ac 1", seconds=20, picture="testsrc").later(700).segments()
    Channel.programmes = [
        Programme(0, before),
        Programme(60 + third, restarted[: third // 2]),
        Programme(60 + 2 * third, advert),
        Programme(80 + 2 * third, restarted[third // 2 + 10 :]),
    ]
    Channel.went_live = int(time.time()) - 60

    origin = ThreadingHTTPServer(("127.0.0.1", 0), Channel)
    threading.Thread(target=origin.serve_forever, daemon=True).start()
    # A small cache is full within the run, so that growth after that would show.
    with hasdash("serve", "--origin", f"http://127.0.0.1:{origin.server_port}", "--cache-size", "2MB") as proxy:
        command = ["node", "play.js", "dashjs", f"{proxy.url}/live.mpd?format=dash-split", "en", str(60 * minutes)]
        with subprocess.Popen(command, cwd=PROJECT / "tests/system", stdout=subprocess.PIPE) as player:
            memory = []
            for _minute in range(minutes):
                time.sleep(60)
                memory.append(round(megabytes(proxy.process.pid, "VmRSS")))
            seen = json.loads(player.communicate(timeout=120)[0])
    print(f"{seen}; segments asked for too early: {Channel.too_early}; memory by the minute, MB: {memory}")
    assert not (seen["errors"] or Channel.too_early) and seen["frames"] > (60 * minutes - 5) * 25


def catalog(folder: Path) -> None:
    titles = sorted(TITLES.iterdir())
    for number in range(10_000):
        (folder / str(number)).symlink_to(titles[number % len(titles)])
    (folder / "film").symlink_to(TITLES / "film")
    started = time.monotonic()
    command = [str(BINARY), "audit", str(folder), "--alias", "http://legacy.example", "--report", "json"]
    report = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    seconds, peak = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6
    print(f"{json.loads(report)['summary']}; {seconds:.1f} s, peak memory {peak:.0f} MB")
    assert seconds < 60 and peak < 200


if __name__ == "__main__":
    runs = {"soak": soak, "restart": restart, "slow": slow, "crowd": crowd, "live": live, "catalog": catalog}
    if len(sys.argv) != 2 or sys.argv[1] not in runs:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        runs[sys.argv[1]](Path(scratch))
