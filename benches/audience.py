"""Viewers who watch many titles at once, and so seldom ask for the same URL in the same second."""

import hmac
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from typing import NamedTuple

from load import BROWSER, SERVER_CORE, cpu_seconds, load, load_over_http2
from rig import Server, megabytes, split_tracks
from servers import SEGMENTS, Cache, start_hasdash, start_nginx, start_origin, write_title

TITLES, MANIFESTS = 128, 4000
KEY = bytes(range(16))


class Method(NamedTuple):
    folder: Path
    rounds: int
    seconds: int


def fetch_all(server: Server, paths: Sequence[str]) -> list[int]:
    """Gives a hash of each body."""
    hashes = []
    with closing(HTTPConnection(server.url.removeprefix("http://"), timeout=30)) as connection:
        for path in paths:
            connection.request("GET", path, headers=BROWSER)
            reply = connection.getresponse()
            hashes.append(hash(reply.read()))
            assert reply.status == 200, f"{reply.status} for {path}"
    return hashes


def split_paths(cache: Cache, titles: range) -> tuple[list[str], list[str]]:
    """Those of the picture's segments, and of the sound's."""
    url = cache.server.url
    tracks = [split_tracks(f"{url}/{title}/manifest.mpd") for title in titles]
    picture, sound = ([each.removeprefix(url) for own in tracks for each in own[index][1:]] for index in (0, 1))
    return picture, sound


def row(
    work: str, caches: Sequence[Cache], paths: Sequence[str], method: Method, protocol: str = "http", warm_ups: int = 1
) -> str:
    """hasdash comes first. So many rounds as `warm_ups` do not count."""
    ours, theirs = (fetch_all(cache.server, paths) for cache in caches)
    assert ours == theirs, "the bodies differ"
    os.sync()

    def rate(cache: Cache) -> float:
        if protocol == "h2":
            return load_over_http2(cache.server, cache.secure_url, paths, method.seconds)
        url = cache.secure_url if protocol == "https" else cache.server.url
        return load(cache.server, url, paths, method.seconds)

    rates = [[rate(cache) for cache in caches] for _ in range(warm_ups + method.rounds)][warm_ups:]
    ratio = median(own / peer for own, peer in rates)
    return f"| {work} | {ratio:.2f} | {median(own for own, _ in rates):,.0f} |"


def hits(method: Method) -> Iterator[str]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=method.folder)))
        write_title(folder / "title", 2000)
        origin = start_origin(stack, folder / "title")
        ours = start_hasdash(stack, folder, origin)
        both = [ours, start_nginx(stack, folder, ours)]

        manifests = [f"/{title}/manifest.mpd" for title in range(MANIFESTS)]
        own = [f"/{title}/{number + 1}.ts" for title in range(TITLES) for number in range(SEGMENTS)]
        picture, sound = split_paths(ours, range(TITLES))

        yield "| Cached | Times nginx | Per CPU second |"
        yield "|---|---|---|"
        yield row("Manifests", both, manifests, method)
        yield row("One popular manifest", both, manifests[:1], method)
        yield row("The origin's segments", both, own, method)
        yield row("Split picture and sound", both, picture + sound, method)
        yield row("Split sound", both, sound, method)
        yield row("Split picture and sound, over TLS", both, picture + sound, method, "https")
        yield row("The same over HTTP/2", both, picture + sound, method, "h2")

        both[0] = start_hasdash(stack, folder, origin, 'cache.size = "6GiB"')
        yield row("Split picture and sound, without a disk", both, picture + sound, method)


