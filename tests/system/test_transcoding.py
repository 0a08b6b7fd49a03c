"""What is encoded anew sounds and looks like its source, at the same moments."""

import re
import shutil
import struct
import subprocess
import time
from array import array
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from urllib.parse import urljoin
from xml.etree import ElementTree

import pytest
from broadcast import AUDIO, H264, VIDEO, decode, packets, pid_of, publish, record
from rig import BINARY, get, hasdash, node, split_tracks

# A tone that rises fits itself at one place only.
CHIRP = "aevalsrc=0.4*sin(2*PI*(200+15*t)*t):s=48000"
MP2 = "-c:a mp2 -ac 2"
SURROUND = "-c:a ac3 -af pan=5.1|FL=c0|FR=c0"
# A script's arguments, with x264 kept to plain code.
WITHOUT_ASSEMBLY = '$(echo "$*" | sed s/aud=1/aud=1:no-asm=1/)'
OPEN_GROUPS = "-c:v mpeg2video -q:v 3 -g 50 -bf 2 -sc_threshold 1000000000"


@pytest.fixture
def proxy(serve):
    with hasdash(*serve, "--transcode", "sound,picture") as server:
        yield server


def chirp(audio=MP2, seconds=8):
    return record(audio=audio, seconds=seconds, sound=CHIRP)


def ffmpeg(options, file=None):
    return subprocess.run(
        ["ffmpeg", "-v", "error", *options.split()], input=file, stdout=subprocess.PIPE, check=True
    ).stdout


def tracks_of(url, codec):
    """The init and the segments of each Representation in a codec, through all Periods."""
    found = []
    urls = iter(split_tracks(url))
    for each in ElementTree.fromstring(get(url)).iterfind(".//{*}AdaptationSet"):
        for member in each.iterfind("{*}Representation"):
            own = next(urls)
            if member.get("codecs", each.get("codecs")).startswith(codec):
                found.append([get(file) for file in own])
    assert found, f"there is no {codec}"
    return found


@cache
def waveform(file):
    """The left channel, from where the track's clock reads zero. Gaps are silent."""
    graph = "pan=mono|c0=c0,aresample=48000:async=1:first_pts=0:min_comp=0.00001:min_hard_comp=0.002"
    return array("f", ffmpeg(f"-copyts -i - -map 0:a -af {graph} -f f32le -", file))


def differences(source, twin, shift=0):
    """The moments, in seconds, at which the twin is not within 15 dB of the source. Silence has to be silent."""
    wanted, got = waveform(b"".join(source))[shift:], waveform(b"".join(twin))
    assert abs(len(wanted) - len(got)) < 2048, f"{len(wanted)} samples became {len(got)}"

    found = []
    for start in range(2048, min(len(wanted), len(got)) - 2048, 1024):
        pairs = list(zip(wanted[start : start + 1024 : 3], got[start : start + 1024 : 3], strict=True))
        if sum((one - other) ** 2 for one, other in pairs) > sum(one**2 for one, _ in pairs) / 32 + 0.01:
            found.append(start / 48_000)
    return found


def assert_unbroken(twin):
    """Each segment starts where the one before ends."""
    spans = []
    for segment in twin[1:]:
        [start] = struct.unpack_from(">Q", segment, segment.index(b"tfdt") + 8)
        [count] = struct.unpack_from(">I", segment, segment.index(b"trun") + 8)
        spans.append((start, start + 1024 * count))
    assert [end for _, end in spans[:-1]] == [start for start, _ in spans[1:]]


def sound_and_twin(url, codec):
    [source], [twin] = tracks_of(url, codec), tracks_of(url, "mp4a.40.2")
    assert_unbroken(twin)
    return source, twin


def split(proxy, folder, segments):
    return f"{proxy.url}{publish(folder, segments)}?format=dash-split"


