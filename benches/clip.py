"""Media for the benchmarks."""

import subprocess
from pathlib import Path


def write_clip(path: Path, seconds: int, video_options: str) -> None:
    """H.264 and AAC. The picture is noisy, so that it takes the bitrate which the options allow."""
    inputs = f"-f lavfi -i testsrc2=1280x720:d={seconds},noise=alls=30:allf=t -f lavfi -i sine=d={seconds}"
    coding = f"-c:v libx264 -preset ultrafast {video_options} -c:a aac"
    subprocess.run(["ffmpeg", "-v", "error", *inputs.split(), *coding.split(), path], check=True)
