"""Subtitles keep their words and their times, by ffmpeg's reading of the source and in real players."""

import html
import re
import subprocess
import time
from datetime import UTC, datetime
from itertools import pairwise
from urllib.parse import urljoin

import legacy_media as media
import pytest
from legacy_subtitles import Subtitle, add_to, teletext, teletext_descriptor
from rig import PROJECT, get, hasdash, node, split_tracks

FRAME = 0.04
PAGES = {300: teletext_descriptor({0x888: ("eng", 2)})}
CUES = [(0.4, 3.8, "One"), (3.8, 5.0, "Two"), (5.4, 7.0, "Three")]
# ffmpeg makes the last sample of a fragment last until the next cue.
WITHOUT_PAUSE = [(0.4, 3.8, "One"), (3.8, 5.4, "Two"), (5.4, 7.0, "Three")]
DEMO_CUES = [(0.4, 3.8, "A low tone plays.\nIs 1 < 2 & 2 > 1?"), (3.8, 6.4, "This one is at the top.")]
DEMO_PICTURES = [(1.0, 4.6, "picture at 82%"), (4.6, 6.6, "picture at 9%")]


def broadcast(cues=CUES, seconds=8, start=100, with_pts=True, streams=PAGES):
    """Segments with a teletext page for each cue."""
    starts = [start for start, _, _ in cues]
    sent = [Subtitle(start, 300, teletext(0x888, {22: text.encode()})) for start, _, text in cues]
    sent += [Subtitle(end, 300, teletext(0x888, {})) for _, end, _ in cues if end not in starts]
    plain = media.transport_segments(seconds, (160, 96, "main"), {257: (440, "eng")}, start)
    return add_to(plain, streams, sent, with_pts)


def representation(folder, name, files, inside="", attributes='mimeType="video/mp2t"'):
    for number, body in enumerate(files, 1):
        (folder / f"{name}{number}").write_bytes(body)
    init = f'<InitialisationSegmentURL sourceURL="{name}0"/>' if (folder / f"{name}0").exists() else ""
    return f"""<Representation id="{name}" bandwidth="200000" {attributes}><SegmentInfo duration="PT2S">{init}
        <UrlTemplate sourceURL="{name}$Index$" endIndex="{len(files)}"/></SegmentInfo>{inside}</Representation>"""


def title(proxy, folder, *periods, attributes=""):
    body = "".join(f"<Period>{period}</Period>" for period in periods)
    (folder / "m.mpd").write_text(f'<MPD xmlns:oipf="urn:oipf:iptv:has:2010" {attributes}>{body}</MPD>')
    return f"{proxy.url}/own/m.mpd"


def seconds(timestamp):
    return sum(float(field) * 60**place for place, field in enumerate(reversed(timestamp.replace(",", ".").split(":"))))


def read_cues(text):
    found = re.findall(r"^([\d:.,]+) --> ([\d:.,]+).*\n((?:.+\n)+)", text.replace("\r", ""), re.MULTILINE)
    return [
        (seconds(start), seconds(end), html.unescape(re.sub("<.*?>", "", words)).strip()) for start, end, words in found
    ]


def joined(cues):
    """With the parts of a cue that segments have divided put together again."""
    whole = []
    for start, end, text in cues:
        if whole and whole[-1][2] == text and abs(whole[-1][1] - start) < 0.002:
            start = whole.pop()[0]
        whole.append((start, end, text))
    return whole


def subtitle_playlist(manifest):
    return urljoin(manifest, re.findall(r'TYPE=SUBTITLES.*URI="(.*?)"', get(f"{manifest}?format=hls").decode())[0])


def hls_cues(manifest):
    """The cues of each segment, at their times in the title. Each Period's clock starts at zero."""
    url, segments, period_start, elapsed = subtitle_playlist(manifest), [], 0, 0
    for line in get(url).decode().splitlines():
        if line == "#EXT-X-DISCONTINUITY":
            period_start = elapsed
        elif line.startswith("#EXTINF"):
            elapsed += float(line[8:-1])
        elif not line.startswith("#"):
            cues = read_cues(get(urljoin(url, line)).decode())
            segments.append([(period_start + start, period_start + end, text) for start, end, text in cues])
    return segments


def assert_cues(segments, expected, within=FRAME):
    cues = joined(cue for segment in segments for cue in segment)
    assert [text for _, _, text in cues] == [text for _, _, text in expected], cues
    assert [cue[:2] for cue in cues] == [pytest.approx(cue[:2], abs=within) for cue in expected]


def later(cues, shift):
    return [(start + shift, end + shift, text) for start, end, text in cues]


