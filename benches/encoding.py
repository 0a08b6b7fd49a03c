"""What `transcode` costs, beside ffmpeg encoding the same title in one pass."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from load import cpu_seconds
from rig import get, hasdash, split_tracks

SECONDS = 48
QUIET = "ffmpeg -v error -y"

# A broadcast in standard definition. Its noise makes it about as hard to encode as a camera's.
PICTURE = "testsrc2=s=720x576:r=50,noise=alls=12:allf=t,interlace,setdar=16/9"
SOUND = "anoisesrc=color=pink:r=48000:seed=1[left];sine=r=48000:beep_factor=4[right];[left][right]amerge"
MPEG2 = "-c:v mpeg2video -b:v 4M -maxrate 4M -bufsize 1835k -g 25 -bf 2 -flags +ildct+ilme -sc_threshold 1000000000"

AAC = "-map 0:a -ac 2 -c:a aac -b:a 192k -f adts"
H264 = (
    "-map 0:v -vf bwdif=mode=send_frame -c:v libx264 -threads 1 -preset veryfast -crf 21 -maxrate 3M -bufsize 2M "
    "-g 50 -bf 0 -f h264"
)

# The track that is fetched, the title's coding, and the options that have ffmpeg do the same.
WORK = {
    "Layer II": ("sound", "-c:a mp2 -b:a 192k", AAC),
    "AC-3 5.1": ("sound", "-c:a ac3 -b:a 448k -ac 6", AAC),
    "MPEG-2 at 576i": ("picture", "-c:a aac", H264),
}


def write_title(folder: Path, sound: str, segment_seconds: int) -> None:
    inputs = f"-i {folder.parent}/picture.ts -filter_complex {SOUND} -t {SECONDS}"
    subprocess.run(f"{QUIET} {inputs} -c:v copy {sound} whole.ts".split(), cwd=folder, check=True)

    cutting = f"-f segment -segment_time {segment_seconds} -segment_time_delta 0.2 -individual_header_trailer 0"
    subprocess.run(f"{QUIET} -i whole.ts -c copy {cutting} %d.ts".split(), cwd=folder, check=True)

    urls = "".join(f'<Url sourceURL="{number}.ts"/>' for number in range(len(list(folder.glob("[0-9]*.ts")))))
    (folder / "m.mpd").write_text(f"""<MPD><Period><Representation bandwidth="4000000" mimeType="video/mpeg">
        <SegmentInfo duration="PT{segment_seconds}S">{urls}</SegmentInfo></Representation></Period></MPD>""")


def own_seconds(title: Path, kind: str) -> float:
    """Those of a new proxy and its children, for all the files of the twin."""
    with hasdash("serve", "--origin", title, "--transcode", "sound,picture") as ours:
        twin = split_tracks(f"{ours.url}/m.mpd?format=dash-split")[-1 if kind == "sound" else 0]

        before = cpu_seconds(ours)
        for url in twin:
            get(url)
        assert b"hasdash_encodings_total" in get(f"{ours.admin}/metrics")
        return cpu_seconds(ours) - before


def peer_seconds(title: Path, options: str) -> float:
    command = f"{QUIET} -threads 1 -i whole.ts {options} -".split()
    with subprocess.Popen(command, cwd=title, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime


def encoding(folder: Path, rounds: int) -> Iterator[str]:
    subprocess.run(f"{QUIET} -f lavfi -i {PICTURE} -t {SECONDS} {MPEG2} picture.ts".split(), cwd=folder, check=True)

    yield "| Source | Segments | Times ffmpeg | Streams for each core |"
    yield "|---|---|---|---|"
    for name, (kind, sound, options) in WORK.items():
        for segment_seconds in (2, 6):
            title = Path(tempfile.mkdtemp(dir=folder))
            write_title(title, sound, segment_seconds)

            runs = [(own_seconds(title, kind), peer_seconds(title, options)) for _ in range(rounds)]
            ratio, streams = median(own / peer for own, peer in runs), SECONDS / median(own for own, _ in runs)
            yield f"| {name} | {segment_seconds} s | {ratio:.2f} | {streams:.1f} |"
