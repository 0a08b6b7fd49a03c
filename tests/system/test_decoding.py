"""ffmpeg decodes the same pictures and sound from derived segments as from their source."""

import shutil
import struct
import subprocess
from itertools import pairwise
from urllib.error import HTTPError

import legacy_media as media
import pytest
from rig import BINARY, PROJECT, get, split_tracks

KEY, KEY_ID = "00112233445566778899aabbccddeeff", "0123456789abcdef0123456789abcdef"
MANIFEST = """<MPD><Period><Representation bandwidth="500000" mimeType="{}" startWithRAP="true">
<SegmentInfo duration="PT{}S">{}</SegmentInfo></Representation></Period></MPD>"""


def frames(path, kind, *options):
    """A digest of each decoded frame."""
    command = ["ffmpeg", "-v", "error", *options, "-i", path, "-map", f"0:{kind}", "-vsync", "passthrough"]
    done = subprocess.run([*command, "-f", "framemd5", "-"], capture_output=True, text=True, check=True)
    return [line.rsplit(",", 1)[1] for line in done.stdout.splitlines() if not line.startswith("#")]


def download(proxy, folder):
    """Each track of the test's title, as one file."""
    tracks = split_tracks(f"{proxy.url}/own/m.mpd?format=dash-split")
    for number, urls in enumerate(tracks):
        (folder / f"{number}.mp4").write_bytes(b"".join(map(get, urls)))
    return [folder / f"{number}.mp4" for number in range(len(tracks))]


@pytest.mark.parametrize("clip", [path.name for path in sorted(PROJECT.glob("tests/media/h264-*"))] + ["hevc-eac3.mp4"])
def test_each_track_decodes_as_it_did(proxy, tmp_path, clip):
    source = shutil.copy(PROJECT / "tests/media" / clip, tmp_path)
    media_type = "video/mp2t" if clip.endswith(".ts") else "video/mp4"
    (tmp_path / "m.mpd").write_text(MANIFEST.format(media_type, 1, f'<Url sourceURL="{clip}"/>'))
    for kind, track in zip("va", download(proxy, tmp_path), strict=False):
        expected = frames(source, kind)
        assert len(expected) >= 30
        assert frames(track, kind) == expected


def encrypted(folder, arguments):
    """A stream under common encryption, the same in the clear, and each sample's auxiliary data."""
    media.ffmpeg(*arguments, "-use_editlist", "0", str(folder / "clear.mp4"))
    options = ["-c", "copy", "-encryption_scheme", "cenc-aes-ctr", "-encryption_key", KEY, "-encryption_kid", KEY_ID]
    media.ffmpeg("-i", str(folder / "clear.mp4"), *options, "-use_editlist", "0", str(folder / "locked.mp4"))
    stream = media.read((folder / "locked.mp4").read_bytes())
    stbl = media.find((folder / "locked.mp4").read_bytes(), "moov/trak/mdia/minf/stbl")
    saiz, data, parts = media.find(stbl, "saiz"), media.find(stbl, "senc")[8:], []
    for size in saiz[9:] or [saiz[4]] * len(stream.samples):
        parts.append(data[:size])
        data = data[size:]
    return stream, parts


def protected_segment(samples, auxiliary, has_map, in_senc):
    """The first edition of common encryption had no senc box, and kept the data in the mdat."""
    data, count = b"".join(auxiliary), struct.pack(">I", len(samples))
    rows = [struct.pack(">4I", s.duration, len(s.data), media.SYNC if s.sync else media.NON_SYNC, 0) for s in samples]

    def moof(size):
        senc = media.full_box("senc", 0, 2 if has_map else 0, count, data) if in_senc else b""
        saiz = media.full_box("saiz", 0, 0, b"\0", count, bytes(map(len, auxiliary)))
        saio = media.full_box("saio", 0, 0, struct.pack(">Ii", 1, size - len(data) if in_senc else size + 8))
        trun = media.full_box("trun", 0, 0xF01, count, struct.pack(">i", size + 8 + len(data) * (not in_senc)), *rows)
        tfhd = media.full_box("tfhd", 0, 0, struct.pack(">I", 1))
        return media.box("moof", media.full_box("mfhd", 0, 0, count), media.box("traf", tfhd, trun, saiz, saio, senc))

    return moof(len(moof(0))) + media.box("mdat", b"" if in_senc else data, *(sample.data for sample in samples))


