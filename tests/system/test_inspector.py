"""The inspector and the audit's report, as a newcomer uses them."""

import re
import shutil
import subprocess
from urllib.error import HTTPError

import pytest
from broadcast import publish, record
from rig import BINARY, PROJECT, get, hasdash, nginx, node

ALIAS = ("--alias", "http://legacy.example")


@pytest.fixture
def catalog(tmp_path):
    """The demo's titles, and variations on the film."""
    folder = shutil.copytree(PROJECT / "demo/titles", tmp_path / "catalog")
    film = (folder / "film/manifest.mpd").read_text()
    period, first = (re.search(f"<{name}.*?</{name}>", film, re.DOTALL)[0] for name in ("Period", "Representation"))

    def half(numbers, start):
        return re.sub(f"<Url [^>]*[^{numbers}].3gs[^>]*>", "", period).replace("PT0S", start)

    variations = {
        "two-periods": film.replace(period, half("12", "PT0S") + half("34", "PT4S")),
        "described": film.replace('lang="fr" description="Français"', 'lang="fr" impaired="true"'),
        "complete": film.replace(first, first + first.replace('group="1"', 'group="0"')),
        "lost": film.replace("french/", "gone/").replace("http://legacy.example/film/", ""),
        "scrambled": film.replace("init.mp4", "manifest.mpd"),
        "broken": film[:300],
        "part #1": film,
        ".draft": film,
    }
    for name, text in variations.items():
        (folder / f"film/{name}.mpd").write_text(text)
    return folder


@pytest.fixture
def proxy(catalog):
    with hasdash("serve", "--origin", catalog, *ALIAS) as server:
        yield server


def use(scenario, proxy, *arguments):
    seen = node("inspector.js", scenario, proxy.admin, *arguments)
    assert seen["errors"] == []
    return seen


def test_it_lists_and_searches_a_folder(proxy):
    seen = use("list", proxy)
    assert len(seen["all"]) == 12 and "/film/part #1.mpd" in seen["all"]
    assert seen["searched"] == ["/uneven/manifest.mpd"]


def test_of_a_server_it_offers_what_was_lately_served_or_failed(serve):
    with hasdash(*serve) as proxy:
        get(f"{proxy.url}/uneven/manifest.mpd")
        with pytest.raises(HTTPError):
            get(f"{proxy.url}/gone.mpd")
        seen = use("list", proxy)
    assert seen["all"] == ["/gone.mpdfailing: missing", "/uneven/manifest.mpd"] and "lately served" in seen["note"]


def test_it_takes_whatever_is_pasted(proxy, catalog):
    split = "/manifest.mpd?format=dash-split"
    meanings = {
        f"{proxy.url}/uneven/manifest.mpd?a=b%26c&format=has#t=3": "/uneven/manifest.mpd?a=b%26c&format=has",
        "http://legacy.example/uneven/manifest.mpd": f"/uneven{split}",
        "/uneven/": f"/uneven{split}",
        "uneven": f"/uneven{split}",
        "catalog/uneven/manifest.mpd": f"/uneven{split}",
        f"{catalog}/uneven": f"/uneven{split}",
        "/film/manifest.mpd/_hasdash/master.m3u8?token=1": "/film/manifest.mpd?token=1&format=hls",
        "film/part #1.mpd": "/film/part%20%231.mpd?format=dash-split",
    }
    urls = use("paste", proxy, *meanings)["urls"]
    assert urls == [proxy.url + each for each in meanings.values()]
    assert all(get(each) for each in urls)


def test_urls_are_copied_and_back_returns_to_the_title_before(proxy):
    seen = use("browse", proxy)
    assert "secret" not in seen["address"]
    assert seen["copied"] == f"{proxy.url}/uneven/manifest.mpd?token=secret&format=hls"
    assert seen["earlier"] == [
        f"{proxy.url}/uneven/manifest.mpd?token=secret&format=dash-split",
        f"{proxy.url}/film/manifest.mpd?format=dash-split",
        12,
    ]


