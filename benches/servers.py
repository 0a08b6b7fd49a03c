"""A catalog at an origin, and hasdash and nginx in front of it, each with one core."""

import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from clip import write_clip
from load import CLIENT_CORE, SERVER_CORE
from rig import Server, free_address, hasdash, issue_certificate, nginx

SEGMENTS = 30
DESCRIPTORS = ("prlimit", "--nofile=20000")
WITH_DISK = 'cache = { size = "1GiB", disk = { path = "cache", size = "12GB" } }'


class Cache(NamedTuple):
    server: Server
    secure_url: str


def write_title(folder: Path, kilobits: int) -> None:
    """A minute of TS in segments of two seconds, with sound at 128 kbit/s."""
    folder.mkdir()
    rate = f"-g 50 -b:v {kilobits}k -maxrate {kilobits}k -bufsize {kilobits // 2}k -s 640x360"
    write_clip(folder / "clip.ts", 2 * SEGMENTS, f"{rate} -af aeval=random(0) -ac 2 -b:a 128k")

    cutting = "-c copy -f hls -hls_time 2 -hls_list_size 0 -start_number 1 -hls_segment_filename %d.ts list.m3u8"
    subprocess.run(["ffmpeg", "-v", "error", "-i", "clip.ts", *cutting.split()], cwd=folder, check=True)
    (folder / "manifest.mpd").write_text(f"""<MPD><Period>
        <Representation bandwidth="{kilobits + 200}000" mimeType="video/mp2t" startWithRAP="true">
        <SegmentInfo duration="PT2S"><UrlTemplate sourceURL="$Index$.ts" startIndex="1" endIndex="{SEGMENTS}"/>
        </SegmentInfo></Representation></Period></MPD>""")


def start_origin(stack: ExitStack, title: Path) -> Server:
    """It has the one title in every folder /NUMBER/."""
    files = rf"root {title}; expires 1d; rewrite ^/\d+(/.*) $1 break;"
    return stack.enter_context(nginx(title, files, prefix=CLIENT_CORE))


def with_certificate(folder: Path) -> Path:
    own = Path(tempfile.mkdtemp(dir=folder))
    issue_certificate(own / "tls.crt", own / "tls.key")
    return own


def start_hasdash(stack: ExitStack, folder: Path, origin: Server, cache: str = WITH_DISK, route: str = "") -> Cache:
    own, secure = with_certificate(folder), free_address()
    (own / "hasdash.toml").write_text(f"""threads = 1\n{cache}
        tls = {{ listen = "{secure}", certificate = "tls.crt", key = "tls.key" }}
        [[route]]\norigins = ["{origin.url}"]\nformat = "dash-split"\n{route}""")

    server = hasdash("serve", "--config", own / "hasdash.toml", prefix=(*SERVER_CORE, *DESCRIPTORS))
    return Cache(stack.enter_context(server), f"https://{secure}")


def start_nginx(stack: ExitStack, folder: Path, maker: Cache) -> Cache:
    """It fills its cache from hasdash, and so has the same bytes ready made."""
    own, secure = with_certificate(folder), free_address()
    caching = f"""proxy_cache_path {own}/cache levels=1:2 keys_zone=media:64m inactive=1d; open_file_cache max=16000;
        upstream maker {{ server {maker.server.url.removeprefix("http://")}; keepalive 8; }}
        proxy_http_version 1.1; proxy_set_header Connection "";"""
    serving = f"""listen {secure} ssl http2; ssl_protocols TLSv1.3;
        ssl_certificate {own}/tls.crt; ssl_certificate_key {own}/tls.key;
        location / {{ proxy_pass http://maker; proxy_cache media; }}"""

    server = nginx(own, serving, caching, prefix=(*SERVER_CORE, *DESCRIPTORS))
    return Cache(stack.enter_context(server), f"https://{secure}")
