#!/usr/bin/env python3
"""Measures hasdash against its peers in one run, and prints the table in docs/performance.md.

Needs two cores, 20 GB of disk, and ffmpeg, h2load, nginx, openssl, wrk and xmllint. Each server has one worker on
core 0; wrk and the origin have core 1. All traffic stays on loopback. Takes about twenty minutes.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import count, islice
from pathlib import Path
from statistics import median
from urllib.parse import urljoin

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests/system"))
from audience import Method, hits, misses, more_titles, tokens
from clip import write_clip
from encoding import encoding
from load import CLIENT_CORE, SERVER_CORE, cpu_seconds, load
from rig import BINARY, PROJECT, get, hasdash, nginx, split_tracks

PARTS = ["serve", "titles", "tokens", "misses", "beside", "convert", "playlists", "export", "encode", "cut"]


def median_latency_ms(url: str, seconds: int) -> float:
    """Of one client, which pauses between requests as a player does."""
    latencies, deadline = [], time.monotonic() + seconds
    while (started := time.monotonic()) < deadline:
        get(url)
        latencies.append(time.monotonic() - started)
        time.sleep(0.01)
    return median(latencies) * 1000


def hits_beside_cutting(folder: Path, seconds: int) -> Iterator[str]:
    """A small cache hit, alone and while eight clients have a large TS segment cut for its sound."""
    write_clip(folder / "heavy.ts", 4, "-b:v 16M -maxrate 16M -bufsize 4M")
    (folder / "hit.m4s").write_bytes(bytes(8 << 10))
    (folder / "heavy.mpd").write_text("""<MPD><Period><Representation bandwidth="16000000" mimeType="video/mp2t">
        <SegmentInfo duration="PT4S"><Url sourceURL="heavy.ts"/></SegmentInfo></Representation></Period></MPD>""")

    # What is cut from it may not be stored, and so is cut for every request.
    unstored = "location /heavy.ts { expires off; add_header Cache-Control no-store; }"
    with nginx(folder, f"root {folder}; expires 1h; {unstored}") as origin:
        with hasdash("serve", "--origin", origin.url, "--threads", "1") as ours:
            sound = split_tracks(f"{ours.url}/heavy.mpd?format=dash-split")[1][1]
            alone = median_latency_ms(f"{ours.url}/hit.m4s", seconds)
            command = ["wrk", "-t1", "-c8", f"-d{seconds + 1}s", sound]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as cutting:
                time.sleep(0.5)
                beside = median_latency_ms(f"{ours.url}/hit.m4s", seconds)
                report = cutting.communicate()[0]
    assert "Non-2xx" not in report, report
    yield f"A hit beside cutting: {beside:.1f} ms at the median, {beside / alone:.1f} times its {alone:.1f} ms alone"


def long_manifest(segments: int) -> str:
    members = [
        f'<Representation bandwidth="{n}00000" mimeType="video/mp4; codecs=avc1.4D401E" startWithRAP="true">\n'
        + '<SegmentInfo duration="PT2S"><InitialisationSegmentURL sourceURL="init.mp4"/>\n'
        + "".join(f'  <Url sourceURL="rate{n}/Seg{index}.3gs"/>\n' for index in range(1, segments + 1))
        + "</SegmentInfo></Representation>\n"
        for n in range(1, 9)
    ]
    root = '<MPD xmlns="urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009">'
    return f'{root}<Period start="PT0S" segmentAlignmentFlag="true">\n{"".join(members)}</Period></MPD>'


def cost(command: Sequence[str | Path]) -> tuple[float, float]:
    """A whole process's CPU seconds and peak megabytes. GNU time keeps our own memory out of the peak."""
    with subprocess.Popen([*SERVER_CORE, *command], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    peak = subprocess.run(["time", "-f", "%M", *command], capture_output=True, text=True, check=True).stderr
    return usage.ru_utime + usage.ru_stime, int(peak.split()[-1]) * 1024 / 1e6


def converting(folder: Path) -> Iterator[str]:
    for name, segments in (("film", 3600), ("tenfold", 36_000)):
        (folder / f"{name}.mpd").write_text(long_manifest(segments))
    convert = [BINARY, "convert", "--to", "dash", "--no-probe"]
    film, tenfold = folder / "film.mpd", folder / "tenfold.mpd"
    result = subprocess.run([*map(str, convert), str(film)], capture_output=True, text=True, check=True).stdout
    assert result.count("Seg$Number$.3gs") == 8 and "PT7200S" in result
    commands = [[*map(str, convert), str(film)], ["xmllint", "--noout", str(film)], [*map(str, convert), str(tenfold)]]
    runs = [[cost(command) for command in commands] for _ in range(11)]

    def ratio(over: int, under: int, field: int) -> float:
        return median(run[over][field] / run[under][field] for run in runs)

    yield f"Converting 28,800 Urls: {ratio(0, 1, 0):.2f} times xmllint's parse,"
    yield f"  {median(run[0][0] for run in runs) * 1000:.0f} ms and {median(run[0][1] for run in runs):.0f} MB"
    yield f"Ten times as many: {ratio(2, 0, 0):.1f} times the time, {ratio(2, 0, 1):.1f} times the memory"


def links(url: str) -> list[str]:
    """The media playlists of a master playlist."""
    return sorted({urljoin(url, name) for name in re.findall(r'[^"\n]+\.m3u8', get(url).decode())})


def playlists(folder: Path, rounds: int, seconds: int) -> Iterator[str]:
    """HLS beside `dash-split`, for a two-hour film whose segments are all the demo's first."""
    (folder / "long.mpd").write_text(long_manifest(3600))
    film = PROJECT / "demo/titles/film"
    files = f"""root {folder}; expires 1h; location /film/ {{ root {film.parent}; }}
        location ~ ^/[0-9]+/long.mpd$ {{ try_files /long.mpd =404; }}
        location ~ /init.mp4$ {{ root {film}; try_files /init.mp4 =404; }}
        location ~ Seg[0-9]+.3gs$ {{ root {film}; try_files /high/1.3gs =404; }}"""

    with ExitStack() as stack:
        origin = stack.enter_context(nginx(folder, files, prefix=CLIENT_CORE))
        flags = ["--origin", origin.url, "--alias", "http://legacy.example", "--threads", "1"]
        ours = stack.enter_context(hasdash("serve", *flags, prefix=SERVER_CORE))
        titles = (f"{ours.url}/{number}/long.mpd" for number in count())

        def making(urls: Sequence[str]) -> float:
            """The mean CPU time of requests that nothing is cached for, apart from what those before left."""
            before = cpu_seconds(ours)
            for url in urls:
                get(url, {"Accept-Encoding": "gzip"})
            return (cpu_seconds(ours) - before) / len(urls)

        runs = []
        for _ in range(rounds):
            mpd = making([f"{title}?format=dash-split" for title in islice(titles, 20)])
            masters = [f"{title}?format=hls" for title in islice(titles, 20)]
            master = making(masters)
            media = making([url for each in masters for url in links(each)])
            runs.append((mpd, master / mpd, media / mpd))
        mpd, master, media = map(median, zip(*runs, strict=True))
        yield f"Making a two-hour film's MPD: {mpd * 1000:.0f} ms"
        yield f"  its master playlist: {master:.2f} times that; then each media playlist: {media:.2f} times"

        playlist = links(f"{ours.url}/film/manifest.mpd?format=hls")[0].removeprefix(ours.url)
        paths = [playlist, "/film/manifest.mpd?format=dash-split"]
        rates = [[load(ours, ours.url, [path], seconds) for path in paths] for _ in range(rounds)]
        yield f"A cached playlist: {median(own / other for own, other in rates):.2f} times the rate of a cached MPD"


def exporting(folder: Path, rounds: int) -> Iterator[str]:
    """A five-minute film at 4 Mbit/s in either container, written as DASH with a track in each Representation."""
    write_clip(folder / "clip.mp4", 4, "-g 50 -b:v 3800k -maxrate 3800k -bufsize 800k")
    quiet = ["ffmpeg", "-v", "error", "-y"]

    for name, kind, init in (("TS", "mpegts", ""), ("MP4", "fmp4", '<InitialisationSegmentURL sourceURL="init.mp4"/>')):
        title = folder / name
        title.mkdir()
        cutting = f"-c copy -f hls -hls_time 2 -hls_list_size 0 -hls_segment_type {kind}"
        subprocess.run(
            [*quiet, "-stream_loop", "74", "-i", folder / "clip.mp4", *cutting.split(), title / "s.m3u8"], check=True
        )
        urls = "".join(f'<Url sourceURL="{url}"/>' for url in re.findall(r"(?m)^s.*", (title / "s.m3u8").read_text()))
        (title / "m.mpd").write_text(f"""<MPD><Period><Representation bandwidth="4000000" startWithRAP="true"
            mimeType="video/{"mp4" if init else "mp2t"}"><SegmentInfo duration="PT2S">{init}{urls}</SegmentInfo>
            </Representation></Period></MPD>""")

        def written(command: Sequence[str | Path]) -> tuple[float, float, int]:
            """CPU seconds, peak megabytes, and the bytes in the output."""
            # Outputs stay until the end: ext4 is slow to make files where it has just deleted some.
            out, timed = tempfile.mkdtemp(dir=folder), ["time", "-f", "%U %S %M", *command]
            report = subprocess.run(timed, cwd=out, capture_output=True, text=True, check=True).stderr.split()
            size = sum(file.stat().st_size for file in Path(out).rglob("*.m4s"))
            return float(report[-3]) + float(report[-2]), int(report[-1]) * 1024 / 1e6, size

        ours: list[str | Path] = [BINARY, "export", title / "m.mpd", "--format", "dash-split", "--out", "."]
        copying = "-map 0 -c copy -tag:v avc1 -tag:a mp4a -bsf:a aac_adtstoasc -f dash -seg_duration 2 m.mpd"
        peer: list[str | Path] = [*quiet, "-i", title / "s.m3u8", *copying.split()]
        runs = [(written(ours), written(peer)) for _ in range(rounds)]
        assert all(0.98 < own[2] / other[2] < 1.02 for own, other in runs), runs

        ratio = median(own[0] / other[0] for own, other in runs)
        seconds, peak, size = (median(own[field] for own, _ in runs) for field in range(3))
        yield f"Exporting {size / 1e6:.0f} MB from {name}: {ratio:.2f} times the CPU time of ffmpeg -c copy,"
        yield f"  {seconds:.2f} s and {peak:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    parser.add_argument("--rounds", type=int, default=5, choices=range(1, 21), metavar="N")
    parser.add_argument("--seconds", type=int, default=3, choices=range(1, 31), metavar="N")
    arguments = parser.parse_args()
    if "HASDASH_BINARY" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=PROJECT, check=True)
    with tempfile.TemporaryDirectory() as folder:
        method = Method(Path(folder), arguments.rounds, arguments.seconds)
        parts = {
            "serve": hits(method),
            "titles": more_titles(method),
            "tokens": tokens(method),
            "misses": misses(method),
            "beside": hits_beside_cutting(Path(folder), arguments.seconds),
            "convert": converting(Path(folder)),
            "playlists": playlists(Path(folder), arguments.rounds, arguments.seconds),
            "export": exporting(Path(folder), arguments.rounds),
            "encode": encoding(Path(folder), arguments.rounds),
        }
        for line in (line for name, lines in parts.items() if name in arguments.parts for line in lines):
            print(line, flush=True)
    if "cut" in arguments.parts:
        subprocess.run(
            ["cargo", "bench", "--quiet", "--features", "internals", "--bench", "cut"], cwd=PROJECT, check=True
        )


if __name__ == "__main__":
    main()