@pytest.mark.parametrize(
    ("audio", "codec"),
    [
        (MP2, "mp4a.6B"),
        (f"{MP2} -ar 44100", "mp4a.6B"),
        ("-c:a libmp3lame -ac 2 -ar 24000", "mp4a.69"),
        (SURROUND, "ac-3"),
        ("-c:a eac3 -ac 2", "ec-3"),
        ("-c:a libopus -ac 2", "opus"),
    ],
)
def test_sound_from_ts_has_no_click(proxy, tmp_path, audio, codec):
    assert differences(*sound_and_twin(split(proxy, tmp_path, chirp(audio).segments()), codec)) == []


@pytest.mark.parametrize(
    "habit",
    [
        lambda recording: recording.with_lagging_sound(0.6).segments(),
        lambda recording: recording.later(2**33 / 90_000 - 5).segments(),
        lambda recording: cut_evenly(b"".join(recording.segments()), 4),
    ],
    ids=["sound is muxed late", "the clock wraps", "segments are cut anywhere"],
)
def test_a_broadcasts_habits_make_no_click(proxy, tmp_path, habit):
    assert differences(*sound_and_twin(split(proxy, tmp_path, habit(chirp())), "mp4a.6B")) == []


def cut_evenly(stream, count):
    size = len(stream) // 188 // count * 188 + 188
    return [stream[at : at + size] for at in range(0, len(stream), size)]


def test_timestamps_that_waver_make_no_click(proxy, tmp_path):
    source, _ = sound_and_twin(split(proxy, tmp_path, chirp().segments()), "mp4a.6B")

    first = next(pes for pes in chirp().stream if pes.pid == AUDIO)
    wavering = [
        replace(pes, pts=pes.pts + 97 * (n % 7), dts=None) if pes.pid == AUDIO and pes is not first else pes
        for n, pes in enumerate(chirp().stream)
    ]
    (tmp_path / "other").mkdir()
    publish(tmp_path / "other", replace(chirp(), stream=wavering).segments())
    _, twin = sound_and_twin(f"{proxy.url}/own/other/m.mpd?format=dash-split", "mp4a.6B")
    assert differences(source, twin) == []


@pytest.mark.parametrize("lost", [slice(60, 200), slice(-90, None), slice(None)], ids=["some", "the last", "all"])
def test_lost_frames_become_silence_and_the_rest_keeps_its_time(proxy, tmp_path, lost):
    segments = chirp().segments()
    gone = [n for n, packet in enumerate(packets(segments[1])) if pid_of(packet) == AUDIO][lost]
    segments[1] = b"".join(packet for n, packet in enumerate(packets(segments[1])) if n not in gone)

    source, twin = sound_and_twin(split(proxy, tmp_path, segments), "mp4a.6B")
    # Each edge of the hole may be smeared over a frame.
    assert len(differences(source, twin)) <= 4 and all(1.5 < moment < 4.5 for moment in differences(source, twin))


def test_stereo_turns_into_surround_inside_a_segment(proxy, tmp_path):
    stereo, surround = chirp("-c:a ac3 -ac 2"), chirp(SURROUND)
    source, _ = sound_and_twin(split(proxy, tmp_path, stereo.segments()), "ac-3")

    change = next(pes.pts for pes in stereo.stream if pes.pid == AUDIO and pes.pts > 4.4 * 90_000)
    stream = [pes for pes in stereo.stream if pes.pid == VIDEO or pes.pts < change]
    stream += [pes for pes in surround.stream if pes.pid == AUDIO and pes.pts >= change]
    (tmp_path / "other").mkdir()
    publish(tmp_path / "other", replace(stereo, stream=sorted(stream, key=lambda pes: pes.dts)).segments())
    _, twin = sound_and_twin(f"{proxy.url}/own/other/m.mpd?format=dash-split", "ac-3")

    # ffmpeg spreads mono over two channels at 3 dB less.
    louder = [sum(each**2 for each in waveform(b"".join(twin))[at : at + 48_000]) for at in (48_000, 240_000)]
    assert 1.9 < louder[1] / louder[0] < 2.1
    wanted, got = waveform(b"".join(source)), waveform(b"".join(twin))
    for start in range(round(3.3 * 48_000), len(wanted) - 4096, 1024):
        assert max(abs(wanted[n] * 2**0.5 - got[n]) for n in range(start, start + 1024, 5)) < 0.1, start / 48_000


