"""Trick tracks, thumbnails, clips and start-over, in ffmpeg and in real players."""

import re
import subprocess
import time
from dataclasses import replace
from datetime import UTC, datetime
from urllib.parse import quote, urljoin
from xml.etree import ElementTree

import pytest
from broadcast import H264, VIDEO, decode, publish, record
from rig import BINARY, get, hasdash, nginx, node, split_tracks
from test_shaka_packager import KEY, package

# The left half of each picture says its second, and the right half its frame in that second.
COUNTER = "-vf geq=lum=16+if(lt(X\\,W/2)\\,5*floor(N/25)\\,8*mod(N\\,25)):cb=128:cr=128 -crf 8"
FORMATS = {"dashjs": "dash-split", "shaka": "dash-split", "hlsjs": "hls"}


def counter(seconds):
    return record(f"{H264} {COUNTER}", seconds=seconds).segments()


def shown(greys):
    """The second and the frame of a picture of the counter."""
    return tuple(round(grey * 219 / 255 / step) for grey, step in zip(greys, (5, 8), strict=True))


def opening(seen):
    """The second of the counter that a player has at time zero, going by the first picture it was seen to show.

    A player may begin its timeline two frames before the first picture, which is what B-frames delay it by.
    """
    second, frame = shown(seen["first"]["greys"])
    assert seen["first"]["seconds"] < 2
    return pytest.approx(second + frame / 25 - seen["first"]["seconds"], abs=0.1)


@pytest.fixture
def proxy(origin, tmp_path):
    file = tmp_path / "hasdash.toml"
    file.write_text(f"""[[route]]
        origins = ["{origin.url}"]
        aliases = ["http://legacy.example"]
        trick_play = true
        transcode = ["thumbnails"]
        clip_params = ["start", "end"]""")
    with hasdash("serve", "--config", file) as server:
        yield server


def channel(folder, age):
    """A channel of the counter that started so many seconds ago, and gives its times by their seconds."""
    publish(folder, counter(40))
    start = int(time.time()) - age

    def at(second):
        return datetime.fromtimestamp(start + second, UTC).isoformat()

    (folder / "live.mpd").write_text(f"""<MPD type="Live" availabilityStartTime="{at(0)}" minBufferTime="PT2S"
        minimumUpdatePeriodMPD="PT2S" timeShiftBufferDepth="PT60S"><Period start="PT0S">
        <Representation bandwidth="300000" mimeType="video/mpeg"><SegmentInfo duration="PT2S">
        <UrlTemplate sourceURL="$Index$.ts"/></SegmentInfo></Representation></Period></MPD>""")
    return lambda second: quote(at(second))


def i_frames(url):
    """Each entry of a title's I-frame playlist, behind its init."""
    playlist = urljoin(url, re.search(r'I-FRAME-STREAM-INF:.*URI="(.+?)"', get(url).decode())[1])
    text = get(playlist).decode()
    init = get(urljoin(playlist, re.search(r'MAP:URI="(.+?)"', text)[1]))
    return [init + get(urljoin(playlist, line)) for line in text.splitlines() if not line.startswith("#")]


def sheets(url):
    images = ElementTree.fromstring(get(url)).find(".//{*}AdaptationSet[@contentType='image']")
    return urljoin(url, images.find(".//{*}SegmentTemplate").get("media"))


def grey_pixels(jpeg, width, height):
    command = f"ffmpeg -v error -i - -vf scale={width}:{height}:flags=area -pix_fmt gray -f rawvideo -"
    return subprocess.run(command.split(), input=jpeg, capture_output=True, check=True).stdout


@pytest.mark.parametrize("video", [H264, "-c:v libx265 -g 50 -x265-params scenecut=0:log-level=none"])
def test_a_trick_track_shows_the_very_key_frames_at_their_times(proxy, tmp_path, video):
    url = proxy.url + publish(tmp_path, record(video, seconds=8).segments())
    whole, trick = (decode(b"".join(map(get, urls)), "video") for urls in split_tracks(f"{url}?format=dash-split")[:2])

    assert trick == whole[::50]
    assert [decode(entry, "video") for entry in i_frames(f"{url}?format=hls")] == [[each] for each in trick]


@pytest.mark.parametrize("scheme", ["cenc", "cbcs"])
def test_encrypted_key_frames_still_decrypt(proxy, tmp_path, scheme):
    package(tmp_path, scheme, "m4s")
    clear = decode((tmp_path / "source.mp4").read_bytes(), "video")

    for entry, wanted in zip(i_frames(f"{proxy.url}/own/manifest.mpd?format=hls"), clear[::50], strict=True):
        (tmp_path / "entry.mp4").write_bytes(entry)
        command = f"ffmpeg -v error -decryption_key {KEY} -i {tmp_path}/entry.mp4 -f framemd5 -"
        assert subprocess.check_output(command.split(), text=True).split()[-1] == wanted.digest


