"""What ffmpeg plays of a recorded broadcast, dash-split serves with the same frames and in time."""

import subprocess
from dataclasses import replace
from itertools import pairwise

import pytest
from broadcast import AAC, AUDIO, H264, HEVC, VIDEO, decode, decode_split, packets, pid_of, publish, record
from rig import get

OPEN_GROUPS = f"{H264} -x264-params open-gop=1:b-adapt=0"
SURROUND = "-c:a aac -ac 6"


def edited(recording, edit):
    """With `edit(position, pes)` in place of each picture's PES packet."""
    positions = iter(range(len(recording.stream)))
    return replace(recording, stream=[edit(next(positions), p) if p.pid == VIDEO else p for p in recording.stream])


def running_on(recording):
    """Each picture's last bytes lie in the next PES packet, even in the next segment."""
    pictures = [pes.data for pes in recording.stream if pes.pid == VIDEO]
    tails = [b"", *(data[-9:] for data in pictures[:-1]), b""]
    return edited(recording, lambda n, pes: replace(pes, data=tails[n] + pes.data.removesuffix(tails[n + 1])))


def sparsely_timed(recording):
    return edited(recording, lambda n, pes: pes if pes.is_key or n % 13 == 0 else replace(pes, pts=None, dts=None))


def two_to_a_packet(recording):
    pictures = [pes.data for pes in recording.stream if pes.pid == VIDEO]
    joined = edited(recording, lambda n, pes: replace(pes, data=b"" if n % 2 else pes.data + pictures[n + 1]))
    return replace(joined, stream=[pes for pes in joined.stream if pes.data])