@pytest.mark.parametrize(("audio", "codec"), [("-c:a ac3 -ac 2", "ac-3"), ("-c:a dca -strict -2 -ac 2", "dtsc")])
@pytest.mark.parametrize("names", ["$Number$", "$Time$"])
def test_dash_in_mp4_gets_a_twin_too(proxy, tmp_path, audio, codec, names):
    inputs = f"-f lavfi -i testsrc2=s=160x96:r=25 -f lavfi -i {CHIRP} -t 8 -pix_fmt yuv420p {H264} {audio}"
    ffmpeg(f"{inputs} -f dash -seg_duration 2 -media_seg_name $RepresentationID$-{names}.m4s {tmp_path}/m.mpd")
    for early in tmp_path.glob("1--*"):
        # ffmpeg lists the first segment at zero, and names it by the encoder's delay.
        early.rename(tmp_path / "1-0.m4s")
    if codec == "dtsc":
        # ffmpeg names DTS by an object type that the standard has withdrawn.
        for init in tmp_path.glob("init*"):
            init.write_bytes(init.read_bytes().replace(b"mp4a", b"dtsc"))

    master = f"{proxy.url}/own/m.mpd?format=hls"
    files = {}
    for group, name in re.findall(r'GROUP-ID="audio-(.+?)".*URI="(.+?)"', get(master).decode()):
        playlist = urljoin(master, name)
        listed = re.findall(r'URI="(.+?)"|^([^#].*)', get(playlist).decode(), re.MULTILINE)
        files[group] = [get(urljoin(playlist, "".join(each))) for each in listed]

    assert_unbroken(files["aac"])
    assert differences(files[codec], files["aac"]) == []


@pytest.mark.parametrize(
    ("sounds", "twins"),
    [
        ({"mp2": "deu", "ac3": "deu"}, ["de"]),
        ({"mp2": "deu", "ac3": "fra"}, ["de", "fr"]),
        ({"aac": "deu", "ac3": "deu"}, []),
    ],
)
def test_a_language_has_one_twin_at_most(proxy, tmp_path, sounds, twins):
    codings = " ".join(
        f"-map 0 -c:a:{n} {codec} -metadata:s:a:{n} language={language}"
        for n, (codec, language) in enumerate(sounds.items())
    )
    url = split(proxy, tmp_path, [ffmpeg(f"-f lavfi -i sine=d=2:r=48000 {codings} -f mpegts -")])

    sets = ElementTree.fromstring(get(url)).iterfind(".//{*}AdaptationSet")
    assert [each.get("lang") for each in sets if each.find("{*}Representation").get("id").endswith("-aac")] == twins


def test_each_period_is_in_step_and_the_second_starts_without_a_click(proxy, tmp_path):
    whole, _ = sound_and_twin(split(proxy, tmp_path, chirp().segments()), "mp4a.6B")
    period = """<Period start="PT{}S"><Representation id="a" bandwidth="300000" mimeType="video/mpeg">
        <SegmentInfo duration="PT2S"><Url sourceURL="{}.ts"/><Url sourceURL="{}.ts"/></SegmentInfo>
        </Representation></Period>"""
    (tmp_path / "two.mpd").write_text(f"<MPD>{period.format(0, 1, 2)}{period.format(4, 3, 4)}</MPD>")

    _, second = tracks_of(f"{proxy.url}/own/two.mpd?format=dash-split", "mp4a.40.2")
    assert differences(whole, second, shift=4 * 48_000) == []
    wanted, got = waveform(b"".join(whole))[4 * 48_000 :], waveform(b"".join(second))
    assert max(abs(one - other) for one, other in zip(wanted[:2048], got[:2048], strict=True)) < 0.1


