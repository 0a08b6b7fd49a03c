"""The chart's gateway, as real HAProxy in front of real replicas."""

import hmac
import re
import ssl
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPSConnection, IncompleteRead
from itertools import cycle

import pytest
from broadcast import publish, record
from fleet import SUBNET, Fleet
from rig import PROJECT, eventually, get, hasdash, issue_certificate, nginx, split_tracks

TITLES = [f"/catchup/2011/{number}" for number in range(400)]
KEY = "0f" * 16
VIEWER, CDN = f"{SUBNET}.3.1", f"{SUBNET}.4.1"
ADDRESS_HEADERS = re.findall(
    r'"([a-z-]+)"',
    re.search(r'"x-real-ip".*?Self::Address', (PROJECT / "src/origin/forwarding.rs").read_text(), re.DOTALL)[0],
)


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    """Every title is the same minute of TS. Below each, `id` differs for every fetch, and `headers` echoes some."""
    folder = tmp_path_factory.mktemp("catalog")
    publish(folder, record(seconds=60).segments())
    echoed = " ".join(f"$http_{name.replace('-', '_')}" for name in ["x-forwarded-for", "forwarded", *ADDRESS_HEADERS])
    locations = f"""expires 1h; root {folder};
        location ~ /id(.m3u8)?$ {{ return 200 $request_id; }}
        location ~ /headers$ {{ expires -1; return 200 "{echoed}"; }}
        location ~ /([^/]+)$ {{ try_files /$1 =404; }}"""
    with nginx(folder, locations) as origin:
        yield origin


@contextmanager
def fleet_of(count, folder, origin, gateway=None, **values):
    values = {"origin": origin.url, "format": "dash-split", **values}
    with Fleet(folder, values, {"titleDepth": 3, **(gateway or {})}) as fleet:
        for _ in range(count):
            fleet.add_replica()
        yield fleet


def metric(replica, name):
    lines = get(f"{replica.admin}/metrics").decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


def owners(gateway, fleet):
    """The replica that each title is sent to, told by its cached copy of the title's `id`."""
    copies = {get(f"{replica.url}{title}/id"): n for n, replica in enumerate(fleet.replicas) for title in TITLES}
    return [copies[get(f"{gateway.url}{title}/id")] for title in TITLES]


def await_all_replicas(gateway, fleet):
    eventually(lambda: len(set(owners(gateway, fleet))) == len(fleet.replicas))


def files_of(front, title):
    """The paths that a player asks for, in its order."""
    tracks = split_tracks(f"{front.url}{title}/m.mpd")
    return [url.removeprefix(front.url) for pair in zip(*tracks, strict=True) for url in pair]


def watch_together(fronts, titles):
    """Five viewers of each title, whose requests take turns at the `fronts`."""

    def watch(title):
        for front, path in zip(cycle(fronts), files_of(fronts[-1], title)):
            get(front.url + path)

    with ThreadPoolExecutor(10) as pool:
        list(pool.map(watch, sorted(titles * 5)))


def test_the_origin_sees_a_fleet_as_one_cache(catalog, tmp_path):
    with hasdash("serve", "--origin", catalog.url, "--format", "dash-split") as alone:
        watch_together([alone], TITLES[:6])
        cost_of_one = metric(alone, "hasdash_origin_bytes_total")

    with fleet_of(3, tmp_path, catalog) as fleet:
        gateways = [fleet.add_gateway(), fleet.add_gateway()]
        for gateway in gateways:
            await_all_replicas(gateway, fleet)

        def cost(fronts, titles):
            before = sum(metric(each, "hasdash_origin_bytes_total") for each in fleet.replicas)
            watch_together(fronts, titles)
            return (sum(metric(each, "hasdash_origin_bytes_total") for each in fleet.replicas) - before) / cost_of_one

        hashed = cost(gateways, TITLES[:6])
        spread = cost(fleet.replicas, TITLES[6:12])

    print(f"The origin's bytes, in those for one replica: {hashed:.2f} with the gateway, {spread:.2f} without")
    assert hashed <= 1.1 and spread > 1.5


