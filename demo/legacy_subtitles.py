"""Writes subtitles as broadcasts carry them: teletext (ETSI EN 300 706) and DVB bitmaps (EN 300 743)."""

import struct
import subprocess
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

HAMMING = bytes.fromhex("1502495e6473382fd0c78c9ba1b6fdea")
ENGLISH_SET, FRENCH_SET = 0b000, 0b100
YELLOW, CYAN = b"\x03", b"\x06"
PMT_PID, SECOND, WRAP = 0x1000, 90_000, 1 << 33


class Subtitle(NamedTuple):
    """One PES packet, at a time in seconds since the first picture."""

    time: float
    pid: int
    data: bytes


def mirrored(byte: int) -> int:
    return int(f"{byte:08b}"[::-1], 2)


def teletext_line(magazine: int, row: int, body: bytes) -> bytes:
    address = magazine & 7 | row << 3
    sent = bytes([HAMMING[address & 15], HAMMING[address >> 4]]) + body
    return b"\x03\x2c\xe7\xe4" + bytes(map(mirrored, sent))


def with_parity(codes: bytes) -> bytes:
    return bytes(code | (code.bit_count() % 2 == 0) << 7 for code in codes.ljust(40))


def teletext(page: int, rows: Mapping[int, bytes], national_set: int = ENGLISH_SET) -> bytes:
    """A page such as 0x888, whose rows replace all that it had. A time-filling header ends it."""

    def header(number: int) -> bytes:
        nibbles = [number & 15, number >> 4, 0, 8, 0, 8, 1, mirrored(national_set) >> 4]
        return teletext_line(page >> 8, 0, bytes(HAMMING[each] for each in nibbles) + with_parity(b"")[8:])

    boxed = {row: (b"\x0d\x0b\x0b" + text + b"\x0a\x0a").center(40) for row, text in rows.items()}
    lines = [header(page & 255), *(teletext_line(page >> 8, row, with_parity(text)) for row, text in boxed.items())]
    lines.append(header(0xFF))
    # With its header, the PES packet has to fill whole transport packets (EN 300 472, 4.2).
    stuffing = [b"\xff\x2c" + b"\xff" * 44] * (-(len(lines) + 1) % 4)
    return b"\x10" + b"".join(lines + stuffing)


def teletext_descriptor(pages: Mapping[int, tuple[str, int]]) -> bytes:
    """Each page has a language and a type: 2 for subtitles, 5 for the hard of hearing."""
    body = b"".join(
        code.encode() + bytes([kind << 3 | page >> 8 & 7, page & 255]) for page, (code, kind) in pages.items()
    )
    return bytes([0x56, len(body)]) + body


def dvb_descriptor(language: str) -> bytes:
    return b"\x59\x08" + language.encode() + b"\x10\0\1\0\1"


def dvb_segment(kind: int, body: bytes) -> bytes:
    return struct.pack(">BBHH", 0x0F, kind, 1, len(body)) + body


def pixel_line(codes: bytes) -> bytes:
    """As a string of four-bit codes, none of which is zero."""
    digits = ""
    for code, run in groupby(codes):
        length = len(list(run))
        while length >= 25:
            taken = min(length, 280)
            digits, length = f"{digits}0f{taken - 25:02x}{code:x}", length - taken
        digits += f"{code:x}" * length
    return bytes.fromhex("11" + digits + "00" + "0" * (len(digits) % 2) + "f0")


