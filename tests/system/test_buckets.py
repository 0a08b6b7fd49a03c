"""A private bucket in SeaweedFS, which checks every signature."""

import csv
import json
import random
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.error import HTTPError
from urllib.parse import quote

import pytest
from rig import BINARY, PROJECT, assert_decodes, eventually, free_address, get, hasdash, megabytes, split_tracks

pytestmark = pytest.mark.skipif(not shutil.which("weed"), reason="SeaweedFS is not installed")

KEY, SECRET = "operator", "only-for-this-test"
TITLES = PROJECT / "demo/titles"
ALIAS = ("--alias", "http://legacy.example")


class Bucket:
    """The bucket `media`, through curl, which signs by itself."""

    def __init__(self, address):
        self.url = f"http://{address}/media"
        self.env = {
            "AWS_ENDPOINT_URL": f"http://{address}",
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
        }

    def curl(self, *arguments):
        signing = ["--aws-sigv4", "aws:amz:us-east-1:s3", "--user", f"{KEY}:{SECRET}"]
        command = ["curl", "-sf", "--noproxy", "*", *signing, "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD"]
        return subprocess.run([*command, *arguments], capture_output=True, check=False)

    def put(self, key, file):
        assert self.curl("-T", file, f"{self.url}/{quote(key)}").returncode == 0, key

    def put_folder(self, prefix, folder):
        for file in folder.rglob("*"):
            if file.is_file():
                self.put(f"{prefix}/{file.relative_to(folder)}", file)

    def run(self, *arguments, **variables):
        env = self.env | variables
        return subprocess.run([BINARY, *arguments], env=env, capture_output=True, text=True, timeout=120, check=False)


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weed")
    identity = {"name": KEY, "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))

    names = [f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    addresses = {name: free_address() for name in names}
    command = "weed server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -volume.max=32"
    command += " -master.volumeSizeLimitMB=64 -s3 -s3.port.iceberg=0 -s3.config=s3.json"
    ports = [f"-{name}={address.split(':')[1]}" for name, address in addresses.items()]

    quiet = subprocess.DEVNULL
    with subprocess.Popen([*command.split(), *ports], cwd=folder, stdout=quiet, stderr=quiet) as server:
        try:
            own = Bucket(addresses["s3.port"])
            eventually(lambda: own.curl("-X", "PUT", own.url).returncode == 0, 90)
            own.put_folder("old", TITLES)
            yield own
        finally:
            server.kill()


def test_keys_with_spaces_plus_signs_and_accents_play(bucket):
    bucket.put_folder("l'été 1+1/Tom and Jerry+é 100%", TITLES / "uneven")

    with hasdash("serve", "--origin", "s3://media/l'été 1+1", env=bucket.env) as proxy:
        url = f"{proxy.url}/Tom%20and%20Jerry+%C3%A9%20100%25/manifest.mpd?format=dash-split"
        assert_decodes(url)
        assert (
            get(url.replace("manifest.mpd", "dawn.3gs"), {"Range": "bytes=-9"})
            == ((TITLES / "uneven/dawn.3gs").read_bytes()[-9:])
        )

    report = json.loads(bucket.run("audit", "s3://media/l'été 1+1", "--report", "json").stdout)
    assert [title["verdict"] for title in report["titles"]] == ["needs-dash-split"]


@pytest.mark.parametrize("variable", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
def test_a_wrong_key_is_named(bucket, variable):
    assert f"check {variable}" in bucket.run("audit", "s3://media/old", **{variable: "wrong"}).stderr

    with hasdash("serve", "--origin", "s3://media/old", env=bucket.env | {variable: "wrong"}) as proxy:
        with pytest.raises(HTTPError, match="502") as refusal:
            get(f"{proxy.url}/film/init.mp4")
        assert b"<" not in refusal.value.read()


def test_a_title_is_found_behind_a_thousand_other_keys(bucket):
    with ThreadPoolExecutor(4) as pool:
        batches = (f"{bucket.url}/many/a{batch}-[1-255].ts" for batch in range(4))
        assert all(done.returncode == 0 for done in pool.map(lambda url: bucket.curl("-X", "PUT", url), batches))
    bucket.put_folder("many/z & z", TITLES / "uneven")

    report = json.loads(bucket.run("audit", "s3://media/many", "--report", "json").stdout)
    assert [title["title"] for title in report["titles"]] == ["s3://media/many/z & z/manifest.mpd"]


def test_an_export_from_bucket_to_bucket_resumes_after_a_kill_and_plays(bucket, tmp_path):
    # The output lies in what is searched.
    export = ["export", "s3://media/old", *ALIAS, "--format", "dash-split,hls", "--out", "s3://media/old/new"]
    with subprocess.Popen([BINARY, *export, "--jobs", "1"], env=bucket.env, stdout=subprocess.PIPE) as first:
        assert first.stdout.readline().startswith(b"s3://media/old/new/")
        first.kill()

    second = bucket.run(*export, "--map", tmp_path / "map.csv")
    assert second.returncode == 0 and "5 of 5 titles" in second.stderr and ": 0 files of" in second.stderr
    rows = {row["old_path"]: row for row in csv.DictReader((tmp_path / "map.csv").read_text().splitlines())}

    serve = ("serve", *ALIAS, "--origin")
    with (
        hasdash(*serve, "s3://media/old/new", "--format", "source", env=bucket.env) as new,
        hasdash(*serve, TITLES, "--format", "dash-split") as local,
    ):
        assert_decodes(new.url + rows["/film/manifest.mpd"]["hls"])
        for old in ("/film/manifest.mpd", "/broadcast/manifest.mpd"):
            ours, theirs = (split_tracks(url) for url in (new.url + rows[old]["dash-split"], local.url + old))
            assert [list(map(get, track)) for track in ours] == [list(map(get, track)) for track in theirs]

    head = bucket.curl("-I", f"{bucket.url}/old/new/film/manifest/master.m3u8").stdout.lower()
    assert b"content-type: application/vnd.apple.mpegurl" in head and b"cache-control: max-age=60" in head


def test_a_large_file_is_uploaded_in_parts_and_in_bounded_memory(bucket, tmp_path):
    title = shutil.copytree(TITLES / "modern", tmp_path / "large")
    segment, padding = title / "0-77074.m4s", 200_000_000
    with segment.open("ab") as file:
        file.write(padding.to_bytes(4, "big") + b"free" + random.Random(1).randbytes(padding - 8))

    command = [BINARY, "export", title, "--format", "source", "--out", "s3://media/new"]
    with subprocess.Popen(command, env=bucket.env, stdout=subprocess.DEVNULL) as export:
        peak = 0
        while export.poll() is None:
            peak = max(peak, megabytes(export.pid))
    assert export.returncode == 0 and 0 < peak < 120

    with hasdash("serve", "--origin", "s3://media/new", "--format", "source", env=bucket.env) as proxy:
        listed = bucket.curl(f"{bucket.url}?list-type=2&prefix=new").stdout.decode()
        (path,) = re.findall(r"<Key>new([^<]*77074\.m4s)</Key>", listed)
        assert get(proxy.url + path) == segment.read_bytes()
