#!/usr/bin/env python3
"""Writes the demo's titles into demo/titles, from where they are built into the binary. Needs ffmpeg."""

import shutil
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import legacy_media as media
import legacy_subtitles as subtitles
from legacy_media import Part
from legacy_subtitles import CYAN, FRENCH_SET, YELLOW, Subtitle, dvb, teletext

SECONDS = 8
ENGLISH, FRENCH = 440, 880
EVEN = (0, 2, 4, 6, 8)
VIDEO = {"type": "Video", "id": "1", "description": "Main camera"}
IN_ENGLISH = {"type": "Audio", "id": "2", "lang": "en", "description": "English", "audioChannels": "2"}
IN_FRENCH = {"type": "Audio", "id": "3", "lang": "fr", "description": "Français", "audioChannels": "2"}
Attributes = dict[str, str]


class Manifest:
    """A HAS manifest of one Period, with two-second segments."""

    def __init__(self) -> None:
        names = {"xmlns": "urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009", "xmlns:oipf": "urn:oipf:iptv:has:2010"}
        self.root = Element("MPD", names, minBufferTime="PT2S", mediaPresentationDuration=f"PT{SECONDS}S")
        flags = {"segmentAlignmentFlag": "true", "bitstreamSwitchingFlag": "true"}
        self.period = SubElement(self.root, "Period", flags, start="PT0S")
        SubElement(self.period, "SegmentInfoDefault", duration="PT2S")

    def add(self, attributes: Attributes, init: str, urls: list[str], components: Sequence[Attributes] = ()) -> None:
        """One URL with $Index$ in it is a template."""
        representation = SubElement(self.period, "Representation", attributes, startWithRAP="true")
        info = SubElement(representation, "SegmentInfo")
        SubElement(info, "InitialisationSegmentURL", sourceURL=init)
        for url in urls:
            SubElement(info, "UrlTemplate" if "$Index$" in url else "Url", sourceURL=url)
        if components:
            wrapper = SubElement(representation, "oipf:Components")
            for component in components:
                SubElement(wrapper, "oipf:Component", component)

    def save(self, folder: Path) -> None:
        indent(self.root)
        ElementTree(self.root).write(folder / "manifest.mpd", encoding="UTF-8", xml_declaration=True)


def write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


def package(folder: Path, names: list[str], parts: list[Part], clock: str, cuts: Sequence[float] = EVEN) -> None:
    for number, (name, (start, end)) in enumerate(zip(names, pairwise(cuts), strict=True), 1):
        write(folder / name, media.media_segment(parts, start, end, number, clock))


def film(folder: Path) -> None:
    """The shape of OIPF's own example: one init for all, no tfdt, no codecs, and absolute URLs."""
    high, low = media.video(SECONDS, 640, 360, "main"), media.video(SECONDS, 320, 180, "baseline")
    english, french = media.tone(SECONDS, ENGLISH), media.tone(SECONDS, FRENCH)
    write(folder / "init.mp4", media.init_segment({1: [high, low], 2: [english], 3: [french]}))
    manifest, site = Manifest(), "http://legacy.example/film"
    for name, bandwidth, group, parts, components in (
        ("high", 160000, 1, [Part(1, high, 1), Part(2, english)], [VIDEO, IN_ENGLISH]),
        ("low", 90000, 1, [Part(1, low, 2), Part(2, english)], [VIDEO, IN_ENGLISH]),
        ("french", 40000, 2, [Part(3, french)], [IN_FRENCH]),
    ):
        names = [f"{name}/{number}.3gs" for number in range(1, len(EVEN))]
        package(folder, names, parts, "tfad")
        attributes = {"bandwidth": str(bandwidth), "mimeType": "video/mp4", "group": str(group)}
        manifest.add(attributes, f"{site}/init.mp4", [f"{site}/{name}" for name in names], components)
    manifest.save(folder)


