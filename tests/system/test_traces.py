"""Traces at a collector, and each `OTEL_*` variable that the manual lists."""

import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple

import pytest
from rig import get, hasdash

TRACE = "0af7651916cd43dd8448eb211c80319c"


class Export(NamedTuple):
    path: str
    headers: dict
    spans: bytes


@pytest.fixture
def exports_with(serve):
    """What a collector gets of one request, with some variables. {url} in their values is the collector's."""
    received = []

    class Collector(BaseHTTPRequestHandler):
        def do_POST(self):
            spans = self.rfile.read(int(self.headers["Content-Length"]))
            received.append(Export(self.path, {name.lower(): value for name, value in self.headers.items()}, spans))
            self.send_response(200)
            self.send_header("Content-Length", "0")
            self.end_headers()

    def run(flags="01", **variables):
        url = f"http://127.0.0.1:{collector.server_port}"
        variables = {"EXPORTER_OTLP_ENDPOINT": url} | variables
        env = {f"OTEL_{name}": value.format(url=url) for name, value in variables.items()} | {"NO_PROXY": "127.0.0.1"}

        with hasdash(*serve, "--drain", "0s", env=env) as proxy:
            get(f"{proxy.url}/film/init.mp4?token=s3cret", {"traceparent": f"00-{TRACE}-b7ad6b7169203331-{flags}"})
            proxy.process.terminate()
            proxy.process.wait(20)
        return received

    with HTTPServer(("127.0.0.1", 0), Collector) as collector:
        threading.Thread(target=collector.serve_forever, args=(0.02,), daemon=True).start()
        yield run
        collector.shutdown()


def test_spans_lie_inside_the_clients_trace_and_hold_no_token(exports_with):
    [export] = exports_with()

    assert export.path == "/v1/traces"
    assert export.spans.count(bytes.fromhex(TRACE)) == 2, "one for the client's request and one for the origin's"
    assert b"/film/init.mp4" in export.spans
    assert b"s3cret" not in export.spans


def test_spans_have_the_attributes_that_the_conventions_require(exports_with, origin):
    [export] = exports_with()

    for key, value in {
        "http.request.method": "GET",
        "url.scheme": "http",
        "server.address": "127.0.0.1",
        "url.full": f"{origin.url}/film/init.mp4",
    }.items():
        # In Protobuf, four bytes of tags and lengths lie between a key and its text.
        assert re.search(f"{key}.{{4}}{value}".encode(), export.spans, re.DOTALL), key
    assert b"server.port" in export.spans


def test_the_service_is_named_and_the_collector_gets_its_headers(exports_with):
    [export] = exports_with(
        SERVICE_NAME="edge-tv", RESOURCE_ATTRIBUTES="region=north-1", EXPORTER_OTLP_HEADERS="x-key=a%20b,x-team=tv"
    )

    assert b"edge-tv" in export.spans and b"north-1" in export.spans
    assert (export.headers["x-key"], export.headers["x-team"]) == ("a b", "tv")


def test_traces_may_have_an_endpoint_and_headers_of_their_own(exports_with):
    [export] = exports_with(EXPORTER_OTLP_TRACES_ENDPOINT="{url}/own", EXPORTER_OTLP_TRACES_HEADERS="x-key=own")

    assert (export.path, export.headers["x-key"]) == ("/own", "own")


@pytest.mark.parametrize(
    ("flags", "variables", "is_exported"),
    [
        ("00", {}, False),
        ("00", {"TRACES_SAMPLER": "always_on"}, True),
        ("01", {"TRACES_SAMPLER": "always_off"}, False),
        ("01", {"TRACES_SAMPLER": "traceidratio", "TRACES_SAMPLER_ARG": "0"}, False),
        ("00", {"TRACES_SAMPLER": "traceidratio", "TRACES_SAMPLER_ARG": "1"}, True),
        ("01", {"TRACES_SAMPLER": "parentbased_traceidratio", "TRACES_SAMPLER_ARG": "0"}, True),
        ("01", {"SDK_DISABLED": "true"}, False),
        ("01", {"TRACES_EXPORTER": "none"}, False),
    ],
)
def test_what_is_sampled_or_turned_off_is_not_exported(exports_with, flags, variables, is_exported):
    assert bool(exports_with(flags, **variables)) == is_exported
