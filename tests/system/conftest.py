"""Tests that need more than cargo: Chromium, ffmpeg, nginx, Prometheus and Helm. `.ci/run` installs them."""

import sys

import pytest
from rig import PROJECT, hasdash, nginx

sys.path.append(str(PROJECT / "demo"))


@pytest.fixture
def origin(tmp_path):
    """The demo's titles, and under /own/ whatever a test puts into its folder."""
    with nginx(tmp_path, f"root {PROJECT}/demo/titles; location /own/ {{ alias {tmp_path}/; }}") as server:
        yield server


@pytest.fixture
def serve(origin):
    return "serve", "--origin", origin.url, "--alias", "http://legacy.example"


@pytest.fixture
def proxy(serve):
    with hasdash(*serve, "--plugin", "filter") as server:
        yield server
