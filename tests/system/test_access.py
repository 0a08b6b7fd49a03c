"""Tokens from Akamai's own generator, PyPI's akamai-edgeauth, are taken and refused as they should be."""

import time
from urllib.error import HTTPError
from urllib.parse import quote

import pytest
from akamai.edgeauth import EdgeAuth
from rig import PROJECT, assert_decodes, get, hasdash

KEY = "a1b2c3d4e5f60718293a4b5c6d7e8f90"
FILE = "/film/init.mp4"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    config = tmp_path_factory.mktemp("access") / "hasdash.toml"
    config.write_text(f"""url_secrets = ["${{SECRET}}"]
        [[route]]\norigins = ["{PROJECT}/demo/titles"]\naliases = ["http://legacy.example"]
        access.edgeauth_keys = ["ff", "${{KEY}}"]""")
    with hasdash("serve", "--config", config, env={"KEY": KEY, "SECRET": "s" * 32}) as server:
        yield server.url


def generator(**settings):
    return EdgeAuth(**{"key": KEY, "window_seconds": 600} | settings)


def status(url, headers=None):
    try:
        get(url, headers)
    except HTTPError as error:
        return error.code
    return 200


@pytest.mark.parametrize("escape_early", [False, True])
@pytest.mark.parametrize(
    "settings", [{}, {"start_time": "now"}, {"ip": "127.0.0.1"}, {"session_id": "a/b", "payload": "user=7/é"}]
)
def test_its_tokens_open_their_paths_and_no_others(guarded, settings, escape_early):
    tokens = generator(escape_early=escape_early, **settings)

    for token in (
        tokens.generate_acl_token(["/other/*", "/film/ini?.*"]),
        tokens.generate_url_token(FILE),
        tokens.generate_url_token(f"{FILE}?a=1"),
    ):
        in_url = quote(token, safe="")
        assert status(f"{guarded}{FILE}?a=1&hdnts={in_url}") == 200
        assert status(f"{guarded}{FILE}?a=1", {"Cookie": f"b=2; hdnts={token if token.isascii() else in_url}"}) == 200
        assert status(f"{guarded}/film/high/1.3gs?a=1&hdnts={in_url}") == 403


@pytest.mark.parametrize(
    "settings",
    [
        {"key": "00" * 16},
        {"ip": "192.0.2.7"},
        {"start_time": int(time.time()) + 86400},
        {"start_time": 1000, "end_time": 2000},
        {"algorithm": "sha1"},
        {"salt": "pepper"},
    ],
)
def test_other_tokens_are_refused(guarded, settings):
    assert status(f"{guarded}{FILE}?hdnts={generator(**settings).generate_acl_token('/*')}") == 403


@pytest.mark.parametrize("title", ["film", "broadcast"])
def test_a_player_needs_the_token_only_in_the_manifests_url(guarded, title):
    token = generator().generate_acl_token(f"/{title}/*")
    assert_decodes(f"{guarded}/{title}/manifest.mpd?format=hls&hdnts={token}")
