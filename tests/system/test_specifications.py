"""DECE's VOD_1, conforming transport streams and DASHTime over RTP, with ffmpeg and a real player at the other end."""

import json
import re
import select
import socket
import struct
import subprocess
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urljoin
from xml.etree import ElementTree

import pytest
from broadcast import AAC, H264, decode, packets, pid_of
from rig import BINARY, PROJECT, eventually, get, hasdash, nginx, node, split_tracks

SCHEMA = PROJECT.parent / "shared/dash-schema/DASH-MPD.xsd"


def export_vod(folder, title):
    options = ["--alias", "http://legacy.example", "--format", "dece-vod", "--out", folder]
    return Path(
        subprocess.check_output([BINARY, "export", PROJECT / "demo/titles" / title, *options], text=True).strip()
    )


@pytest.mark.parametrize("title", ["film", "broadcast", "modern"])
def test_vod_1_has_every_picture_in_one_file_and_its_key_frames_in_another(tmp_path, title):
    manifest = export_vod(tmp_path, title)
    video = ElementTree.parse(manifest).find(".//{*}AdaptationSet")
    *_, picture, trick = (
        decode((manifest.parent / each.text).read_bytes(), "video") for each in video.iterfind(".//{*}BaseURL")
    )

    assert len(picture) == 200 and [each.digest for each in trick] == [each.digest for each in picture[::50]]
    if SCHEMA.exists():
        subprocess.run(["xmllint", "--nonet", "--noout", "--schema", SCHEMA, manifest], check=True)

    with nginx(tmp_path, f"root {manifest.parent};") as server:
        command = f"ffmpeg -nostdin -v error -i {server.url}/{manifest.name} -map 0:v:0 -map 0:a:0 -f framecrc -"
        streams = [line.split(",")[0] for line in subprocess.check_output(command.split(), text=True).splitlines()]
    assert streams.count("0") >= 190 and streams.count("1") >= 300


@pytest.mark.plays
@pytest.mark.parametrize(("player", "title"), [("shaka", "film"), ("shaka", "broadcast"), ("dashjs", "film")])
def test_vod_1_plays_in_french(tmp_path, player, title):
    manifest = export_vod(tmp_path, title)
    with nginx(tmp_path, f"root {manifest.parent}; add_header Access-Control-Allow-Origin *;") as server:
        seen = node("play.js", player, f"{server.url}/{manifest.name}", "fr", "30")
    assert (seen["errors"], seen["ended"]) == ([], True)
    assert seen["frames"] >= 180 and abs(seen["hertz"] - 880) < 25


TRACKS = {
    "high": f"-f lavfi -i testsrc2=s=320x180 {H264} -streamid 0:256",
    "low": f"-f lavfi -i testsrc2=s=160x90 {H264} -streamid 0:300",
    "en": f"-f lavfi -i sine=440:r=48000 {AAC} -streamid 0:256",
    "fr": f"-f lavfi -i sine=880:r=48000 {AAC} -streamid 0:256",
}


