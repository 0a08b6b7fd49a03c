"""A real player shows the picture and plays the right language; and the two pages work."""

import shutil
import subprocess

import pytest
from broadcast import AUDIO, H264, packets, pid_of, publish, record
from rig import BINARY, PROJECT, hasdash, nginx, node

pytestmark = pytest.mark.plays

MARKUP = "&lt;img src=x&gt;"


@pytest.mark.parametrize(
    ("player", "title", "query", "language", "hertz", "height"),
    [
        ("dashjs", "film", "&max_height=200", "fr", 880, 180),
        ("shaka", "film", "", "en", 440, 360),
        ("dashjs", "broadcast", "", "en", 440, 180),
        ("shaka", "broadcast", "", "fr", 880, 180),
        ("dashjs", "uneven", "", "en", 440, 180),
    ],
)
def test_a_split_title_plays_to_its_end(proxy, player, title, query, language, hertz, height):
    seen = node("play.js", player, f"{proxy.url}/{title}/manifest.mpd?format=dash-split{query}", language, "40")
    assert (seen["errors"], seen["ended"], seen["height"]) == ([], True, height)
    assert seen["played"] > 7.5 and seen["frames"] >= 180
    assert abs(seen["hertz"] - hertz) < 25


@pytest.mark.parametrize(
    ("title", "language", "hertz"), [("film", "fr", 880), ("broadcast", "en", 440), ("uneven", "en", 440)]
)
def test_dash_js_plays_dece(proxy, title, language, hertz):
    seen = node("play.js", "dashjs", f"{proxy.url}/{title}/manifest.mpd?format=dece", language, "40")
    assert (seen["errors"], seen["ended"]) == ([], True)
    assert seen["frames"] >= 180 and abs(seen["hertz"] - hertz) < 25


@pytest.mark.parametrize(
    ("title", "language", "hertz"), [("film", "fr", 880), ("broadcast", "en", 440), ("modern", "en", 440)]
)
def test_hls_js_plays_a_title_to_its_end(proxy, title, language, hertz):
    seen = node("play.js", "hlsjs", f"{proxy.url}/{title}/manifest.mpd/_hasdash/master.m3u8", language, "40")
    assert (seen["errors"], seen["ended"]) == ([], True)
    assert seen["frames"] >= 180 and abs(seen["hertz"] - hertz) < 25


def assert_plays(player, url, frames):
    seen = node("play.js", player, f"{url}?format=dash-split", "en", "30")
    assert (seen["errors"], seen["ended"]) == ([], True)
    assert seen["frames"] >= frames and abs(seen["hertz"] - 440) < 25


@pytest.mark.parametrize("start", [0.0111, 1.2345, 9.99999, 100.0333, 3600.7, 47721.8, 86399.9667, 2**33 / 90_000 - 2])
def test_shaka_shows_the_first_group_of_pictures_whenever_the_clock_starts(proxy, tmp_path, start):
    assert_plays("shaka", proxy.url + publish(tmp_path, record(seconds=4).later(start).segments()), 90)


def without_sound(segment, lost):
    """Without a slice of its audio packets."""
    gone = [n for n, packet in enumerate(packets(segment)) if pid_of(packet) == AUDIO][lost]
    return b"".join(packet for n, packet in enumerate(packets(segment)) if n not in gone)


def eight_seconds():
    return record(seconds=8).segments()


def programmes(second):
    return record(seconds=4).then(second).with_lagging_sound(0.8).segments()


BROADCASTS = {
    "open groups": lambda: record(f"{H264} -x264-params open-gop=1:b-adapt=0:b-pyramid=0", seconds=10).segments()[1:],
    "lost sound": lambda: [without_sound(one, slice(20, 22 * (n == 1))) for n, one in enumerate(eight_seconds())],
    "a restart": lambda: record(seconds=4).later(100).segments() + record(f"{H264} -bf 0", seconds=4).segments(),
    "a new layout": lambda: programmes(record(audio="-c:a aac -ac 6", seconds=4).later(4.04)),
    "late sound": lambda: [
        one if n else without_sound(one, slice(None)) for n, one in enumerate(record(seconds=10).segments())
    ],
    "Opus": lambda: record(audio="-c:a libopus", seconds=8).segments(),
}