def test_a_channel_has_key_frames_and_thumbnails_up_to_its_edge(proxy, tmp_path):
    channel(tmp_path, 9)
    entries = i_frames(f"{proxy.url}/own/live.mpd?format=hls")
    assert len(entries) >= 4 and all(len(decode(entry, "video")) == 1 for entry in entries)

    fourth = get(sheets(f"{proxy.url}/own/live.mpd?format=dash-split").replace("$Number$", "4"))
    assert shown(grey_pixels(fourth, 4, 1)[::3]) == (6, 0)


@pytest.mark.parametrize("container", ["ts", "mp4"])
def test_thumbnails_read_only_the_starts_of_segments(tmp_path, container):
    noise = "-vf noise=alls=12:allf=t -crf 4"
    path = publish(tmp_path, record(f"{H264} {noise}", seconds=8).segments()).replace("/own", "")
    if container == "mp4":
        dash = f"ffmpeg -v error -i concat:1.ts|2.ts|3.ts|4.ts -map 0:v -c copy -tag:v avc1 -seg_duration 2 .{path}"
        subprocess.run([*dash.split(), "-y"], cwd=tmp_path, check=True)

    log = tmp_path / "sent"
    server = f"root {tmp_path}; access_log {log} sent;"
    with (
        nginx(tmp_path, server, "log_format sent '$uri $body_bytes_sent';") as origin,
        hasdash("serve", "--origin", origin.url, "--transcode", "thumbnails") as proxy,
    ):
        first = sheets(f"{proxy.url}{path}?format=dash-split").replace("$Number$", "1")
        log.write_text("")
        assert len(set(grey_pixels(get(first), 64, 64))) > 30

    whole = sum(each.stat().st_size for each in tmp_path.glob("*.ts"))
    assert 0 < sum(int(line.split()[1]) for line in log.read_text().splitlines()) < whole / 4


def test_a_segment_without_a_key_frame_repeats_a_tile_and_moves_none(proxy, tmp_path):
    whole = record(f"{H264} {COUNTER}", seconds=8)
    pictures = [pes for pes in whole.stream if pes.pid == VIDEO]
    stream = [replace(pes, data=pictures[51].data) if pes is pictures[50] else pes for pes in whole.stream]
    segments = replace(whole, stream=stream).segments()
    sheet = get(sheets(f"{proxy.url}{publish(tmp_path, segments)}?format=dash-split").replace("$Number$", "1"))

    assert [shown((grey, 0))[0] for grey in grey_pixels(sheet, 8, 2)[::4]] == [0, 0, 4, 6]


@pytest.mark.plays
@pytest.mark.parametrize(("query", "second"), [("", 34), ("&start=4", 38)])
@pytest.mark.parametrize("player", ["shaka", "dashjs"])
def test_a_player_finds_the_thumbnail_of_a_time(proxy, tmp_path, player, query, second):
    seen = node("thumbnail.js", player, f"{proxy.url}{publish(tmp_path, counter(40))}?format=dash-split{query}", "35")
    assert (seen["size"], shown(seen["greys"])) == ([160, 96], (second, 0))


@pytest.mark.plays
@pytest.mark.parametrize("player", FORMATS)
def test_a_clip_plays_from_its_first_picture_to_its_last(proxy, tmp_path, player):
    url = f"{proxy.url}{publish(tmp_path, counter(40))}?format={FORMATS[player]}&start=5&end=9.5"
    seen = node("play.js", player, url, "en", "20")

    assert (seen["errors"], seen["ended"], opening(seen), shown(seen["last"])) == ([], True, 4, (9, 24))
    assert abs(seen["played"] - 6) < 0.2 and abs(seen["hertz"] - 440) < 25


@pytest.mark.plays
@pytest.mark.parametrize("player", FORMATS)
def test_a_live_programme_starts_over_and_plays_on_past_what_was_there(proxy, tmp_path, player):
    at = channel(tmp_path, 18)
    seen = node("play.js", player, f"{proxy.url}/own/live.mpd?format={FORMATS[player]}&start={at(9)}#t=0", "en", "15")

    assert (seen["errors"], seen["ended"], opening(seen)) == ([], False, 8)
    assert shown(seen["last"])[0] >= 20 and seen["played"] > 12


@pytest.mark.plays
@pytest.mark.parametrize(("player", "manifest"), [("shaka", "dash-split.mpd"), ("hlsjs", "master.m3u8")])
def test_a_programme_that_has_ended_is_exported_and_plays_from_nginx(origin, tmp_path, player, manifest):
    at = channel(tmp_path, 30)
    recording = f"{origin.url}/own/live.mpd?from={at(10)}&to={at(14)}"
    options = ["--clip-params", "from,to", "--format", "dash-split,hls", "--out", tmp_path / "out"]
    subprocess.run([BINARY, "export", recording, *options], check=True, capture_output=True)

    [written] = tmp_path.glob(f"out/**/{manifest}")
    with nginx(tmp_path, f"root {written.parent}; add_header Access-Control-Allow-Origin *;") as server:
        seen = node("play.js", player, f"{server.url}/{manifest}", "en", "20")
    assert (seen["errors"], seen["ended"], opening(seen), shown(seen["last"])) == ([], True, 10, (13, 24))