def publish_encrypted(tmp_path, kind, in_senc, has_map):
    """Writes a title of two segments, and gives the number of samples in the first."""
    video = media.video_source(4) + media.h264(160, 90, "baseline")
    stream, auxiliary = encrypted(tmp_path, video if kind == "v" else media.tone_source(440, 4) + media.aac())
    half = len(stream.samples) // 2
    (tmp_path / "init.mp4").write_bytes(media.init_segment({1: [stream]}))
    for number, part in enumerate((slice(half), slice(half, None)), 1):
        own = auxiliary[part] if has_map else [data[:8] for data in auxiliary[part]]
        segment = protected_segment(stream.samples[part], own, has_map, in_senc)
        (tmp_path / f"{number}.3gs").write_bytes(segment)
    urls = '<InitialisationSegmentURL sourceURL="init.mp4"/><Url sourceURL="1.3gs"/><Url sourceURL="2.3gs"/>'
    (tmp_path / "m.mpd").write_text(MANIFEST.format("video/mp4", 2, urls))
    return half


@pytest.mark.parametrize("in_senc", [True, False])
@pytest.mark.parametrize("kind", ["v", "a"])
@pytest.mark.parametrize("format", ["dash-split", "has-joined", "dece"])
def test_common_encryption_still_decrypts(proxy, tmp_path, format, kind, in_senc):
    half = publish_encrypted(tmp_path, kind, in_senc, has_map=kind == "v")
    # ffmpeg loses its place between the fragments of an encrypted file, so each is decoded alone.
    init, *segments = map(get, split_tracks(f"{proxy.url}/own/m.mpd?format={format}")[0])
    decoded = []
    for segment in segments:
        (tmp_path / "one.mp4").write_bytes(init + segment)
        decoded.append(frames(tmp_path / "one.mp4", kind, "-decryption_key", KEY))
    clear = frames(tmp_path / "clear.mp4", kind)
    assert decoded[0] == clear[:half]
    assert len(decoded[1]) == len(clear) - half
    assert kind == "a" or decoded[1] == clear[half:]


def test_dece_refuses_pictures_that_are_encrypted_as_a_whole(proxy, tmp_path):
    publish_encrypted(tmp_path, "v", in_senc=True, has_map=False)
    with pytest.raises(HTTPError) as refusal:
        get(f"{proxy.url}/own/m.mpd?format=dece")
    assert b"cannot take in-band parameter sets" in refusal.value.read()


@pytest.mark.parametrize("format", ["has-joined", "dece"])
def test_bitrates_decode_in_turn_behind_one_init(proxy, tmp_path, format):
    """The film's high bitrate has reordered pictures and no edit list, and its low one neither."""
    high, low = split_tracks(f"{proxy.url}/film/manifest.mpd?format={format}")[:2]
    (tmp_path / "mixed.mp4").write_bytes(b"".join(map(get, [low[0], high[1], low[2], high[3], low[4]])))
    command = "ffprobe -v error -select_streams v -show_entries packet=pts -of csv=p=0 mixed.mp4".split()
    shown = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    times = sorted(int(line.split(",")[0]) for line in shown)
    assert len(times) == 200 and len({later - earlier for earlier, later in pairwise(times)}) == 1
    assert format != "dece" or len(frames(tmp_path / "mixed.mp4", "v")) == 200


@pytest.mark.parametrize("clip", ["h264-ac3.ts", "hevc-mp2.ts", "mpeg2-mp2.ts", "two-programs.ts"])
def test_a_stamped_broadcast_decodes_as_it_did(tmp_path, clip):
    source, stamped = PROJECT / "tests/media" / clip, tmp_path / "stamped.ts"
    marks = ["--mpd", "https://tv.example/one.mpd", "--period", "p1"]
    subprocess.run([BINARY, "hybrid", "stamp", source, *marks, "--out", stamped], check=True)
    for kind in "va":
        assert frames(stamped, kind) == frames(source, kind) != []
    log = subprocess.run(["ffmpeg", "-v", "debug", "-i", stamped, "-f", "null", "-"], capture_output=True, text=True)
    assert "Continuity check failed" not in log.stderr and "DSHT" in log.stderr
