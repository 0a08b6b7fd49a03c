"""Makes transport streams with the habits and faults of real ones, and decodes what hasdash makes of them."""

import re
import struct
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from rig import get, split_tracks

VIDEO, AUDIO, SECOND = 256, 257, 90_000
H264 = "-c:v libx264 -preset veryfast -g 50 -sc_threshold 0"
HEVC = "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=50:min-keyint=50:scenecut=0"
AAC = "-c:a aac -ac 2 -b:a 48k"


@dataclass(frozen=True)
class Pes:
    pid: int
    pts: int | None
    dts: int | None
    data: bytes
    is_key: bool = False


@dataclass(frozen=True)
class Recording:
    tables: bytes
    stream: Sequence[Pes]

    def later(self, seconds: float, pid: int | None = None) -> "Recording":
        def moved(pes: Pes) -> Pes:
            if pes.pts is None or pes.dts is None or pid not in (None, pes.pid):
                return pes
            return replace(pes, pts=pes.pts + round(seconds * SECOND), dts=pes.dts + round(seconds * SECOND))

        return replace(self, stream=[moved(pes) for pes in self.stream])

    def then(self, other: "Recording") -> "Recording":
        return replace(self, stream=[*self.stream, *other.stream])

    def with_lagging_sound(self, seconds: float) -> "Recording":
        """As a broadcast has it: a picture is sent well before its time, and sound only just before."""
        order = sorted(self.stream, key=lambda pes: (pes.dts or 0) - seconds * SECOND * (pes.pid == VIDEO))
        return replace(self, stream=order)

    def segments(self) -> list[bytes]:
        """Each from one key frame to the next."""
        segments: list[bytearray] = []
        counters: dict[int, int] = {}
        for pes in self.stream:
            if not segments or pes.is_key and VIDEO in counters:
                segments.append(bytearray(self.tables))
            segments[-1] += packetise(pes, counters)
        return [bytes(segment) for segment in segments]


@cache
def record(
    video: str = H264, audio: str = AAC, seconds: int = 6, picture: str = "testsrc2", sound: str = "sine=r=48000"
) -> Recording:
    """25 frames a second with a key frame every 2 s, and unless another is given a tone of 440 Hz."""
    inputs = f"-f lavfi -i {picture}=s=160x96 -f lavfi -i {sound} -t {seconds} -pix_fmt yuv420p"
    muxed = subprocess.check_output(f"ffmpeg -v error {inputs} {video} {audio} -f mpegts -".split())
    tables: dict[int, bytes] = {}
    stream: list[Pes] = []
    latest: dict[int, int] = {}
    for packet in packets(muxed):
        pid, body = pid_of(packet), packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
        if packet[1] & 0x40 and body.startswith(b"\0\0\1"):
            pts, dts = (read_time(body[at:]) for at in (9, 14 if body[7] & 0x40 else 9))
            is_key = pid == VIDEO and bool(packet[3] & 0x20 and packet[4] and packet[5] & 0x40)
            latest[pid] = len(stream)
            stream.append(Pes(pid, pts, dts, body[9 + body[8] :], is_key))
        elif pid in latest:
            stream[latest[pid]] = replace(stream[latest[pid]], data=stream[latest[pid]].data + body)
        elif pid in (0, 0x1000):
            tables[pid] = packet
    return Recording(b"".join(tables.values()), stream)


def packets(stream: bytes) -> list[bytes]:
    return [stream[at : at + 188] for at in range(0, len(stream), 188)]


def pid_of(packet: bytes) -> int:
    return (packet[1] & 0x1F) << 8 | packet[2]


def read_time(field: bytes) -> int:
    top, middle, bottom = struct.unpack(">BHH", field[:5])
    return int((top >> 1 & 7) << 30 | middle >> 1 << 15 | bottom >> 1)


def write_time(prefix: int, time: int) -> bytes:
    return struct.pack(">BHH", prefix << 4 | time >> 29 & 14 | 1, time >> 14 & 0xFFFE | 1, time << 1 & 0xFFFE | 1)


def packetise(pes: Pes, counters: dict[int, int]) -> bytes:
    flags, times = 0, b""
    if pes.pts is not None:
        flags, times = (0x80, write_time(2, pes.pts))
    if pes.pts is not None and pes.dts is not None:
        flags, times = (0xC0, write_time(3, pes.pts) + write_time(1, pes.dts))
    body = bytes([0x80, flags, len(times)]) + times + pes.data
    unit = b"\0\0\1" + (b"\xe0\0\0" if pes.pid == VIDEO else struct.pack(">BH", 0xC0, len(body))) + body

    written = b""
    for at in range(0, len(unit), 184):
        payload = unit[at : at + 184]
        stuffing = (bytes([max(183 - len(payload), 0), 0]) + b"\xff" * 182)[: 184 - len(payload)]
        counters[pes.pid] = (counters.get(pes.pid, 0) + 1) % 16
        control = (0x30 if stuffing else 0x10) | counters[pes.pid]
        written += struct.pack(">BHB", 0x47, (at == 0) << 14 | pes.pid, control) + stuffing + payload
    return written


def publish(folder: Path, segments: Sequence[bytes], components: str = "") -> str:
    """Writes a title of two-second segments, and gives its path at the tests' origin."""
    for number, segment in enumerate(segments, 1):
        (folder / f"{number}.ts").write_bytes(segment)
    (folder / "m.mpd").write_text(f"""<MPD xmlns:oipf="urn:oipf:iptv:has:2010"><Period>
        <Representation bandwidth="300000" mimeType="video/mpeg"><SegmentInfo duration="PT2S">
        <UrlTemplate sourceURL="$Index$.ts" endIndex="{len(segments)}"/></SegmentInfo>{components}
        </Representation></Period></MPD>""")
    return "/own/m.mpd"


class Frame(NamedTuple):
    time: float
    digest: str


def decode(file: bytes, kind: str, start: float = 0) -> list[Frame]:
    with tempfile.NamedTemporaryFile(buffering=0) as copy:
        copy.write(file)
        options = f"-map 0:{kind[0]}:0 -fps_mode passthrough -enc_time_base:v 1:{SECOND} -f framemd5 -"
        command = f"ffmpeg -v quiet -copyts -threads 1 -i {copy.name} {options}"
        text = subprocess.run(command.split(), capture_output=True, text=True, check=False).stdout
    rows = [line.replace(",", " ").split() for line in text.splitlines() if not line.startswith("#")]
    tick = Fraction(re.findall(r"#tb 0: (\S+)", text)[0]) if rows else 0
    return [Frame(start + float(int(row[2]) * tick), row[5]) for row in rows]


def decode_split(url: str, kind: str) -> list[Frame]:
    """The frames of a title's one video or audio track through all its Periods, at their times in the title."""
    tracks = iter(split_tracks(url))
    frames = []
    for period in ElementTree.fromstring(get(url)).iterfind("{*}Period"):
        for adaptation_set, urls in zip(period.iterfind("{*}AdaptationSet"), tracks, strict=False):
            if adaptation_set.attrib["contentType"] == kind:
                frames += decode(b"".join(map(get, urls)), kind, float(period.attrib["start"].strip("PTS")))
    return frames