def more_titles(method: Method) -> Iterator[str]:
    """At a tenth of the bitrate, so that the largest catalog fits in the kernel's memory too.

    Filling the caches takes minutes, in which a kernel may drop the idle files. The warm-up has to read them back.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=method.folder)))
        write_title(folder / "title", 200)
        cache = 'cache = { size = "256MiB", disk = { path = "cache", size = "12GB" } }'
        ours = start_hasdash(stack, folder, start_origin(stack, folder / "title"), cache)
        both = [ours, start_nginx(stack, folder, ours)]

        yield "| Titles | Times nginx | Per CPU second | Peak memory |"
        yield "|---|---|---|---|"
        for titles in (TITLES // 10, TITLES, 10 * TITLES):
            picture, sound = split_paths(ours, range(titles))
            figures = row(f"{titles:,}", both, picture + sound, method, warm_ups=1 + titles // TITLES)
            yield f"{figures} {megabytes(ours.server.process.pid):.0f} MB |"


def rates_at_once(loads: Sequence[tuple[Server, Sequence[str]]], seconds: int) -> list[float]:
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(load, server, server.url, paths, seconds) for server, paths in loads]
    return [run.result() for run in runs]


def tokens(method: Method) -> Iterator[str]:
    """The titles of `hits`, each with a token of its own, beside the same route without a guard.

    Both take their load at once. In turn, the one that is a little slower than wrk would also pay for waking it after
    each reply, which a client on another machine does not cost.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=method.folder)))
        write_title(folder / "title", 2000)
        origin = start_origin(stack, folder / "title")
        unguarded = start_hasdash(stack, folder, origin)
        guarded = start_hasdash(stack, folder, origin, route=f'access.edgeauth_keys = ["{KEY.hex()}"]')

        def with_token(path: str) -> str:
            fields = f"exp={int(time.time()) + 3600}~acl=/{path.split('/')[1]}/*"
            return f"{path}?hdnts={fields}~hmac={hmac.digest(KEY, fields.encode(), 'sha256').hex()}"

        manifests = [f"/{title}/manifest.mpd" for title in range(TITLES)]
        picture, sound = split_paths(unguarded, range(TITLES))

        yield "| Cached | Cost with a token |"
        yield "|---|---|"
        for name, paths in (
            ("Split picture and sound", picture + sound),
            ("Split sound", sound),
            ("Manifests", manifests),
        ):
            loads = [(unguarded.server, paths), (guarded.server, [with_token(path) for path in paths])]
            for server, own in loads:
                fetch_all(server, own)

            os.sync()

            rates = [rates_at_once(loads, method.seconds) for _ in range(method.rounds + 1)][1:]
            yield f"| {name} | {median(free / paid for free, paid in rates):.2f} |"


def misses(method: Method) -> Iterator[str]:
    """Both tracks of titles that nobody has asked for, beside ffmpeg writing the same as DASH."""
    titles = 16
    copying = "-map 0 -c copy -tag:v avc1 -tag:a mp4a -bsf:a aac_adtstoasc -f dash -seg_duration 2 out.mpd"

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=method.folder)))
        write_title(folder / "title", 2000)
        origin = start_origin(stack, folder / "title")
        ours = start_hasdash(stack, folder, origin)
        looping = f"ffmpeg -v error -stream_loop {titles - 1} -i title/clip.ts -map 0 -c copy all.ts"
        subprocess.run(looping.split(), cwd=folder, check=True)

        def own_seconds(first: int) -> float:
            before = cpu_seconds(ours.server)
            for title in range(first, first + titles):
                picture, sound = split_paths(ours, range(title, title + 1))
                fetch_all(ours.server, [path for pair in zip(picture, sound, strict=True) for path in pair])
            return (cpu_seconds(ours.server) - before) / titles

        def peer_seconds() -> float:
            """Of one process for all the titles, so that its start hardly counts."""
            command = [*SERVER_CORE, "ffmpeg", "-v", "error", "-i", str(folder / "all.ts"), *copying.split()]
            with subprocess.Popen(command, cwd=tempfile.mkdtemp(dir=folder)) as process:
                _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            return (usage.ru_utime + usage.ru_stime) / titles

        runs = [(own_seconds(number * titles), peer_seconds()) for number in range(method.rounds)]
        yield f"Split segments that are not cached: {median(peer / own for own, peer in runs):.2f} times the speed of"
        yield f"  ffmpeg -c copy, and {2 * SEGMENTS / median(own for own, _ in runs):,.0f} per CPU second"