def test_each_error_says_where_it_looked_and_what_to_do(proxy, catalog):
    titles = ["/none.mpd dash", "/film/broken.mpd dash", "/film/lost.mpd has", "/film/complete.mpd dash-split"]
    said = use("read", proxy, *titles, "/film/scrambled.mpd dash")["said"]
    missing, broken, unchanged, complete, unsplit = said

    assert not any("folder.invalid" in each for each in said)
    assert f"looked for {catalog}/none.mpd" in missing and "Check the path" in missing
    assert "Correct or restore the manifest." in broken
    assert f"{catalog}/film/gone/1.3gs does not exist" in unchanged and "passes this manifest on" in unchanged
    assert "other Representations have all its tracks" in complete
    assert not any("nothing was repaired" in each for each in (unchanged, complete))
    assert "No browser can play this title" in unsplit and not re.search("(Use format=|Choose )dash-split", unsplit)


def test_an_origins_refusal_is_not_taken_for_the_admin_token(tmp_path):
    with nginx(tmp_path, "return 401;") as origin, hasdash("serve", "--origin", origin.url) as proxy:
        [said] = use("read", proxy, "/film.mpd dash")["said"]
    assert f"looked for {origin.url}/film.mpd" in said and "a viewer's token" in said and "Admin token" not in said


def test_a_missing_token_and_a_wrong_one_get_advice_that_works(catalog):
    with hasdash("serve", "--origin", catalog, "--admin-token", "sesame") as proxy:
        seen = use("token", proxy)
    assert [each.split(".")[0] for each in seen["said"]] == ["Enter the admin token", "That is not the admin token", ""]
    assert len(seen["titles"]) == 12


def test_a_repaired_manifest_shows_its_age_and_can_be_purged(proxy, catalog):
    seen = use("purge", proxy, catalog / "film/broken.mpd", catalog / "film/manifest.mpd")
    assert "cannot be converted" in seen["before"] and re.search(r"\d+ s ago", seen["age"]) and seen["after"] == ""


@pytest.mark.parametrize("seconds", ["0.3", "5"])
def test_a_language_lasts_through_periods_and_no_longer_than_its_title(proxy, seconds):
    seen = use("periods", proxy, seconds)
    assert (seen["chosen"], seen["next"]) == ("Français (fr)", ["English (en)", "fr, audio description"])


def test_a_player_that_has_failed_is_silent(proxy):
    seen = use("outage", proxy)
    assert seen["paused"] and "If the origin is down" in seen["said"]


def test_subtitles_show_while_paused_and_in_full_screen(proxy):
    assert use("subtitles", proxy)["paused"]


def test_it_fits_a_phone_a_tablet_and_a_desktop(proxy, tmp_path):
    use("screenshots", proxy, tmp_path / "inspector")
    assert len(list(tmp_path.glob("inspector-*.png"))) == 9


def test_the_report_finds_what_one_kind_of_client_lacks(tmp_path):
    shutil.copytree(PROJECT / "demo/titles/film", tmp_path / "film")
    (tmp_path / "opus").mkdir()
    publish(tmp_path / "opus", record(audio="-c:a libopus", seconds=4).segments())

    command = [BINARY, "audit", "film", "opus", *ALIAS, "--report", "html"]
    (tmp_path / "report.html").write_bytes(subprocess.check_output(command, cwd=tmp_path))
    seen = node("pages.js", "filters", (tmp_path / "report.html").as_uri())

    assert seen["errors"] == [] and seen["reasonWidth"] > 300 and seen["isFocusShown"]
    assert seen["byCause"] == ["film/manifest.mpd"]
    assert (seen["unsupported"], seen["afterBack"], seen["forBrowsers"]) == (["opus/m.mpd"], "unsupported", [])
    assert "HLS clients: " in seen["row"] and "Nothing needs doing" not in seen["row"]
