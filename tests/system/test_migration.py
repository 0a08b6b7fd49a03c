"""The steps of the migration guide, with the settings as it prints them, in front of an origin that checks tokens."""

import re
import subprocess
import tomllib
from contextlib import contextmanager
from urllib.error import HTTPError

import pytest
import yaml
from rig import BINARY, PROJECT, assert_decodes, get, hasdash, nginx, split_tracks

GUIDE = (PROJECT / "docs/migration.md").read_text()
CACHE, GUARD, CUT_OVER = re.findall(r"```toml\n(.*?)```", GUIDE, re.DOTALL)
TITLE = "/film/manifest.mpd?token=paid"


@pytest.fixture
def origin(tmp_path):
    rule = 'if ($arg_token != "paid") { return 403; }'
    with nginx(tmp_path, f"root {PROJECT}/demo/titles; expires 1h; {rule}") as server:
        yield server


@pytest.fixture
def configured(origin, tmp_path):
    @contextmanager
    def proxy(text):
        file = tmp_path / "hasdash.toml"
        file.write_text(text.replace("http://old-origin", origin.url).replace("www.old-brand", "legacy"))
        with hasdash("serve", "--config", file) as server:
            yield server.url

    return proxy


def assert_guarded(url):
    assert get(url)
    with pytest.raises(HTTPError, match="403"):
        get(url.replace("token=paid", "token=stolen"))


def test_a_catalog_moves_and_keeps_its_protection(origin, configured):
    audit = [BINARY, "audit", origin.url + TITLE, "--alias", "http://legacy.example", "--carry-param", "token"]
    assert "needs dash-split" in subprocess.check_output(audit, text=True).splitlines()[0]

    with configured(CACHE) as proxy:
        assert get(proxy + TITLE) == get(origin.url + TITLE)
        assert b"http://legacy.example/film/high/1.3gs" in get(proxy + TITLE)

    with configured(CACHE + GUARD) as proxy:
        assert_guarded(f"{proxy}/film/high/1.3gs?token=paid")
        assert_decodes(f"{proxy}{TITLE}&format=dash-split")

    with configured(CACHE.replace('format = "source"', "") + GUARD + CUT_OVER) as proxy:
        agents = {
            "HbbTV/1.1.1 (;Sony;;;;)": b"3GPP",
            "OIPF": b"3GPP",
            "AppleCoreMedia/1.0": b"#EXTM3U",
            "Firefox": b"mpeg:dash",
        }
        assert all(sign in get(proxy + TITLE, {"User-Agent": agent}) for agent, sign in agents.items())
        segment = split_tracks(proxy + TITLE)[0][1].removeprefix(proxy)
        assert_guarded(proxy + segment)

    # After a roll back, viewers in the middle of a title finish it.
    with configured(CACHE + GUARD) as proxy:
        assert_guarded(proxy + segment)


def test_the_file_and_the_chart_say_the_same_as_the_sample_configuration():
    cache, guard, cut_over = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", GUIDE, re.DOTALL))
    [route] = tomllib.loads(CACHE + GUARD)["route"]
    sample = tomllib.loads((PROJECT / "config/production.toml").read_text())["route"]

    assert ([cache["origin"]], cache["aliases"], cache["format"]) == (
        route["origins"],
        route["aliases"],
        route["format"],
    )
    assert guard["route"]["access"] == route["access"]
    assert tomllib.loads(CUT_OVER) == {"format": cut_over["format"], **cut_over["route"]}
    assert cut_over["route"]["client"] in [each.get("client") for each in sample]
