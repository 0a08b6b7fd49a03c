#!/usr/bin/env python3
"""Writes the one-second clips in this folder, a codec or two in each. Needs ffmpeg."""

import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
H264 = "-c:v libx264 -profile:v high -bf 2"
HEVC = "-c:v libx265 -x265-params log-level=none:info=0"
FRAGMENTED = "-movflags empty_moov+delay_moov+default_base_moof+skip_trailer -frag_duration 500000"
CLIPS = {
    "h264-aac44.ts": f"{H264} -c:a aac -b:a 24k -ar 44100",
    "h264-latm.ts": f"{H264} -c:a aac -b:a 24k -mpegts_flags latm",
    "h264-ac3.ts": f"{H264} -c:a ac3 -b:a 96k -ac 6",
    "h264-eac3.ts": f"{H264} -c:a eac3 -b:a 32k -mpegts_flags system_b",
    "h264-mp3.ts": f"{H264} -c:a libmp3lame -b:a 32k -ar 24000",
    "dts-h264.ts": f"{H264} -c:a dca -strict -2 -b:a 200k",
    "two-programs.ts": f"{H264} -c:a aac -b:a 24k -program st=0 -program st=1",
    "hevc-mp2.ts": f"{HEVC} -c:a mp2 -b:a 32k",
    "mpeg2-mp2.ts": "-c:v mpeg2video -q:v 31 -flags +ildct -c:a mp2 -b:a 32k",
    "hevc-eac3.mp4": f"{HEVC} -tag:v hvc1 -c:a eac3 -b:a 96k -ac 6 {FRAGMENTED}",
    "mpeg2-mp3.mp4": f"-c:v mpeg2video -q:v 31 -c:a libmp3lame -b:a 32k {FRAGMENTED}",
    "h264-ac3-text.mp4": f"{H264} -c:a ac3 -b:a 32k -map 2 -c:s mov_text -metadata:s:2 language=deu {FRAGMENTED}",
}

with tempfile.NamedTemporaryFile("w", suffix=".srt") as subtitles:
    subtitles.write("1\n00:00:00,000 --> 00:00:01,000\nHallo\n")
    subtitles.flush()
    inputs = (
        f"-f lavfi -i testsrc=100x60:rate=30000/1001:d=1 -f lavfi -i sine=sample_rate=48000:d=1 -i {subtitles.name}"
    )
    for name, options in CLIPS.items():
        command = f"ffmpeg -v error -y {inputs} -map 0 -map 1 -pix_fmt yuv420p -metadata:s:1 language=fre {options}"
        subprocess.run([*command.split(), str(HERE / name)], check=True)
