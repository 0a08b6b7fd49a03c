"""Tests that need more than cargo: Chromium, ffmpeg, nginx, Prometheus and Helm. `.ci/run` installs them."""

import re
import subprocess
import sys

import pytest
from rig import BINARY, PROJECT, hasdash, nginx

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


@pytest.fixture(scope="session")
def configuration_keys(tmp_path_factory):
    """Every key that the binary takes, such as route.timeouts.read. It lists a table's keys when given a wrong one."""
    file = tmp_path_factory.mktemp("keys") / "hasdash.toml"

    def keys_below(name, opening, closing):
        for start, end in (("{", "}"), ("[{", "}]")) if name else (("", ""),):
            file.write_text(f"{opening}{start} wrong = 1 {end}{closing}")
            refusal = subprocess.run([BINARY, "check-config", file], capture_output=True, text=True, check=False).stderr
            if names := re.findall(r"`(\w+)`", refusal.partition("unknown field `wrong`")[2]):
                inner = (keys_below(f"{name}.{each}", f"{opening}{start} {each} = ", end + closing) for each in names)
                return set().union(*inner)
        return {name.removeprefix(".")}

    return keys_below("", "", "")


def pytest_addoption(parser):
    parser.addoption("--sample", action="store_true", help="run each test that plays only once in each player")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--sample"):
        return

    kept = {}
    for item in items:
        if item.get_closest_marker("plays") and hasattr(item, "callspec"):
            kept.setdefault((item.originalname, item.callspec.params.get("player")), item)
        else:
            kept[item.nodeid] = item
    items[:] = kept.values()
