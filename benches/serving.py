"""Cache hits and misses, beside nginx and Varnish."""

import random
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

from clip import write_clip
from load import CLIENT_CORE, SERVER_CORE, family, load, load_over_http2
from rig import PROJECT, Command, Server, free_address, get, hasdash, listening, megabytes, nginx, split_tracks

SEGMENTS = {"8 KB": "/small.m4s", "1 MB": "/large.m4s"}
WORKING_SET_FILES = 320


def start_origin(stack: ExitStack, folder: Path) -> Server:
    for name, size in (("small", 8 << 10), ("large", 1 << 20), ("uncached", 1 << 20)):
        (folder / f"{name}.m4s").write_bytes(random.Random(size).randbytes(size))
    files = f"""root {folder}; expires 1h; location /film/ {{ root {PROJECT}/demo/titles; }}
        location /uncached.m4s {{ expires off; add_header Cache-Control no-store; }}"""
    return stack.enter_context(nginx(folder, files, prefix=CLIENT_CORE))


def start_hasdash(
    stack: ExitStack, folder: Path, origin: Server, settings: str = "threads = 1", core: Command = SERVER_CORE
) -> Server:
    """With a disk tier of its own, unless the settings have a `cache` table."""
    own = Path(tempfile.mkdtemp(dir=folder))
    disk = "" if "cache =" in settings else 'cache.disk = { path = "cache", size = "1GB" }'
    (own / "hasdash.toml").write_text(f"{settings}\n{disk}")
    flags = ["--origin", origin.url, "--alias", "http://legacy.example", "--config", str(own / "hasdash.toml")]
    return stack.enter_context(hasdash("serve", *flags, prefix=core))


def start_nginx(stack: ExitStack, folder: Path, origin: Server, settings: str = "", workers: int = 1) -> Server:
    caching = f"""upstream origin {{ server {origin.url.removeprefix("http://")}; keepalive 64; }}
        proxy_cache_path {tempfile.mkdtemp(dir=folder)} keys_zone=media:8m; open_file_cache max=1000;
        proxy_http_version 1.1; proxy_set_header Connection "";"""
    locations = f"location / {{ proxy_pass http://origin; proxy_cache media; }} {settings}"
    core = SERVER_CORE if workers == 1 else ()
    return stack.enter_context(nginx(folder, locations, caching, prefix=core, workers=workers))


def start_varnish(stack: ExitStack, folder: Path, origin: Server) -> Server:
    address = free_address()
    (folder / "peer.vcl").write_text(f'vcl 4.1; backend origin {{ .host = "{origin.url.removeprefix("http://")}"; }}')
    options = f"-F -j none -a {address} -f {folder}/peer.vcl -n {folder}/varnish -s malloc,256m -p thread_pools=1"
    return stack.enter_context(listening([*SERVER_CORE, "varnishd", *options.split()], address))


def write_title(folder: Path) -> None:
    """One TS segment, whose video makes a segment of about 1 MB."""
    write_clip(folder / "whole.ts", 2, "-threads 1 -b:v 4400k -maxrate 4400k -bufsize 800k")
    (folder / "whole.mpd").write_text("""<MPD><Period><Representation bandwidth="4000000" mimeType="video/mp2t">
        <SegmentInfo duration="PT2S"><Url sourceURL="whole.ts"/></SegmentInfo></Representation></Period></MPD>""")


