"""hasdash among the programs that it runs with: a balancer and TLS clients."""

import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import chain, cycle, islice

from rig import PROJECT, eventually, free_address, get, hasdash, issue_certificate, nginx, split_tracks


def everything(base):
    """The paths of the demo's manifests, and of every derived and some of the origin's own segments."""
    manifests = [f"/{title}/manifest.mpd?format=dash-split" for title in ("film", "uneven", "broadcast")]
    derived = [url.removeprefix(base) for path in manifests for url in chain(*split_tracks(base + path))]
    return [*manifests, *derived, "/film/manifest.mpd", "/modern/manifest.mpd?format=has", "/film/high/1.3gs"]


def test_three_replicas_agree_and_restart_under_load_with_no_failed_request(serve, tmp_path):
    with ExitStack() as stack:

        def start(address=""):
            return stack.enter_context(hasdash(*serve, "--drain", "1s", address=address))

        replicas = [start() for _ in range(3)]
        paths = everything(replicas[0].url)
        expected = {path: get(replicas[0].url + path) for path in paths}
        for replica in replicas[1:]:
            assert all(get(replica.url + path) == expected[path] for path in reversed(paths))

        # nginx has no readiness probe: it moves on from a replica that refuses the connection.
        servers = "".join(f"server {replica.url.removeprefix('http://')} max_fails=0;" for replica in replicas)
        upstream = f"upstream replicas {{ hash $uri consistent; {servers} keepalive 16; }}"
        passing = 'location / { proxy_pass http://replicas; proxy_http_version 1.1; proxy_set_header Connection ""; }'
        gateway, done = stack.enter_context(nginx(tmp_path, passing, upstream)), threading.Event()

        def load():
            for count, path in enumerate(islice(cycle(paths), 200_000)):
                if done.is_set():
                    return count
                assert get(gateway.url + path) == expected[path]

        with ThreadPoolExecutor(4) as pool:
            clients = [pool.submit(load) for _ in range(4)]
            try:
                for replica in replicas:
                    replica.process.send_signal(signal.SIGTERM)
                    assert replica.process.wait(20) == 0
                    start(replica.url.removeprefix("http://"))
            finally:
                done.set()
            assert sum(client.result() for client in clients) > len(paths)


def curl(*arguments):
    return subprocess.run(["curl", "-fsS", "--noproxy", "*", *arguments], stdout=subprocess.PIPE, check=False).stdout


def test_clients_get_tls_and_http2_and_a_renewed_certificate(serve, tmp_path):
    def issue():
        issue_certificate(tmp_path / "cert.pem", tmp_path / "key.pem")

    def fetch(*options):
        url = f"https://{address}/film/high/1.3gs"
        return curl("--cacert", tmp_path / "cert.pem", "-w", "%{http_version}", *options, url)

    address, segment = free_address(), (PROJECT / "demo/titles/film/high/1.3gs").read_bytes()
    (tmp_path / "h.toml").write_text(f'tls = {{ listen = "{address}", certificate = "cert.pem", key = "key.pem" }}')
    issue()
    with hasdash(*serve, "--config", tmp_path / "h.toml"):
        assert fetch("--http2") == segment + b"2"
        assert fetch("--http2", "--range", "5-9") == segment[5:10] + b"2"
        assert fetch("--http1.1") == segment + b"1.1"
        issue()
        eventually(lambda: fetch("--http2") == segment + b"2")