@pytest.mark.parametrize("start", [100, 2**33 // 90_000 - 4])
def test_teletext_keeps_its_times_through_segments_and_a_wrap_of_the_clock(proxy, tmp_path, start):
    segments = hls_cues(title(proxy, tmp_path, representation(tmp_path, "v", broadcast(start=start))))
    assert_cues(segments, CUES)
    assert [[text for _, _, text in cues] for cues in segments] == [
        ["One"],
        ["One", "Two"],
        ["Two", "Three"],
        ["Three"],
    ]


def test_teletext_without_a_pts_is_shown_when_it_arrives(proxy, tmp_path):
    manifest = title(proxy, tmp_path, representation(tmp_path, "v", broadcast(with_pts=False)))
    # These streams have a clock reference every 80 ms.
    assert_cues(hls_cues(manifest), CUES, within=0.081)


def test_teletext_follows_the_picture_through_a_jump_of_the_clock(proxy, tmp_path):
    manifest = title(proxy, tmp_path, representation(tmp_path, "v", broadcast() + broadcast(start=5000)))
    assert_cues(hls_cues(manifest), CUES + later(CUES, 8))


def test_a_cue_lasts_into_the_next_period(proxy, tmp_path):
    segments = broadcast()
    first = representation(tmp_path, "a", segments[:1]).replace('id="a"', 'id="v"')
    second = representation(tmp_path, "b", segments[1:]).replace('id="b"', 'id="v"')
    assert_cues(hls_cues(title(proxy, tmp_path, first, second)), CUES)


def test_teletext_may_be_a_partial_representation_of_its_own(proxy, tmp_path):
    def part(name, group, pids, component):
        files = [media.keep_pids(segment, {0, 4096, *pids}) for segment in broadcast()]
        inside = f"<oipf:Components>{component}</oipf:Components>" if component else ""
        return representation(tmp_path, name, files, inside, f'mimeType="video/mp2t" group="{group}"')

    text = part("t", 2, {300}, '<oipf:Component type="Subtitle" id="300" lang="en"/>')
    manifest = title(proxy, tmp_path, part("v", 1, {256, 257}, "") + text)
    assert get(f"{manifest}?format=dash-split").count(b'codecs="wvtt"') == 1
    assert_cues(hls_cues(manifest), CUES)


def live_channel(proxy, folder, age):
    """It has a cue for each two seconds, which starts just before a segment ends."""
    cues = [(start + 1.8, start + 3.0, f"Cue {start}") for start in range(0, 56, 2)]
    members = re.sub(r' endIndex="\d+"', "", representation(folder, "v", broadcast(cues, 60)))
    started = datetime.fromtimestamp(int(time.time()) - age, UTC).strftime("%FT%TZ")
    attributes = (
        f'type="Live" availabilityStartTime="{started}" timeShiftBufferDepth="PT60S" minimumUpdatePeriodMPD="PT2S"'
    )
    return title(proxy, folder, members, attributes=attributes), cues


def test_live_cues_keep_their_times_without_waiting_for_the_next_segment(proxy, origin, tmp_path):
    manifest, cues = live_channel(proxy, tmp_path, 13)
    playlist = subtitle_playlist(manifest)
    urls = [urljoin(playlist, line) for line in get(playlist).decode().splitlines() if not line.startswith("#")][:6]
    (tmp_path / "v7").unlink()

    offset = re.findall(
        r'timescale="(\d+)" presentationTimeOffset="(\d+)"', get(f"{manifest}?format=dash-split").decode()
    )
    clock = int(offset[0][1]) / int(offset[0][0])
    assert_cues([later(read_cues(get(url).decode()), -clock) for url in urls], cues[:5])


@pytest.mark.parametrize(
    ("language", "region", "option"),
    [("eng", 0, n) for n in range(7)]
    + [("pol", 8, 0), ("tur", 16, 6), ("slv", 24, 5), ("ron", 24, 7), ("ell", 48, 7)]
    + [("rus", 32, n) for n in (0, 2, 3, 4, 5)],
)
def test_the_national_characters_are_those_of_libzvbi(proxy, tmp_path, language, region, option):
    rows = {18: b"a#$&@[\\]^_`{|}~z", 20: bytes(range(0x41, 0x5B)), 22: bytes(range(0x61, 0x7B))}
    sent = [Subtitle(0.4, 300, teletext(0x888, rows, option)), Subtitle(1, 300, teletext(0x888, {}))]
    plain = media.transport_segments(2, (160, 96, "main"), {257: (440, "eng")}, 0)
    segments = add_to(plain, {300: teletext_descriptor({0x888: (language, 2)})}, sent)
    ours = hls_cues(title(proxy, tmp_path, representation(tmp_path, "v", segments)))[0][0][2]

    command = f"ffmpeg -v error -txt_format text -txt_default_region {region} -i {tmp_path}/v1 -map 0:s -f webvtt -"
    theirs = read_cues(subprocess.check_output(command.split(), text=True) + "\n")[0][2]
    # libzvbi has look-alikes for some letters, and a code for private use for the Turkish lira.
    alike = str.maketrans("Ƶ\ue800ÐðǍǎ─║ÍȩЍѝï\u0374", "Ż₺ĐđĂă—‖ÎęЙйї\u02b9")
    assert ours.translate(alike).split() == theirs.translate(alike).split()


def fragments(folder, name, options, source):
    """Has ffmpeg write fragments of two seconds, and gives them after the init is in its place."""
    muxing = "-movflags frag_keyframe+delay_moov+default_base_moof+skip_trailer -f mp4 -"
    inputs = [*media.video_source(8), "-i", str(source), *media.h264(160, 96, "main"), *options.split()]
    data = subprocess.check_output(["ffmpeg", "-v", "error", *inputs, *muxing.split()])
    offsets = [match.start() - 4 for match in re.finditer(b"moof", data)]
    (folder / f"{name}0").write_bytes(data[: offsets[0]])
    return [data[start:end] for start, end in pairwise([*offsets, len(data)])]


def subrip(folder, cues=CUES):
    def timestamp(time):
        return f"00:00:{time:06.3f}".replace(".", ",")

    blocks = (
        f"{n}\n{timestamp(start)} --> {timestamp(end)}\n{text}\n\n" for n, (start, end, text) in enumerate(cues, 1)
    )
    (folder / "en.srt").write_text("".join(blocks))
    return folder / "en.srt"


def timed_text(proxy, folder):
    files = fragments(folder, "v", "-c:s mov_text -metadata:s:s language=eng", subrip(folder, WITHOUT_PAUSE))
    return title(proxy, folder, representation(folder, "v", files, attributes='mimeType="video/mp4"'))


def test_timed_text_is_in_every_segment_that_it_lasts_into(proxy, tmp_path):
    segments = hls_cues(timed_text(proxy, tmp_path))
    assert_cues(segments, WITHOUT_PAUSE)
    assert [[text for _, _, text in cues] for cues in segments] == [
        ["One"],
        ["One", "Two"],
        ["Two", "Three"],
        ["Three"],
    ]


def test_bitmaps_have_the_pixels_that_ffmpeg_decodes(proxy, tmp_path):
    source = tmp_path / "whole.ts"
    source.write_bytes(b"".join((PROJECT / f"demo/titles/subtitled/{n}.ts").read_bytes() for n in range(1, 5)))
    segments = [get(track[1]) for track in split_tracks(f"{proxy.url}/subtitled/manifest.mpd?format=dash-split")]
    segment = next(each for each in segments if b"PNG" in each and b"<tt" in each)
    left, top, width, height = map(
        int, re.findall(rb'origin="(\d+)px (\d+)px" tts:extent="(\d+)px (\d+)px', segment)[0]
    )
    (tmp_path / "ours.png").write_bytes(re.findall(rb"\x89PNG.*?IEND....", segment, re.DOTALL)[0])

    raw = "-frames:v 1 -pix_fmt rgba -f rawvideo -"
    ours = subprocess.check_output(f"ffmpeg -v error -i {tmp_path}/ours.png {raw}".split())
    graph = f"[0:i:301]select=gte(t\\,2),crop={width}:{height}:{left}:{top}"
    theirs = subprocess.check_output(
        f"ffmpeg -v error -canvas_size 720x576 -i {source} -filter_complex {graph} {raw}".split()
    )
    assert len(ours) == len(theirs) and max(abs(one - other) for one, other in zip(ours, theirs, strict=True)) <= 2


def modern(proxy, folder):
    """The demo's tracks as DASH of its own, which starts two seconds into them."""
    manifest = f"{proxy.url}/subtitled/manifest.mpd?format=dash-split"
    described = re.findall(r'<AdaptationSet.*?mimeType="(.*?)".*?codecs="(.*?)"', get(manifest).decode(), re.DOTALL)
    languages = ["und", *re.findall(r' lang="(.*?)"', get(manifest).decode())]
    sets = ""
    for n, (urls, (kind, codec), language) in enumerate(zip(split_tracks(manifest), described, languages, strict=True)):
        for number, url in enumerate(urls):
            (folder / f"{n}-{number}.mp4").write_bytes(get(url))
        sets += f"""<AdaptationSet mimeType="{kind}" codecs="{codec}" lang="{language}" startWithSAP="1">
            <SegmentTemplate duration="2" presentationTimeOffset="2" startNumber="2"
             initialization="{n}-0.mp4" media="{n}-$Number$.mp4"/>
            <Representation id="{n}" bandwidth="100000"/></AdaptationSet>"""
    return title(proxy, folder, sets, attributes='profiles="p" mediaPresentationDuration="PT6S"')


def test_hls_has_webvtt_beside_the_origins_own_segments(proxy, tmp_path):
    manifest = modern(proxy, tmp_path)
    variant = urljoin(manifest, get(f"{manifest}?format=hls").decode().splitlines()[-1])
    assert get(variant).decode().splitlines()[-2] == "../../0-4.mp4"
    assert_shown(watch("hlsjs", manifest, "en"), later(DEMO_CUES, -2))


def test_ttml_in_mp4_moves_with_its_track(proxy, tmp_path):
    """`dece` derives every track, on a clock that starts at zero."""
    result = node("cues.js", "dashjs", f"{modern(proxy, tmp_path)}?format=dece", "de", "0")
    assert_shown(result, later(DEMO_PICTURES, -2))


def assert_shown(result, cues, since=0):
    """Away from a cue's edges, which a busy machine may draw late, the screen shows what it should."""
    edges = [edge for start, end, _ in cues for edge in (start, end)] + [since]
    seen = [(now, text) for now, text in result["seen"] if all(abs(now - edge) > 0.3 for edge in edges)]
    expected = [(now, "".join(text for start, end, text in cues if start < now < end)) for now, _ in seen]

    assert result["errors"] == []
    assert {text for _, text in seen} >= {text for _, end, text in cues if since + 1 < end < seen[-1][0]} != set()
    wrong = [(one, other) for one, other in zip(seen, expected, strict=True) if one != other]
    assert len(wrong) <= len(seen) // 20, wrong


def watch(player, manifest, language, start=0):
    return node(
        "cues.js", player, f"{manifest}?format={'hls' if player == 'hlsjs' else 'dash-split'}", language, str(start)
    )


@pytest.mark.parametrize("start", [0, 2.5])
@pytest.mark.parametrize("player", ["dashjs", "shaka", "hlsjs"])
@pytest.mark.plays
def test_a_player_shows_teletext_at_its_time_also_after_a_seek(proxy, player, start):
    assert_shown(watch(player, f"{proxy.url}/subtitled/manifest.mpd", "en", start), DEMO_CUES, start)


@pytest.mark.parametrize("start", [0, 2.5])
@pytest.mark.plays
def test_dash_js_shows_bitmaps_at_their_time_and_place(proxy, start):
    assert_shown(watch("dashjs", f"{proxy.url}/subtitled/manifest.mpd", "de", start), DEMO_PICTURES, start)


@pytest.mark.parametrize("player", ["dashjs", "shaka", "hlsjs"])
@pytest.mark.plays
def test_a_player_shows_timed_text(proxy, tmp_path, player):
    assert_shown(watch(player, timed_text(proxy, tmp_path), "en"), WITHOUT_PAUSE)


def ttml(folder):
    cues = "".join(f'<p begin="{start}s" end="{end}s">{text}</p>' for start, end, text in CUES)
    (folder / "en.ttml").write_text(
        f'<tt xmlns="http://www.w3.org/ns/ttml" xml:lang="en"><body><div>{cues}</div></body></tt>'
    )
    return folder / "en.ttml"


@pytest.mark.parametrize(("write", "count"), [(subrip, 1), (subrip, 2), (ttml, 2)])
@pytest.mark.parametrize("player", ["dashjs", "shaka", "hlsjs"])
@pytest.mark.plays
def test_a_player_shows_a_file_through_all_periods(serve, tmp_path, player, write, count):
    parts = [broadcast([], 8 // count, 9 + 60 * n, streams={}) for n in range(count)]
    periods = [representation(tmp_path, name, files) for name, files in zip("ab", parts, strict=False)]
    with hasdash(*serve, "--plugin", f"subtitles?url={write(tmp_path).name}&lang=en") as proxy:
        assert_shown(watch(player, title(proxy, tmp_path, *periods), "en"), CUES)


@pytest.mark.parametrize("player", ["dashjs", "shaka", "hlsjs"])
@pytest.mark.plays
def test_a_player_shows_live_teletext(proxy, tmp_path, player):
    manifest, cues = live_channel(proxy, tmp_path, 14)
    result = watch(player, manifest, "en")
    assert_shown(result, cues, result["seen"][0][0])


def test_the_inspector_has_a_menu_for_subtitles(proxy):
    seen = node("pages.js", "subtitles", proxy.admin)
    assert seen == {"subtitles": ["Off", "de, bitmaps", "en, hard of hearing", "fr"], "errors": []}
