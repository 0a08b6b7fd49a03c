"""A real player shows the picture and plays the right language; and the two pages work."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from rig import BINARY, PROJECT, hasdash

MARKUP = "&lt;img src=x&gt;"


def node(script, *arguments):
    command = ["node", Path(__file__).with_name(script), *arguments]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, timeout=120, check=True).stdout)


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
    assert seen["played"] > 7.5 and seen["frames"] >= 100
    assert abs(seen["hertz"] - hertz) < 25
    if (player, title) == ("shaka", "broadcast") and seen["frames"] < 180:
        pytest.xfail("the picture stands still until the second key frame; see the gaps in docs/mapping.md")
    assert seen["frames"] >= 180


def test_the_inspector_plays_a_title_and_switches_to_french(serve):
    with hasdash(*serve, "--admin-token", "sesame") as proxy:
        seen = node("pages.js", "french", proxy.admin)
    assert seen == {"languages": ["English (en)", "Français (fr)"], "links": 4, "errors": []}


def test_the_inspector_is_useful_without_a_player_and_shows_text_as_text(proxy, tmp_path):
    film = (PROJECT / "demo/titles/film/manifest.mpd").read_text()
    (tmp_path / "odd.mpd").write_text(film.replace("English", MARKUP).replace("<Period", "<!-- <img src=x> --><Period"))
    seen = node("pages.js", "withoutPlayer", proxy.admin)
    assert (seen["images"], seen["links"], seen["errors"]) == (0, 4, [])
    assert "<img src=x>" in seen["source"]


def test_the_audit_report_filters_and_shows_text_as_text(tmp_path):
    shutil.copytree(PROJECT / "demo/titles", tmp_path / "titles")
    (tmp_path / "titles/odd.mpd").write_text(f'<MPD type="{MARKUP}"/>')
    with (tmp_path / "report.html").open("w") as page:
        subprocess.run([BINARY, "audit", "titles", "--report", "html"], cwd=tmp_path, stdout=page, check=False)
    seen = node("pages.js", "report", (tmp_path / "report.html").as_uri())
    assert (seen["all"], seen["searched"], seen["bars"], seen["images"], seen["errors"]) == (5, 1, 3, 0, [])
    assert "<img src=x>" in seen["broken"]
