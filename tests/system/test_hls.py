"""What a master playlist says of real media is what that media is."""

import re
import subprocess

import pytest
from rig import BINARY, get


def encode(folder, options, seconds=4):
    """A DASH title of one picture, as ffmpeg writes it."""
    source = ["-f", "lavfi", "-i", f"testsrc2=s=160x96:r=25:d={seconds}"]
    dash = ["-g", "50", "-f", "dash", "-seg_duration", "2", folder / "title.mpd"]
    subprocess.run(["ffmpeg", "-v", "error", *source, *options.split(), *dash], check=True)


def variant(playlist, tag="#EXT-X-STREAM-INF:"):
    line = next(line for line in playlist.splitlines() if line.startswith(tag))
    return {name: value.strip('"') for name, value in re.findall(r'([A-Z-]+)=("[^"]*"|[^,]*)', line)}


@pytest.mark.parametrize(("repeats_sets", "name"), [(0, "hvc1"), (1, "hev1")])
def test_hevc_has_its_range_and_is_hvc1_unless_its_key_frames_have_parameter_sets(proxy, tmp_path, repeats_sets, name):
    in_band = "-bsf:v dump_extra" * repeats_sets
    encode(tmp_path, f"-c:v libx265 -x265-params log-level=none:info=0 -tag:v hev1 -color_trc smpte2084 {in_band}")
    url = f"{proxy.url}/own/title.mpd/_hasdash/master.m3u8"

    stated = variant(get(url).decode())
    assert (stated["CODECS"][:4], stated["VIDEO-RANGE"]) == (name, "PQ")

    decoding = ["ffmpeg", "-v", "error", "-i", url, "-f", "framemd5", "-"]
    done = subprocess.run(decoding, capture_output=True, text=True, check=True)
    assert (done.stderr, done.stdout.count("\n0,")) == ("", 100)


def test_an_export_states_the_peak_and_the_average_of_its_files(tmp_path):
    encode(tmp_path, "-vf noise=alls=60:allf=t:enable='between(t,12,14)' -c:v libx264 -sc_threshold 0", seconds=20)
    subprocess.run([BINARY, "export", tmp_path / "title.mpd", "--format", "hls", "--out", tmp_path / "out"], check=True)

    master = next((tmp_path / "out").rglob("master.m3u8")).read_text()
    for tag, files in [("#EXT-X-STREAM-INF:", "chunk-*.m4s"), ("#EXT-X-I-FRAME-STREAM-INF:", "*-key*.m4s")]:
        bitrates = [4 * file.stat().st_size for file in (tmp_path / "out").rglob(files)]
        stated = variant(master, tag)
        assert (int(stated["BANDWIDTH"]), int(stated["AVERAGE-BANDWIDTH"])) == (max(bitrates), sum(bitrates) // 10)


def test_a_language_in_two_codecs_is_one_choice_under_its_name(proxy, tmp_path):
    sources = "-f lavfi -i testsrc2=s=160x96:r=25:d=2 -f lavfi -i sine=r=48000:d=2 -map 0 -map 1 -map 1"
    coding = "-c:v libx264 -c:a:0 aac -c:a:1 ac3 -metadata:s:a language=deu"
    subprocess.run(["ffmpeg", "-v", "error", *sources.split(), *coding.split(), tmp_path / "1.ts"], check=True)
    (tmp_path / "title.mpd").write_text("""<MPD xmlns="urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009" duration="PT2S">
      <Period><Representation bandwidth="500000" mimeType="video/mpeg">
      <SegmentInfo duration="PT2S"><Url sourceURL="1.ts"/></SegmentInfo></Representation></Period></MPD>""")

    master = get(f"{proxy.url}/own/title.mpd?format=hls").decode()
    assert re.findall(r'GROUP-ID="audio-(.+?)",NAME="(.+?)"', master) == [("aac", "German"), ("ac-3", "German")]
    assert b"German 2" in get(f"{proxy.url}/own/title.mpd?format=dash-split")
