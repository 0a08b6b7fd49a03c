"""TLS and HTTP/2 connections that say nothing, and those that are open when the process stops."""

import signal
import socket
import ssl
import subprocess
import time

import pytest
from rig import eventually, free_address, hasdash, issue_certificate

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
# The HEADERS of a GET for "/" on stream 1, from HPACK's static table.
REQUEST = bytes([0, 0, 6, 1, 5, 0, 0, 0, 1, 0x82, 0x87, 0x84, 0x01, 0x01]) + b"h"


@pytest.fixture
def secure(serve, tmp_path):
    """Starts a proxy with a TLS listener at `secure.address`."""
    issue_certificate(tmp_path / "cert.pem", tmp_path / "key.pem")

    def start(settings):
        tls = f'tls = {{ listen = "{start.address}", certificate = "cert.pem", key = "key.pem" }}'
        (tmp_path / "h.toml").write_text(f"{settings}\n{tls}")
        return hasdash(*serve, "--config", tmp_path / "h.toml")

    start.address = free_address()
    return start


def connect(address):
    host, port = address.split(":")
    return socket.create_connection((host, int(port)), timeout=10)


def connect_http2(address, folder):
    context = ssl.create_default_context(cafile=folder / "cert.pem")
    context.set_alpn_protocols(["h2"])
    return context.wrap_socket(connect(address), server_hostname="127.0.0.1")


def read_until_closed(client):
    """Raises TimeoutError if the proxy keeps the connection."""
    with client:
        while client.recv(4096):
            pass


def test_a_silent_handshake_is_given_up(secure, tmp_path):
    with secure('client_timeout = "1s"'):
        silent, half_a_hello = connect(secure.address), connect(secure.address)
        half_a_hello.sendall(bytes([22, 3, 1, 2, 0, 1]))
        no_preface = connect_http2(secure.address, tmp_path)

        for client in (silent, half_a_hello, no_preface):
            read_until_closed(client)


def test_a_stop_lets_a_slow_http2_viewer_finish(secure, tmp_path):
    film, copy = bytes(range(256)) * 32_768, tmp_path / "copy"
    (tmp_path / "film.bin").write_bytes(film)
    curl = ["curl", "-fsS", "--noproxy", "*", "--http2", "--cacert", tmp_path / "cert.pem", "--limit-rate", "3M"]

    with secure('drain = "0s"') as proxy:
        viewer = subprocess.Popen([*curl, "-o", copy, f"https://{secure.address}/own/film.bin"])
        eventually(lambda: copy.stat().st_size > 0)
        proxy.process.send_signal(signal.SIGTERM)

        assert viewer.wait(30) == 0
        assert proxy.process.wait(30) == 0
    assert copy.read_bytes() == film


def test_an_http2_client_that_no_longer_answers_does_not_hold_up_a_stop(secure, tmp_path):
    with secure('drain = "0s"') as proxy, connect_http2(secure.address, tmp_path) as client:
        client.sendall(PREFACE + REQUEST)
        time.sleep(0.5)
        proxy.process.send_signal(signal.SIGTERM)

        assert proxy.process.wait(20) == 0