def test_a_channel_needs_no_segment_beyond_its_edge(proxy, tmp_path):
    publish(tmp_path, chirp(seconds=12).segments()[:5])
    start = datetime.fromtimestamp(int(time.time()) - 10, UTC).isoformat()
    (tmp_path / "live.mpd").write_text(f"""<MPD type="Live" availabilityStartTime="{start}"
        minimumUpdatePeriodMPD="PT2S" timeShiftBufferDepth="PT60S"><Period start="PT0S">
        <Representation bandwidth="300000" mimeType="video/mpeg"><SegmentInfo duration="PT2S">
        <UrlTemplate sourceURL="$Index$.ts"/></SegmentInfo></Representation></Period></MPD>""")

    url = f"{proxy.url}/own/live.mpd?format=dash-split"
    templates = ElementTree.fromstring(get(url)).findall(".//{*}SegmentTemplate")
    source, twin = (
        [get(urljoin(url, name)) for name in (each.get("initialization"), *numbers(each.get("media")))]
        for each in templates[1:]
    )
    assert_unbroken(twin)

    # A channel's frames are moved to a grid, by less than half of one.
    wanted, got = waveform(b"".join(source)), waveform(b"".join(twin))
    probe = range(3 * 48_000, 4 * 48_000, 37)
    lag = max(range(-576, 577), key=lambda lag: sum(wanted[n] * got[n + lag] for n in probe))
    assert max(abs(wanted[n] - got[n + lag]) for n in range(2 * 48_000, len(got) - 4096, 3)) < 0.1


def numbers(template):
    return [template.replace("$Number$", str(number)) for number in range(1, 6)]


def test_the_end_of_two_hours_is_in_step(proxy, tmp_path):
    cutting = f"-f segment -segment_time 2 -segment_start_number 1 -individual_header_trailer 0 {tmp_path}/%d.ts"
    (tmp_path / "loop.mp2").write_bytes(ffmpeg(f"-f lavfi -i {CHIRP} -t 24 {MP2} -b:a 64k -ar 44100 -f mp2 -"))
    ffmpeg(f"-stream_loop 300 -i {tmp_path}/loop.mp2 -t 7200 -c copy {cutting}")
    (tmp_path / "m.mpd").write_text("""<MPD><Period><Representation bandwidth="80000" mimeType="video/mpeg">
        <SegmentInfo duration="PT2S"><UrlTemplate sourceURL="$Index$.ts" endIndex="3600"/></SegmentInfo>
        </Representation></Period></MPD>""")

    ends = []
    for urls in split_tracks(f"{proxy.url}/own/m.mpd?format=dash-split"):
        file = b"".join(map(get, [urls[0], *urls[-3:]]))
        graph = "pan=mono|c0=c0,atrim=start=7195:end=7199.5"
        ends.append(array("f", ffmpeg(f"-copyts -i - -af {graph} -f f32le -", file)))
    assert len(ends[0]) == 4.5 * 44_100 and max(abs(one - other) for one, other in zip(*ends, strict=True)) < 0.1


def pictures(file, filters="null"):
    """Each as 32 by 16 shades of grey."""
    graph = f"{filters},scale=32:16:flags=area,format=gray"
    raw = ffmpeg(f"-i - -map 0:v -vf {graph} -fps_mode passthrough -f rawvideo -", file)
    return [raw[at : at + 512] for at in range(0, len(raw), 512)]


def assert_same_pictures(wanted, got):
    """Each is nearer to its own source than to that one's neighbours."""
    assert len(got) == len(wanted)
    for n, picture in enumerate(got):
        near = range(max(n - 1, 0), min(n + 2, len(wanted)))
        distances = {m: sum(abs(one - other) for one, other in zip(wanted[m], picture, strict=True)) for m in near}
        assert min(distances, key=distances.get) == n and distances[n] < 3 * 512, (n, distances)


