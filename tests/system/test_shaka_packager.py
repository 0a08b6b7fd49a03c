"""What Shaka Packager writes, in the clear and encrypted, plays through the proxy."""

import subprocess
from pathlib import Path

import pytest
from rig import get, node

pytestmark = pytest.mark.plays

PACKAGER = Path(__file__).parent / "node_modules/shaka-packager/index.js"
KEY_ID, KEY = "0102030405060708090a0b0c0d0e0f10", "a1a2a3a4a5a6a7a8a9aaabacadaeafb0"
HERTZ = {"en": 440, "fr": 880}


def package(folder, scheme, extension):
    """Four seconds of picture and two languages, as `manifest.mpd`."""
    sources = ["testsrc2=s=320x180:r=25:d=4", *(f"sine={hertz}:r=48000:d=4" for hertz in HERTZ.values())]
    inputs = [word for source in sources for word in ("-f", "lavfi", "-i", source)]
    coding = [
        "-map",
        "0",
        "-map",
        "1",
        "-map",
        "2",
        "-c:v",
        "libx264",
        "-g",
        "50",
        "-pix_fmt",
        "yuv420p",
        "-c:a",
        "aac",
    ]
    subprocess.run(["ffmpeg", "-v", "error", *inputs, *coding, "source.mp4"], cwd=folder, check=True)

    streams = [
        f"in=source.mp4,stream={number},format=mp4,init_segment={name}.mp4,segment_template={name}$Number$.{extension}"
        + (f",language={name}" if name in HERTZ else "")
        for number, name in enumerate(["picture", *HERTZ])
    ]
    options = ["--segment_duration", "2", "--generate_static_live_mpd", "--mpd_output", "manifest.mpd"]
    if scheme != "clear":
        options += ["--enable_raw_key_encryption", "--keys", f"key_id={KEY_ID}:key={KEY}"]
        options += ["--protection_scheme", scheme, "--clear_lead", "0"]
    subprocess.run(["node", PACKAGER, *streams, *options], cwd=folder, check=True, capture_output=True)


def assert_plays_in_french(player, url, *key):
    seen = node("play.js", player, url, "fr", "30", *key)
    # Under Clear Key, dash.js now and then plays to the end without reporting it, from the origin too.
    assert (seen["errors"], seen["height"]) == ([], 180)
    assert seen["played"] > 3.8 and seen["frames"] >= 90 and abs(seen["hertz"] - HERTZ["fr"]) < 25


@pytest.mark.parametrize("extension", ["m4s", "m4f"])
def test_hls_js_plays_a_clear_title_from_its_own_segments_or_derived_ones(proxy, tmp_path, extension):
    package(tmp_path, "clear", extension)
    assert_plays_in_french("hlsjs", f"{proxy.url}/own/manifest.mpd/_hasdash/master.m3u8")


@pytest.mark.parametrize("scheme", ["cbcs", "cenc", "clear"])
@pytest.mark.parametrize("player", ["shaka", "dashjs"])
def test_a_title_plays_with_clear_key(proxy, tmp_path, player, scheme):
    package(tmp_path, scheme, "m4s")
    keys = [] if scheme == "clear" else [f"{KEY_ID}:{KEY}"]
    assert_plays_in_french(player, f"{proxy.url}/own/manifest.mpd?format=dash-split", *keys)


@pytest.mark.parametrize("scheme", ["cenc", "cbcs"])
def test_derived_segments_of_an_encrypted_title_still_decrypt(proxy, tmp_path, scheme):
    """Under a HAS manifest, the same files get segments and protection descriptors that hasdash has written."""
    package(tmp_path, scheme, "m4s")
    (tmp_path / "has.mpd").write_bytes(get(f"{proxy.url}/own/manifest.mpd?format=has"))

    url = f"{proxy.url}/own/has.mpd?format=dash-split"
    assert b"/_hasdash/" in get(url)
    assert_plays_in_french("shaka", url, f"{KEY_ID}:{KEY}")
