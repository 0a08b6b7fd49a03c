"""The .deb and the tarball. They are unpacked and not installed, which would change the machine."""

import gzip
import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile

import pytest
from broadcast import decode, publish, record
from rig import BINARY, PROJECT, assert_decodes, free_address, get, hasdash, listening, split_tracks


def output(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    subprocess.run([PROJECT / "packaging/build", folder], env=os.environ | {"HASDASH_BINARY": BINARY}, check=True)
    return folder


@pytest.fixture(scope="module")
def root(packages):
    """The files of the .deb."""
    [deb] = packages.glob("*.deb")
    output("dpkg-deb", "--raw-extract", deb, packages / "root")
    return packages / "root"


def test_the_units_command_plays_a_title_from_the_default_configuration(root, tmp_path):
    unit = (root / "lib/systemd/system/hasdash.service").read_text()
    program, *arguments, configuration = shlex.split(re.search(r"^ExecStart=(.*)", unit, re.MULTILINE)[1])
    assert configuration in (root / "DEBIAN/conffiles").read_text().split()

    shutil.copytree(PROJECT / "demo/titles/broadcast", root / "var/lib/hasdash/catalog/news")
    text = (root / configuration.lstrip("/")).read_text()
    (tmp_path / "hasdash.toml").write_text(text.replace('"/var/', f'"{root}/var/').replace("#cache", "cache"))

    address = free_address()
    command = [root / program.lstrip("/"), *arguments, tmp_path / "hasdash.toml"]
    with listening(command, address, {"HASDASH_LISTEN": address, "HASDASH_ADMIN": free_address()}) as server:
        assert_decodes(f"{server.url}/news/manifest.mpd?format=dash-split")


def test_systemd_finds_the_unit_well_confined(root):
    unit = root / "lib/systemd/system/hasdash.service"
    # The exposure is at most 2.0 on a scale of 10.
    output("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert (root / "etc/hasdash/environment").stat().st_mode & 0o077 == 0


def test_ffmpeg_runs_under_the_units_filter_of_system_calls(root, tmp_path):
    assert "\nSuggests: ffmpeg\n" in (root / "DEBIAN/control").read_text()
    confined = [sys.executable, PROJECT / "tests/system/confine.py", root / "lib/systemd/system/hasdash.service"]
    assert subprocess.run([*confined, "taskset", "1", "true"], capture_output=True, check=False).returncode == 1

    publish(tmp_path, record("-c:v mpeg2video -g 50", "-c:a mp2", 4).segments())
    with hasdash("serve", "--origin", tmp_path, "--transcode", "sound,picture", prefix=confined) as server:
        picture, _, sound = (b"".join(map(get, urls)) for urls in split_tracks(f"{server.url}/m.mpd?format=dash-split"))
    assert len(decode(picture, "video")) == 100 and len(decode(sound, "audio")) >= 187


def test_the_deb_has_what_it_needs_and_what_helps(root):
    assert re.search(r"^Depends: libc6 \(>= ", (root / "DEBIAN/control").read_text(), re.MULTILINE)

    share = root / "usr/share"
    assert rb"\-\-origin" in gzip.decompress((share / "man/man1/hasdash-serve.1.gz").read_bytes())
    assert b"pingora-core" in gzip.decompress((share / "doc/hasdash/third-party-notices.gz").read_bytes())

    complete = "COMP_WORDS=(hasdash pu); COMP_CWORD=1; _hasdash hasdash pu hasdash; echo ${COMPREPLY[@]}"
    assert output("bash", "-c", f"source {share}/bash-completion/completions/hasdash; {complete}") == "purge\n"


def test_the_tarball_is_one_folder_whose_binary_runs(packages, tmp_path):
    [tarball] = packages.glob("*.tar.gz")
    with tarfile.open(tarball) as archive:
        assert {member.uid for member in archive} == {0}
    output("tar", "-xf", tarball, "-C", tmp_path)

    [folder] = tmp_path.iterdir()
    assert output(folder / "bin/hasdash", "--version") == output(BINARY, "--version")
    assert (folder / "share/man/man1/hasdash.1.gz").is_file()


def test_a_tag_has_to_be_the_version_of_the_crate_and_the_chart():
    version = output(BINARY, "--version").split()[1]
    check = PROJECT / "packaging/check-version"

    assert subprocess.run([check, f"v{version}"], check=False).returncode == 0
    assert subprocess.run([check, f"v{version}1"], check=False).returncode == 1