def serving(folder: Path, rounds: int, seconds: int) -> Iterator[str]:
    with ExitStack() as stack:
        write_title(folder)
        origin = start_origin(stack, folder)
        ours = start_hasdash(stack, folder, origin)
        in_memory = start_hasdash(stack, folder, origin, "threads = 1\ncache = {}")
        time.sleep(1)
        yield f"Idle memory: {megabytes(ours.process.pid, 'VmRSS'):.0f} MB\n"

        # The peers get ready made what hasdash makes, and nginx serves the manifest as a plain file.
        split = split_tracks(f"{ours.url}/whole.mpd?format=dash-split")[0][1].removeprefix(ours.url)
        (folder / "split.m4s").write_bytes(get(ours.url + split))
        (folder / "converted.mpd").write_bytes(get(f"{ours.url}/film/manifest.mpd"))
        assert 900_000 < (folder / "split.m4s").stat().st_size < 1_200_000
        plain = f"location /uncached.m4s {{ proxy_pass http://origin; }} location /converted.mpd {{ root {folder}; }}"
        peers = [start_nginx(stack, folder, origin, plain), start_varnish(stack, folder, origin)]

        yield "| Work | Times nginx | Times Varnish | Per CPU second | p99, ms: hasdash, nginx, Varnish |"
        yield "|---|---|---|---|---|"
        for work, server, path, file in (
            ("Cached manifest", ours, "/film/manifest.mpd", "converted.mpd"),
            ("Cached 8 KB segment", ours, "/small.m4s", "small.m4s"),
            ("Cached 1 MB segment", ours, "/large.m4s", "large.m4s"),
            ("Cached 1 MB `dash-split` video segment", ours, split, "split.m4s"),
            ("Cached 1 MB segment, without the disk tier", in_memory, "/large.m4s", "large.m4s"),
            ("Uncached 1 MB segment", ours, "/uncached.m4s", "uncached.m4s"),
        ):
            targets, runs = [(server, path), *((peer, f"/{file}") for peer in peers)], []
            for _ in range(rounds):
                runs.append([load(*target, seconds) for target in targets])
                assert all(get(each.url + asked) == (folder / file).read_bytes() for each, asked in targets)

            ratios = [median(run[0].per_cpu_second / run[peer].per_cpu_second for run in runs) for peer in (1, 2)]
            p99 = ", ".join(f"{median(run[index].p99_ms for run in runs):.1f}" for index in range(3))
            rate = median(run[0].per_cpu_second for run in runs)
            yield f"| {work} | {ratios[0]:.2f} | {ratios[1]:.2f} | {rate:,.0f} | {p99} |"

        peaks = [sum(map(megabytes, family(each.process.pid))) for each in (ours, *peers)]
        yield "\nPeak memory: hasdash {:.0f} MB, nginx {:.0f} MB, Varnish {:.0f} MB\n".format(*peaks)


def row(work: str, rates: Callable[[], list[float]], rounds: int) -> str:
    """`rates` measures hasdash, and then nginx."""
    runs = [rates() for _ in range(rounds)]
    return f"| {work} | {median(own / peer for own, peer in runs):.2f} | {median(own for own, _ in runs):,.0f} |"


def over_tls(stack: ExitStack, folder: Path, origin: Server) -> Callable[[str, int], list[float]]:
    certificate, key, addresses = folder / "tls.crt", folder / "tls.key", [free_address(), free_address()]
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)

    own = f'threads = 1\ntls = {{ listen = "{addresses[0]}", certificate = "{certificate}", key = "{key}" }}'
    peer = f"""listen {addresses[1]} ssl http2; ssl_protocols TLSv1.3;
        ssl_certificate {certificate}; ssl_certificate_key {key};"""
    servers = [start_hasdash(stack, folder, origin, own), start_nginx(stack, folder, origin, peer)]

    return lambda path, seconds: [
        load_over_http2(server, f"https://{address}{path}", seconds)
        for server, address in zip(servers, addresses, strict=True)
    ]


def over_a_working_set(stack: ExitStack, folder: Path, origin: Server) -> Callable[[int], list[float]]:
    """Files of 1 MB, asked for at random, of which a tenth would fit in hasdash's memory."""
    cache = f'cache = {{ size = "{WORKING_SET_FILES // 10}MiB", disk = {{ path = "cache", size = "1GB" }} }}'
    servers = [start_hasdash(stack, folder, origin, f"threads = 1\n{cache}"), start_nginx(stack, folder, origin)]
    for server in servers:
        for number in range(1, WORKING_SET_FILES + 1):
            assert len(get(f"{server.url}/large.m4s?{number}")) == 1 << 20

    script = folder / "any.lua"
    script.write_text(
        f'request = function() return wrk.format(nil, "/large.m4s?" .. math.random({WORKING_SET_FILES})) end'
    )
    return lambda seconds: [load(server, "/", seconds, ["-s", str(script)]).per_cpu_second for server in servers]


def other_setups(folder: Path, rounds: int, seconds: int) -> Iterator[str]:
    with ExitStack() as stack:
        origin = start_origin(stack, folder)
        yield "| Cached | Times nginx | Per CPU second |"
        yield "|---|---|---|"

        encrypted = over_tls(stack, folder, origin)
        for size, path in SEGMENTS.items():
            yield row(f"{size} segment, TLS with HTTP/2", partial(encrypted, path, seconds), rounds)

        two = [start_hasdash(stack, folder, origin, "threads = 2", ()), start_nginx(stack, folder, origin, workers=2)]

        def with_two_workers(path: str) -> list[float]:
            return [load(server, path, seconds).per_cpu_second for server in two]

        for size, path in SEGMENTS.items():
            yield row(f"{size} segment, two workers", partial(with_two_workers, path), rounds)

        spread = over_a_working_set(stack, folder, origin)
        yield row("1 MB segments, ten times the memory cache", partial(spread, seconds), rounds)