def test_gateways_agree_and_a_fourth_replica_takes_a_quarter(catalog, tmp_path):
    with fleet_of(3, tmp_path, catalog) as fleet:
        first, second = fleet.add_gateway(), fleet.add_gateway()
        for gateway in (first, second):
            await_all_replicas(gateway, fleet)
        before = owners(first, fleet)
        assert before == owners(second, fleet) and min(Counter(before).values()) > len(TITLES) / 5

        fleet.add_replica()
        newest = fleet.add_gateway()
        for gateway in (first, second, newest):
            await_all_replicas(gateway, fleet)
        after = owners(first, fleet)
        assert after == owners(second, fleet) == owners(newest, fleet)

    moved = [new for old, new in zip(before, after, strict=True) if old != new]
    print(f"Titles of each replica: {sorted(Counter(before).values())}; a fourth moved {len(moved)} of {len(TITLES)}")
    assert set(moved) == {3} and 0.15 < len(moved) / len(TITLES) < 0.35


def test_a_very_popular_title_spills_over_and_the_others_stay(catalog, tmp_path):
    with fleet_of(3, tmp_path, catalog, {"spillAbove": 5}) as fleet:
        gateway = fleet.add_gateway()
        await_all_replicas(gateway, fleet)
        before = owners(gateway, fleet)

        copies = [get(f"{gateway.url}/live/2011/final/id") for _ in range(2000)]
        assert (len(set(copies[:45])), len(set(copies[-200:]))) == (1, 3)
        assert len({get(f"{gateway.url}/live/2011/final/id.m3u8") for _ in range(50)}) == 1
        assert owners(gateway, fleet) == before


def test_a_replica_that_is_killed_fails_no_viewer(catalog, tmp_path):
    with fleet_of(3, tmp_path, catalog) as fleet:
        gateway = fleet.add_gateway()
        await_all_replicas(gateway, fleet)
        owned = owners(gateway, fleet)
        titles = [TITLES[owned.index(replica)] for replica in range(3)] * 3
        halfway = threading.Event()

        def fetch(url):
            # No gateway can mend a reply that has begun. Every player asks again.
            try:
                return get(url)
            except IncompleteRead:
                return get(url)

        def watch(title):
            bodies = []
            for path in files_of(gateway, title):
                bodies.append(fetch(gateway.url + path))
                time.sleep(0.06)
                if len(bodies) == 15:
                    halfway.set()
            return hash(tuple(bodies))

        with ThreadPoolExecutor(len(titles)) as pool:
            viewers = pool.map(watch, titles)
            assert halfway.wait(30)
            fleet.replicas[0].process.kill()
            assert len(set(viewers)) == 1


def ask(gateway, source, target, headers=None):
    with closing(HTTPConnection(gateway.url.removeprefix("http://"), source_address=(source, 0))) as connection:
        connection.request("GET", target, headers=headers or {})
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def test_a_viewers_address_survives_the_hop_and_cannot_be_made_up(catalog, tmp_path):
    route = {"access": {"edgeauth_keys": [KEY]}}
    with fleet_of(1, tmp_path, catalog, route=route, trustedGateways=[f"{CDN}/32"]) as fleet:
        gateway = fleet.add_gateway()
        fields = f"ip={VIEWER}~exp={int(time.time()) + 600}~acl=/*"
        target = f"/a/headers?hdnts={fields}~hmac={hmac.digest(bytes.fromhex(KEY), fields.encode(), 'sha256').hex()}"

        claims = dict.fromkeys(["X-Forwarded-For", *ADDRESS_HEADERS], VIEWER) | {"Forwarded": f"for={VIEWER}"}
        assert ask(gateway, f"{SUBNET}.3.2", target, claims)[0] == 403
        assert ask(gateway, VIEWER, "/a/headers")[0] == 403

        status, seen = ask(gateway, VIEWER, target, {name: "192.0.2.1" for name in claims})
        assert (status, seen.split()) == (200, [f"{VIEWER},", "127.0.0.1"])

        for name in ("X-Forwarded-For", "Forwarded"):
            assert ask(gateway, CDN, target, {name: claims[name]})[0] == 200
        assert ask(gateway, CDN, target)[0] == 403


def test_the_gateway_takes_over_tls(catalog, tmp_path):
    issue_certificate(tmp_path / "tls.crt", tmp_path / "tls.key")
    (tmp_path / "tls.crt.key").symlink_to("tls.key")
    context = ssl.create_default_context(cafile=tmp_path / "tls.crt")
    context.check_hostname = False

    with fleet_of(1, tmp_path, catalog, tls={"secretName": "tv-tls"}) as fleet:
        gateway = fleet.add_gateway()
        address = gateway.url.removeprefix("http://").replace("8080", "8443")
        with closing(HTTPSConnection(address, context=context)) as connection:
            connection.request("GET", "/a/m.mpd")
            assert connection.getresponse().read() == get(f"{gateway.url}/a/m.mpd")