def dvb(text: str = "", left: int = 110, top: int = 470) -> bytes:
    """A display set with yellow text on a blue box of 500 by 56 pixels. Without text it clears the screen."""
    width, height = 500, 56
    segments = [dvb_segment(0x10, b"\x1e\x0b" + struct.pack(">3H", 0, left, top) * bool(text))]
    if text:
        drawing = f"color=black:s={width}x{height},drawtext=text='{text}':fontsize=38:fontcolor=white:x=(w-tw)/2:y=10"
        command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", drawing, "-frames:v", "1", "-pix_fmt", "gray"]
        codes = bytes(1 + (level > 128) for level in subprocess.check_output([*command, "-f", "rawvideo", "-"]))
        lines = [pixel_line(codes[at : at + width]) for at in range(0, len(codes), width)]
        even, odd = b"".join(lines[0::2]), b"".join(lines[1::2])
        segments += [
            dvb_segment(0x11, struct.pack(">BBHHBBH3H", 0, 0x0F, width, height, 0x4B, 0, 0, 1, 0, 0)),
            dvb_segment(0x12, bytes([0, 0, 1, 0x5F, 41, 110, 240, 0, 2, 0x5F, 210, 146, 16, 0])),
            dvb_segment(0x13, struct.pack(">HBHH", 1, 0, len(even), len(odd)) + even + odd),
        ]
    return b"\x20\0" + b"".join([*segments, dvb_segment(0x80, b"")]) + b"\xff"


def checksum(section: bytes) -> bytes:
    crc = 0xFFFFFFFF
    for byte in section:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1 ^ 0x04C11DB7 * (crc >> 31)) & 0xFFFFFFFF
    return crc.to_bytes(4)


def announce(pmt: bytes, streams: Mapping[int, bytes]) -> bytes:
    """The packet of a PMT, with more streams by their PIDs and descriptors."""
    length = (pmt[6] & 15) << 8 | pmt[7]
    added = b"".join(struct.pack(">BHH", 6, 0xE000 | pid, 0xF000 | len(body)) + body for pid, body in streams.items())
    section = struct.pack(">BH", 2, 0xB000 | length + len(added)) + pmt[8 : 4 + length] + added
    return (pmt[:5] + section + checksum(section)).ljust(188, b"\xff")


def packetise(pid: int, pts: int | None, data: bytes, counters: dict[int, int]) -> bytes:
    times = b""
    if pts is not None:
        times = struct.pack(">BHH", 0x21 | pts >> 29 & 14, pts >> 14 & 0xFFFE | 1, pts << 1 & 0xFFFE | 1)
    body = bytes([0x84, 0x80 * bool(times), 0x24]) + times.ljust(0x24, b"\xff") + data
    unit = b"\0\0\1\xbd" + len(body).to_bytes(2) + body

    written = b""
    for at in range(0, len(unit), 184):
        payload = unit[at : at + 184]
        stuffing = (bytes([max(183 - len(payload), 0), 0]) + b"\xff" * 182)[: 184 - len(payload)]
        counters[pid] = (counters.get(pid, 0) + 1) % 16
        control = (0x30 if stuffing else 0x10) | counters[pid]
        written += struct.pack(">BHB", 0x47, (at == 0) << 14 | pid, control) + stuffing + payload
    return written


def clock_reference(packet: bytes) -> int | None:
    has_one = packet[3] & 0x20 and packet[4] and packet[5] & 0x10
    return int.from_bytes(packet[6:11]) >> 7 if has_one else None


def first_picture(segment: bytes) -> int:
    at = segment.index(b"\0\0\1\xe0") + 9
    top, middle, bottom = struct.unpack(">BHH", segment[at : at + 5])
    return int((top >> 1 & 7) << 30 | middle >> 1 << 15 | bottom >> 1)


def add_to(
    segments: Sequence[bytes], streams: Mapping[int, bytes], subtitles: Sequence[Subtitle], with_pts: bool = True
) -> list[bytes]:
    """Sends each subtitle when the program clock reaches its time, so later than the picture that it goes with."""
    start, waiting, counters = first_picture(segments[0]), sorted(subtitles), dict[int, int]()
    result = []
    for segment in segments:
        written = b""
        for packet in (segment[at : at + 188] for at in range(0, len(segment), 188)):
            written += announce(packet, streams) if int.from_bytes(packet[1:3]) & 0x1FFF == PMT_PID else packet
            now = clock_reference(packet)
            while now is not None and waiting and (now - start - round(waiting[0].time * SECOND)) % WRAP < WRAP // 2:
                time, pid, data = waiting.pop(0)
                pts = (start + round(time * SECOND)) % WRAP
                written += packetise(pid, pts if with_pts else None, data, counters)
        result.append(written)
    return result