@pytest.mark.parametrize(
    "video",
    [
        OPEN_GROUPS,
        "-c:v mpeg1video -q:v 3 -g 50 -sc_threshold 1000000000",
        "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=50:min-keyint=50:scenecut=0:open-gop=1",
        f"{H264} -pix_fmt yuv422p10le",
    ],
    ids=["MPEG-2", "MPEG-1", "HEVC", "H.264 with ten bits"],
)
def test_every_picture_comes_through_at_its_time(proxy, tmp_path, video):
    segments = record(video).segments()
    [twin] = tracks_of(split(proxy, tmp_path, segments), "avc1.64001E")

    assert_same_pictures(pictures(b"".join(segments)), pictures(b"".join(twin)))
    assert [round(frame.time * 25, 2) for frame in decode(b"".join(twin), "video")] == list(range(150))


@pytest.mark.parametrize("video", ["-c:v mpeg4 -q:v 3 -bf 2", "-c:v libx265 -x265-params log-level=none"])
def test_pictures_come_through_from_mp4(proxy, tmp_path, video):
    ffmpeg(f"-f lavfi -i testsrc2=s=160x96:r=25:d=6 {video} -g 25 -f dash -seg_duration 2 {tmp_path}/m.mpd")
    source = b"".join(file.read_bytes() for file in [*tmp_path.glob("init*"), *sorted(tmp_path.glob("chunk*"))])
    [twin] = tracks_of(f"{proxy.url}/own/m.mpd?format=dash-split", "avc1")

    assert_same_pictures(pictures(source), pictures(b"".join(twin)))


def test_an_interlaced_wide_picture_is_progressive_and_as_wide(proxy, tmp_path):
    # One field is black and the other white, so a picture that is not deinterlaced has stripes.
    stripes = "color=s=2x576:r=25:d=1,geq=lum='16+200*mod(Y+N,2)':cb=128:cr=128,scale=720:576,setdar=16/9,setfield=tff"
    segment = ffmpeg(f"-f lavfi -i {stripes} -c:v mpeg2video -q:v 2 -flags +ildct+ilme -f mpegts -")
    url = split(proxy, tmp_path, [segment])
    [twin] = tracks_of(url, "avc1")

    assert 'sar="64:45"' in get(url).decode() and "interlaced" not in get(url).decode()
    (tmp_path / "twin.mp4").write_bytes(b"".join(twin))
    entries = "stream=width,height,display_aspect_ratio,field_order"
    shown = subprocess.check_output(f"ffprobe -v error -show_entries {entries} -of csv {tmp_path}/twin.mp4".split())
    assert shown.decode().strip() == "stream,720,576,16:9,progressive"

    column = ffmpeg("-i - -vf select=eq(n\\,10),format=gray,crop=1:8:100:100 -f rawvideo -", b"".join(twin))
    assert max(column) - min(column) < 30, list(column)

    # The init has the parameter sets that the segments do.
    sequence = re.search(rb"avcC.{6}\0(.)", twin[0], re.DOTALL)
    assert twin[0][sequence.end() : sequence.end() + sequence[1][0]] in twin[1]


def test_a_narrow_picture_that_probing_missed_gets_bars(proxy, tmp_path):
    def white(shape, start):
        source = f"color=white:s=160x96:r=25:d=2,setdar={shape}"
        return ffmpeg(f"-f lavfi -i {source} -c:v mpeg2video -output_ts_offset {start} -f mpegts -")

    [urls] = split_tracks(split(proxy, tmp_path, [white("16/9", 10 + 2 * n) for n in range(3)]))
    (tmp_path / "2.ts").write_bytes(white("4/3", 12))
    with hasdash("serve", "--origin", tmp_path, "--transcode", "picture") as other:
        (tmp_path / "own").symlink_to(".")
        file = b"".join(get(url.replace(proxy.url, other.url)) for url in (urls[0], urls[2]))

    row = pictures(file)[0][256:288]
    assert max(row[:3] + row[-3:]) < 20 and min(row[5:-5]) > 230