def uneven(folder: Path) -> None:
    """No components, no time in the segments, and names that fit no template."""
    picture, english = media.video(SECONDS, 320, 180, "baseline", gop=10), media.tone(SECONDS, ENGLISH)
    write(folder / "init.mp4", media.init_segment({1: [picture], 2: [english]}))
    names = [f"{name}.3gs" for name in ("dawn", "noon", "dusk", "night")]
    package(folder, names, [Part(1, picture), Part(2, english)], "none", (0, 2.4, 4, 6.4, 8))
    manifest = Manifest()
    manifest.add({"bandwidth": "120000", "mimeType": "video/3gpp", "lang": "en"}, "init.mp4", names)
    manifest.save(folder)


def broadcast(folder: Path) -> None:
    """MPEG-2 TS with its tables in the init, and a clock that wraps during the second segment."""
    start = 2**33 // 90000 - 4
    segments = media.transport_segments(
        SECONDS, (320, 180, "main"), {257: (ENGLISH, "eng"), 258: (FRENCH, "fra")}, start
    )
    write(folder / "tables.ts", media.keep_pids(segments[0], {0, 4096})[: 2 * 188])
    manifest = Manifest()
    for name, bandwidth, group, pids, components in (
        ("main", 150000, 1, {256, 257}, [VIDEO | {"id": "256"}, IN_ENGLISH | {"id": "257"}]),
        ("french", 50000, 2, {258}, [IN_FRENCH | {"id": "258"}]),
    ):
        for number, segment in enumerate(segments, 1):
            write(folder / name / f"{number}.ts", media.keep_pids(segment, pids))
        attributes = {"bandwidth": str(bandwidth), "mimeType": "video/mp2t", "group": str(group)}
        manifest.add(attributes, "tables.ts", [f"{name}/$Index$.ts"], components)
    manifest.save(folder)


def subtitled(folder: Path) -> None:
    """MPEG-2 TS with teletext in English and French, and DVB bitmaps in German. Only its PMT says so."""
    pages = subtitles.teletext_descriptor({0x888: ("eng", 5), 0x889: ("fra", 2)})
    cues = [
        Subtitle(0.4, 300, teletext(0x888, {20: YELLOW + b"A low tone plays.", 22: CYAN + b"Is 1 < 2 & 2 > 1?"})),
        Subtitle(3.8, 300, teletext(0x888, {2: b"This one is at the top."})),
        Subtitle(6.4, 300, teletext(0x888, {})),
        Subtitle(0.6, 300, teletext(0x889, {22: b"O] est la t#l# ?"}, FRENCH_SET)),
        Subtitle(5.0, 300, teletext(0x889, {}, FRENCH_SET)),
        Subtitle(1.0, 301, dvb("Ein Bild aus Wörtern")),
        Subtitle(4.6, 301, dvb("Und eins ganz oben", top=50)),
        Subtitle(6.6, 301, dvb()),
    ]
    plain = media.transport_segments(SECONDS, (320, 180, "main"), {257: (ENGLISH, "eng")}, 100)
    segments = subtitles.add_to(plain, {300: pages, 301: subtitles.dvb_descriptor("deu")}, cues)

    write(folder / "tables.ts", media.keep_pids(segments[0], {0, 4096})[: 2 * 188])
    for number, segment in enumerate(segments, 1):
        write(folder / f"{number}.ts", segment)
    manifest = Manifest()
    manifest.add({"bandwidth": "170000", "mimeType": "video/mp2t"}, "tables.ts", ["$Index$.ts"])
    manifest.save(folder)


def modern(folder: Path) -> None:
    """DASH from ffmpeg's muxer, addressed by time."""
    folder.mkdir(parents=True)
    media.ffmpeg(
        *media.video_source(SECONDS), *media.tone_source(ENGLISH, SECONDS), *media.h264(320, 180, "baseline"),
        *media.aac(), "-metadata:s:1", "language=en", "-avoid_negative_ts", "make_zero",
        "-f", "dash", "-seg_duration", "2", "-media_seg_name", "$RepresentationID$-$Time$.m4s",
        str(folder / "manifest.mpd"),
    )  # fmt: skip


if __name__ == "__main__":
    titles = Path(__file__).with_name("titles")
    shutil.rmtree(titles, ignore_errors=True)
    for make in (film, uneven, broadcast, subtitled, modern):
        make(titles / make.__name__)