@pytest.mark.parametrize("kind", ["static", "dynamic"])
def test_a_title_in_ts_gets_one_pid_for_each_component_and_the_full_tables(origin, tmp_path, kind):
    for name, options in TRACKS.items():
        cutting = f"-t 3.95 -f segment -segment_time 2 -segment_start_number 1 {tmp_path}/{name}%d.ts"
        subprocess.run(f"ffmpeg -v error {options} {cutting}".split(), check=True)

    def adaptation_set(attributes, *names):
        members = "".join(f'<Representation id="{name}" bandwidth="{90000 - n}"/>' for n, name in enumerate(names))
        template = '<SegmentTemplate media="$RepresentationID$$Number$.ts" duration="2"/>'
        common = 'mimeType="video/mp2t" segmentAlignment="true"'
        return f"<AdaptationSet {common} {attributes}>{template}{members}</AdaptationSet>"

    start = datetime.fromtimestamp(time.time() - 4.5, UTC).isoformat()
    timing = 'mediaPresentationDuration="PT4S"' if kind == "static" else f'availabilityStartTime="{start}"'
    sets = adaptation_set('contentType="video"', "high", "low") + "".join(
        adaptation_set(f'contentType="audio" lang="{name}"', name) for name in ("en", "fr")
    )
    (tmp_path / "m.mpd").write_text(
        f'<MPD profiles="p" type="{kind}" {timing}><Period start="PT0S">{sets}</Period></MPD>'
    )
    (tmp_path / "hasdash.toml").write_text(f'[[route]]\norigins = ["{origin.url}"]\nhas.keep_ts = true')

    with hasdash("serve", "--config", tmp_path / "hasdash.toml") as proxy:
        url = f"{proxy.url}/own/m.mpd?format=has-joined"
        root = ElementTree.fromstring(get(url))
        pids = [int(each.get("id")) for each in root.iterfind(".//{*}Component")]
        (init,) = {get(urljoin(url, each.get("sourceURL"))) for each in root.iterfind(".//{*}InitialisationSegmentURL")}
        templates = [urljoin(url, each.get("sourceURL")) for each in root.iterfind(".//{*}UrlTemplate")]
        served = [[get(each.replace("$Index$", number)) for number in "12"] for each in templates]
        audit = [BINARY, "audit", url, "--report", "json"]
        report = subprocess.run(audit, capture_output=True, text=True, check=False).stdout

    assert pids == [256, 256, 257, 258]
    assert kind == "dynamic" or '"has-' not in report, report
    for name, pid, segments in zip(TRACKS, pids, served, strict=True):
        media = "video" if pid == 256 else "audio"
        assert all(each[4:188] == init[4:188] and each[192:376] == init[192:376] for each in segments)
        assert {pid_of(each) for each in packets(b"".join(segments))} == {0, 0x20, pid} | (
            {0x21} if pid == 256 else set()
        )

        source = decode(b"".join((tmp_path / f"{name}{number}.ts").read_bytes() for number in "12"), media)
        command = f"ffmpeg -v error -copyts -i - -map 0:i:{pid} -fps_mode passthrough -f framemd5 -"
        lines = subprocess.run(command.split(), input=init + b"".join(segments), capture_output=True, check=True).stdout
        assert re.findall(r"\w{32}$", lines.decode(), re.MULTILINE) == [each.digest for each in source]


def test_a_has_title_in_ts_keeps_its_multiplex(origin, tmp_path):
    (tmp_path / "hasdash.toml").write_text(f'[[route]]\norigins = ["{origin.url}"]\nhas.keep_ts = true')
    with hasdash("serve", "--config", tmp_path / "hasdash.toml") as proxy:
        main, french = (
            b"".join(map(get, urls)) for urls in split_tracks(f"{proxy.url}/broadcast/manifest.mpd?format=has-joined")
        )
        assert b".3gs" in get(f"{proxy.url}/modern/manifest.mpd?format=has-joined")

    assert [{pid_of(each) for each in packets(stream)} for stream in (main, french)] == [
        {0, 0x20, 0x21, 256, 257},
        {0, 0x20, 258},
    ]
    assert len(decode(main, "video")) == 200


def free_ports(count):
    """The first of so many in a row, below those that the kernel hands out."""
    for first in range(20000, 30000, 100):
        with ExitStack() as held:
            try:
                for port in range(first, first + count):
                    held.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
            except OSError:
                continue
        return first
    raise AssertionError("no ports are free")


def is_listening(port):
    return f":{port:04X} " in Path("/proc/net/udp").read_text()


def moved(datagram, is_control, shift):
    """With its timestamp so much later, as after a translator."""
    at = 16 if is_control else 4
    if is_control and datagram[1] != 200:
        return datagram
    (timestamp,) = struct.unpack_from(">I", datagram, at)
    return datagram[:at] + struct.pack(">I", (timestamp + shift) % 2**32) + datagram[at + 4 :]