@pytest.mark.parametrize("player", ["dashjs", "shaka"])
@pytest.mark.parametrize("broadcast", BROADCASTS)
def test_a_recorded_broadcast_plays_to_its_end(proxy, tmp_path, broadcast, player):
    assert_plays(player, proxy.url + publish(tmp_path, BROADCASTS[broadcast]()), 180)


@pytest.mark.parametrize("broadcast", ["lost sound", "a restart", "a new layout"])
def test_hls_js_shows_all_of_a_recorded_broadcast(proxy, tmp_path, broadcast):
    """Once it has skipped a gap, it does not always report the end."""
    seen = node("play.js", "hlsjs", f"{proxy.url}{publish(tmp_path, BROADCASTS[broadcast]())}?format=hls", "en", "14")
    assert seen["errors"] == [] and seen["played"] > 7.5
    assert seen["frames"] >= 180 and abs(seen["hertz"] - 440) < 25


@pytest.mark.parametrize("kind", ["dash", "hls"])
def test_the_inspector_plays_a_title_and_switches_to_french(serve, kind):
    with hasdash(*serve, "--admin-token", "sesame") as proxy:
        seen = node("pages.js", kind, proxy.admin)
    assert seen == {"languages": ["English (en)", "Français (fr)"], "links": 4, "errors": []}


def test_the_inspector_plays_without_a_library_and_shows_text_as_text(proxy, tmp_path):
    film = (PROJECT / "demo/titles/film/manifest.mpd").read_text()
    (tmp_path / "odd.mpd").write_text(film.replace("English", MARKUP).replace("<Period", "<!-- <img src=x> --><Period"))
    seen = node("pages.js", "withoutPlayer", proxy.admin)
    assert (seen["images"], seen["links"], seen["errors"]) == (0, 4, [])
    assert "<img src=x>" in seen["source"]


def test_the_inspector_shows_no_dead_player(serve):
    with hasdash(*serve, "--admin-token", "sesame") as proxy:
        assert node("pages.js", "withoutAnyPlayer", proxy.admin) == {"shown": 0, "errors": []}


def test_the_audit_report_groups_filters_and_saves_and_shows_text_as_text(tmp_path):
    shutil.copytree(PROJECT / "demo/titles", tmp_path / "titles")
    (tmp_path / "=odd;@.mpd").write_text(f'<MPD type="{MARKUP}"/>')

    def report(kind):
        command = [BINARY, "audit", "titles", "=odd;@.mpd", "--alias", "http://legacy.example", "--report", kind]
        return subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, check=False).stdout

    (tmp_path / "report.html").write_bytes(report("html"))
    seen = node("pages.js", "report", (tmp_path / "report.html").as_uri())
    assert (seen["all"], seen["searched"], seen["bars"], seen["images"], seen["errors"]) == (6, 1, 4, 0, [])
    assert "<img src=x>" in seen["broken"]
    assert (seen["causes"][0], seen["ofCause"]) == ("muxed", 4)
    assert sorted(seen["csv"].split("\r\n")) == sorted(report("csv").decode().split("\r\n"))
    assert "\"'=odd;'@.mpd\"" in seen["csv"]


@pytest.mark.parametrize(("player", "manifest"), [("dashjs", "dash-split.mpd"), ("hlsjs", "master.m3u8")])
def test_an_exported_title_plays_in_french_from_nginx(tmp_path, player, manifest):
    export = ["export", PROJECT / "demo/titles/broadcast", "--format", "dash-split,hls", "--out", tmp_path]
    subprocess.run([BINARY, *export], check=True, capture_output=True)

    with nginx(tmp_path, f"root {tmp_path}; add_header Access-Control-Allow-Origin *;") as server:
        seen = node("play.js", player, f"{server.url}/broadcast/manifest/{manifest}", "fr", "14")
    assert seen["errors"] == [] and seen["frames"] >= 180 and abs(seen["hertz"] - 880) < 25