def test_the_bytes_do_not_depend_on_the_processor(proxy, serve, tmp_path):
    script = tmp_path / "plain-ffmpeg"
    script.write_text(f"#!/bin/sh\nset -f\nexec {shutil.which('ffmpeg')} -cpuflags 0 {WITHOUT_ASSEMBLY}\n")
    script.chmod(0o755)
    (tmp_path / "plain.toml").write_text(f'ffmpeg.path = "{script}"')

    url = split(proxy, tmp_path, record(OPEN_GROUPS, SURROUND, 4).segments())
    with hasdash(*serve, "--transcode", "sound,picture", "--config", tmp_path / "plain.toml") as other:
        for codec in ("avc1", "mp4a.40.2"):
            assert tracks_of(url, codec) == tracks_of(url.replace(proxy.url, other.url), codec), codec


def test_an_export_has_the_twins(tmp_path):
    publish(tmp_path, record(OPEN_GROUPS, MP2, 4).segments())
    command = [BINARY, "export", tmp_path / "m.mpd", "--format", "hls", "--out", tmp_path / "out"]
    done = subprocess.run([*command, "--transcode", "sound,picture"], capture_output=True, text=True, check=True)

    assert "warning" not in done.stderr
    frames = ffmpeg(f"-i {Path(done.stdout.strip())} -map 0:v:0 -map 0:a:0 -f framecrc -").decode()
    assert frames.count("\n0,") == 100 and frames.count("\n1,") >= 187


@pytest.mark.plays
@pytest.mark.parametrize("player", ["dashjs", "shaka", "hlsjs"])
def test_a_browser_sees_mpeg_2_and_hears_each_language(proxy, tmp_path, player):
    tones = "".join(f"-f lavfi -i sine=f={hertz}:r=48000 " for hertz in (440, 880))
    sounds = "-c:a:0 mp2 -metadata:s:a:0 language=deu -c:a:1 ac3 -ac:a:1 6 -metadata:s:a:1 language=fra"
    cutting = f"-f segment -segment_time 2 -segment_time_delta 0.2 -individual_header_trailer 0 {tmp_path}/raw%d.ts"
    picture = f"-map 0 -map 1 -map 2 -t 6 {OPEN_GROUPS} -aspect 16:9"
    ffmpeg(f"-f lavfi -i testsrc2=s=160x96:r=25 {tones} {picture} {sounds} {cutting}")
    path = publish(tmp_path, [file.read_bytes() for file in sorted(tmp_path.glob("raw*"))])

    url = f"{proxy.url}{path}?format={'hls' if player == 'hlsjs' else 'dash-split'}"
    for language, hertz in (("de", 440), ("fr", 880)):
        seen = node("play.js", player, url, language, "30")
        assert (seen["errors"], seen["ended"], seen["height"]) == ([], True, 96)
        assert seen["frames"] >= 140 and abs(seen["hertz"] - hertz) < 25


@pytest.mark.plays
@pytest.mark.parametrize("player", ["shaka", "hlsjs", "native"])
def test_a_browser_plays_layer_two_from_hls_ts_with_no_encoder(serve, tmp_path, player):
    with hasdash(*serve) as plain:
        path = publish(tmp_path, record(audio=MP2, seconds=4).segments())
        seen = node("play.js", player, f"{plain.url}{path}/_hasdash/ts_master.m3u8", "en", "30")

    assert (seen["errors"], seen["ended"], seen["height"]) == ([], True, 96)
    assert seen["frames"] >= 90 and abs(seen["hertz"] - 440) < 25