def test_marks_in_rtp_hold_through_loss_reordering_a_wrap_and_other_timestamps(tmp_path):
    first = free_ports(60)
    sent, source, stamped, played, located = (first + 10 * n for n in range(5))
    ffmpeg = "ffmpeg -nostdin -v error"
    inputs = "-f lavfi -i testsrc2=s=160x96 -f lavfi -i sine=r=48000"

    def outputs(port, seconds):
        picture = f"-map 0 -t {seconds} {H264} -g 25 -bf 0 -f rtp rtp://127.0.0.1:{port}"
        return f"{picture} -map 1 -t {seconds} {AAC} -f rtp rtp://127.0.0.1:{port + 2}"

    subprocess.run(f"{ffmpeg} {inputs} -sdp_file in.sdp {outputs(source, 0.1)}".split(), cwd=tmp_path, check=True)

    with ExitStack() as stack:

        def start(command):
            process = stack.enter_context(subprocess.Popen(command.split(), cwd=tmp_path, stdout=subprocess.PIPE))
            stack.callback(process.kill)
            return process

        # The test is the network, before the stamp and after it.
        ports = {}
        for port in [*range(sent, sent + 4), *range(stamped, stamped + 6)]:
            ports[own := stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))] = port
            own.bind(("127.0.0.1", port))

        marks = "--mpd http://tv.example/one.mpd --period film --at 100 --then 104=news --countdown 1 --update"
        stamp = start(f"{BINARY} hybrid stamp in.sdp {marks} --out out.sdp --send-to 127.0.0.1:{stamped} --idle 2")
        eventually((tmp_path / "out.sdp").exists)
        text = (tmp_path / "out.sdp").read_text()
        for name, port in (("played", played), ("located", located)):
            own = re.sub(r"(m=\w+) (\d+)", lambda m, port=port: f"{m[1]} {int(m[2]) - stamped + port}", text)
            (tmp_path / f"{name}.sdp").write_text(own)

        locate = start(f"{BINARY} hybrid locate located.sdp --idle 2")
        receiver = start(
            f"{ffmpeg} -protocol_whitelist file,udp,rtp -i played.sdp -map 0:v -map 0:a -t 4 -f framecrc -"
        )
        eventually(lambda: is_listening(located + 5) and is_listening(played + 2))
        start(f"{ffmpeg} -re {inputs.replace('-f lavfi -i sine', '-re -f lavfi -i sine')} {outputs(sent, 7)}")

        wrap, shifts = None, [1_000_000_007, 55, 3_000_000_019]
        given, passed, held, count = [], [], None, 0
        deadline = time.monotonic() + 60
        while stamp.poll() is None and time.monotonic() < deadline:
            for own in select.select(list(ports), [], [], 0.1)[0]:
                datagram, port = own.recv(65535), ports[own]
                if port >= stamped:
                    position = port - stamped
                    passed += [datagram] * (position in (0, 2))
                    own.sendto(datagram, ("127.0.0.1", played + position))
                    own.sendto(moved(datagram, position % 2, shifts[position // 2]), ("127.0.0.1", located + position))
                    continue

                position = port - sent
                if position < 2:
                    # The picture's clock wraps two seconds in.
                    wrap = wrap or -struct.unpack_from(">I", datagram, 16 if position else 4)[0] - 180_000
                    datagram = moved(datagram, position, wrap)
                count += position == 0
                if position == 0 and count % 37 == 0:
                    continue
                if position == 0 and count % 11 == 0:
                    held = datagram
                    continue
                for each in [datagram, *([held] if held and position == 0 else [])]:
                    given += [each] * (position in (0, 2))
                    own.sendto(each, ("127.0.0.1", source + position))
                held = held if position else None

        places = [json.loads(line) for line in locate.communicate(timeout=30)[0].splitlines()]
        streams = [line.split(b",")[0] for line in receiver.communicate(timeout=30)[0].splitlines()]

    assert stamp.returncode == 0 and sorted(passed) == sorted(given)
    assert streams.count(b"0") >= 70 and streams.count(b"1") >= 150
    assert {each["mpd"] for each in places} == {"http://tv.example/one.mpd"}

    timed = [each for each in places if "seconds" in each and each["streams"][1]["timestamp"] is not None]
    assert len(timed) >= 10 and {each["period"] for each in timed} == {"film", "news"}
    pictures, sounds = (
        [struct.unpack_from(">I", each, 4)[0] for each in given if each[1] & 0x7F == kind] for kind in (96, 97)
    )
    for each in timed:
        elapsed = each["seconds"] + (4 if each["period"] == "news" else -100)
        picture, sound = (stream["timestamp"] for stream in each["streams"])
        assert (picture - shifts[0] - pictures[0]) % 2**32 == round(elapsed * 90_000)
        assert abs(((sound - shifts[1] - sounds[0] + 48_000) % 2**32) / 48_000 - 1 - elapsed) < 0.5

    assert max(pictures) - min(pictures) > 2**31
    announced = [each for each in places if "starts_in" in each]
    assert announced and all(
        each["period"] == "news" and each["update"] and each["starts_in"] <= 1 for each in announced
    )
