"""The README's commands work, the manual names all that a user can set or see, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from rig import BINARY, PROJECT, free_address, get, listening

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
INDEX = PROJECT / "docs/README.md"


def page(name):
    return (PROJECT / "docs" / name).read_text()


def first_column(text):
    """What the first cells of a page's tables have in backticks."""
    return {name for cell in re.findall(r"^\| (.*?) \|", text, re.MULTILINE) for name in re.findall("`(.*?)`", cell)}


def test_the_readmes_commands_work(tmp_path, monkeypatch):
    monkeypatch.chdir(PROJECT)
    blocks = re.findall(r"```sh\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    lines = [line for block in blocks for line in block.splitlines()]
    assert "\ncargo test\n" in (PROJECT / ".ci/run").read_text(), "CI runs that one itself"

    # Only the ports and the places that are written to differ from a reader's.
    address, admin = free_address(), free_address()
    env = {
        "CARGO_INSTALL_ROOT": str(tmp_path),
        "PATH": f"{tmp_path}/bin:{os.environ['PATH']}",
        "HASDASH_BINARY": str(BINARY),
        "HASDASH_LISTEN": address,
        "HASDASH_ADMIN": admin,
        "SDL_AUDIODRIVER": "dummy",
        "SDL_VIDEODRIVER": "dummy",
    }

    with ExitStack() as running:
        for line in lines:
            line = line.replace("localhost:8080", address).replace("target/exported", f"{tmp_path}/exported")
            match shlex.split(line, comments=True):
                case ["cargo", "test"]:
                    pass
                case ["cargo", "run", *_, "demo"] as command:
                    with listening([*command, "--listen", address, "--admin", admin], admin, env) as inspector:
                        assert b"<html" in get(inspector.url + "/")
                case ["hasdash", "serve", *_] as command:
                    running.enter_context(listening(command, admin, env))
                case ["ffplay", *_] as command:
                    # It exits with 0 even if it could not play.
                    clock = re.findall(r"([\d.]+) A-V:", run(command, env).stderr)
                    assert float(clock[-1]) > 7
                case command:
                    run(command, env)

    assert (tmp_path / "exported/film/manifest/master.m3u8").is_file()


def run(command, env):
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True, timeout=1200, check=False)
    assert done.returncode == 0, (command, done.stderr)
    return done


def test_every_configuration_key_is_documented(configuration_keys):
    assert first_column(page("configuration.md")) == {key.removeprefix("route.") for key in configuration_keys}


def test_every_metric_is_documented(proxy):
    get(f"{proxy.url}/film/manifest.mpd")
    exposed = set(re.findall(r"^# TYPE (\w+)", get(f"{proxy.admin}/metrics").decode(), re.MULTILINE))
    # A counter is exposed only once it has counted something.
    counters = re.findall(r'counter\(\s*"(\w+)"', (PROJECT / "src/telemetry/metrics.rs").read_text())

    documented = {name for name in first_column(page("monitoring.md")) if name.startswith("hasdash_")}
    assert documented == exposed | {f"hasdash_{name}_total" for name in counters}


def test_every_finding_code_is_documented():
    source = (PROJECT / "src/model/codes.rs").read_text()
    assert first_column(page("findings.md")) == set(re.findall(r'^ +\w+ "([a-z-]+)" ', source, re.MULTILINE))


def test_every_alert_has_a_remedy():
    [group] = yaml.safe_load((PROJECT / "docker/chart/monitoring/alerts.yaml").read_text())["groups"]
    assert {rule["alert"] for rule in group["rules"]} <= first_column(page("troubleshooting.md"))


def test_every_variable_for_traces_that_is_listed_is_tested():
    tests = Path(__file__).with_name("test_traces.py").read_text()
    listed = [name for name in first_column(page("monitoring.md")) if name.startswith("OTEL_")]
    assert listed and all(name.removeprefix("OTEL_") in tests for name in listed)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        target = path.parent / file if file else path
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"

    assert path.name == "README.md" or f"({path.relative_to(INDEX.parent)})" in INDEX.read_text(), (
        "it is not in the index"
    )