def sliced(recording, unit):
    """Cut into four segments by size alone."""
    whole = b"".join(recording.segments())
    size = -(-len(whole) // (4 * unit)) * unit
    return [whole[at : at + size] for at in range(0, len(whole), size)]


def repacked(recording, edit):
    """With `edit(position, packet)` in place of each packet."""
    return [b"".join(map(edit, range(len(one)), packets(one))) for one in recording.segments()]


HABITS = {
    "pictures that run on": lambda: running_on(record()).segments(),
    "two pictures to a packet": lambda: two_to_a_packet(record()).segments(),
    "few timestamps": lambda: sparsely_timed(record()).segments(),
    "few timestamps in open groups": lambda: sparsely_timed(record(OPEN_GROUPS)).segments(),
    "few timestamps in HEVC": lambda: sparsely_timed(record(HEVC)).segments(),
    "no decode times": lambda: edited(record(), lambda _, pes: replace(pes, dts=None)).segments(),
    "cut at any packet": lambda: sliced(record(seconds=8).with_lagging_sound(0.5), 188),
    "cut at any byte": lambda: sliced(record(seconds=8), 1),
    "starting in an open group": lambda: record(OPEN_GROUPS, seconds=8).segments()[1:],
    "lagging sound": lambda: record(seconds=8).with_lagging_sound(0.8).segments()[1:],
    "recorder's timestamps": lambda: repacked(record(), lambda _, packet: b"time" + packet),
    "repeated packets": lambda: repacked(record(), lambda n, packet: packet * (1 + (n % 50 == 9))),
    "bytes between packets": lambda: repacked(record(), lambda n, packet: packet + b"noise" * (n % 50 == 9)),
    "a wrap": lambda: record().later(2**33 / 90_000 - 4).segments(),
    "several slices": lambda: record(f"{H264} -slices 3 -flags +ildct -x264-params aud=0").segments(),
    "a program config element": lambda: record(audio="-c:a aac -channel_layout 5.1(side)").segments(),
    "Opus": lambda: record(HEVC, "-c:a libopus -ac 6").segments(),
}


def served(proxy, folder, segments, kind):
    return decode_split(f"{proxy.url}{publish(folder, segments)}?format=dash-split", kind)


def digests(frames):
    return [frame.digest for frame in frames]


def assert_steady(frames, longest):
    assert all(0 < later.time - frame.time < longest for frame, later in pairwise(frames))


@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_of_muxers_costs_no_frame(proxy, tmp_path, habit):
    segments = HABITS[habit]()
    # ffmpeg takes a repeated packet for more data, which a set-top box does not.
    source = b"".join(record().segments() if habit == "repeated packets" else segments)

    delays = []
    for kind in ("video", "audio"):
        wanted, got = decode(source, kind), served(proxy, tmp_path, segments, kind)
        assert len(wanted) >= 100 and digests(got) == digests(wanted)
        assert_steady(got, 0.041)
        assert -1 < got[0].time < 0.3
        delays.append(got[0].time - wanted[0].time)
    assert delays[0] == pytest.approx(delays[1], abs=0.001)


def other():
    return record(f"{H264} -bf 0", seconds=4, picture="testsrc")


def moved():
    return record(audio=f"{AAC} -streamid 1:300 -tables_version 1", seconds=4)


SPLICES = {
    "a restart": lambda: [other().later(100), record(seconds=4)],
    "a jump after the first segment": lambda: [record(seconds=2), record(seconds=2).later(3600)],
    "a restart in every segment": lambda: [record(seconds=2)] * 70,
    "another PID": lambda: [record(seconds=4), moved().later(4)],
    "another layout": lambda: [record(seconds=4), record(audio=SURROUND, seconds=4).later(4), other()],
    "another rate": lambda: [record(seconds=4), record(audio=f"{AAC} -ar 44100", seconds=4).later(4)],
    "other codecs": lambda: [record(seconds=4), record(HEVC, "-c:a ac3", seconds=4).later(4)],
}


@pytest.mark.parametrize("splice", SPLICES)
def test_programmes_follow_each_other_whole(proxy, tmp_path, splice):
    programmes = [recording.segments() for recording in SPLICES[splice]()]
    segments = [segment for programme in programmes for segment in programme]
    decoded = {kind: {p[0]: decode(b"".join(p), kind) for p in set(map(tuple, programmes))} for kind in "va"}
    pictures, sound = ([frame for p in programmes for frame in decoded[kind][p[0]]] for kind in "va")

    got = served(proxy, tmp_path, segments, "video")
    assert digests(got) == digests(pictures)
    assert_steady(got, 0.17)
    assert abs(len(served(proxy, tmp_path, segments, "audio")) - len(sound)) <= len(programmes)


def test_a_clock_may_restart_inside_a_segment(proxy, tmp_path):
    first, second, third, fourth = record(seconds=4).later(100).then(record(seconds=4)).segments()

    got = served(proxy, tmp_path, [first, second + third, fourth], "video")

    assert digests(got) == 2 * digests(decode(first + second, "video"))
    assert_steady(got, 0.17)


def test_lagging_sound_stays_with_its_programme_when_the_layout_changes(proxy, tmp_path):
    recording = record(seconds=4).then(record(audio=SURROUND, seconds=4).later(4.04))

    got = served(proxy, tmp_path, recording.with_lagging_sound(0.8).segments(), "audio")

    assert len(got) >= 374 and len(set(digests(got))) > 350
    assert all(later.time - frame.time < 0.05 for frame, later in pairwise(got))


def test_an_advert_that_sampling_misses_keeps_its_place_and_its_picture(proxy, tmp_path):
    segments = record(seconds=40).segments()
    segments[5:7] = record(audio=SURROUND, seconds=4, picture="testsrc").later(500).segments()

    pictures, sound = (served(proxy, tmp_path, segments, kind) for kind in ("video", "audio"))

    assert len(pictures) == 1000 and len(sound) > 1860
    assert_steady(pictures, 0.041)
    assert 'damaged_frames_total{kind="audio"} 189' in get(f"{proxy.admin}/metrics").decode()


@pytest.mark.parametrize(("pid", "kind", "frames"), [(AUDIO, "audio", 140), (VIDEO, "video", 50)])
def test_a_stream_may_start_late(proxy, tmp_path, pid, kind, frames):
    segments = record().segments()
    late = [packets(one) for one in segments[:2]]
    late[0] = [packet for packet in late[0] if pid_of(packet) != pid]
    late[1] = [packet for n, packet in enumerate(late[1]) if pid_of(packet) != pid or n > len(late[1]) // 3]
    segments[:2] = map(b"".join, late)

    got = served(proxy, tmp_path, segments, kind)

    assert len(got) >= frames and got[-1].time == pytest.approx(6, abs=0.1)


def test_a_lost_packet_leaves_the_same_glitch_as_in_ffmpeg(proxy, tmp_path):
    segments = repacked(record(), lambda n, packet: b"" if n == 12 else packet)

    got = served(proxy, tmp_path, segments, "video")

    assert digests(got) == digests(decode(b"".join(segments), "video"))
    assert 'damaged_frames_total{kind="video"} 3' in get(f"{proxy.admin}/metrics").decode()


@pytest.mark.parametrize("clock", [b"tfdt", b"free"])
def test_samples_in_the_moov_are_kept(proxy, tmp_path, clock):
    inputs = "-f lavfi -i testsrc2=s=160x96 -f lavfi -i sine=r=48000 -t 8 -pix_fmt yuv420p"
    muxing = f"-movflags frag_keyframe+default_base_moof+skip_trailer {tmp_path}/all.mp4"
    subprocess.run(f"ffmpeg -v error {inputs} {H264} {AAC} {muxing}".split(), check=True)
    whole = (tmp_path / "all.mp4").read_bytes()
    starts = [0, *(at - 4 for at in range(len(whole)) if whole.startswith(b"moof", at)), len(whole)]
    for number, (start, end) in enumerate(pairwise(starts)):
        (tmp_path / f"{number}.mp4").write_bytes(whole[start:end].replace(b"tfdt", clock))
    (tmp_path / "m.mpd").write_text("""<MPD><Period><Representation bandwidth="1" mimeType="video/mp4">
        <SegmentInfo duration="PT2S"><InitialisationSegmentURL sourceURL="0.mp4"/>
        <UrlTemplate sourceURL="$Index$.mp4" endIndex="3"/></SegmentInfo></Representation></Period></MPD>""")

    for kind in ("video", "audio"):
        wanted, got = decode(whole, kind), decode_split(f"{proxy.url}/own/m.mpd?format=dash-split", kind)
        assert len(wanted) >= 200 and digests(got)[-len(wanted) :] == digests(wanted)
        assert_steady(got, 0.11)
