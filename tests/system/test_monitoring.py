"""The dashboard and the alerts, against a real Prometheus that scrapes a real hasdash."""

import json
import re
import subprocess
from contextlib import ExitStack, suppress
from urllib.error import HTTPError
from urllib.parse import quote

import pytest
import yaml
from rig import PROJECT, eventually, free_address, get, hasdash, listening

MONITORING = PROJECT / "docker/chart/monitoring"
PANELS = json.loads((MONITORING / "dashboard.json").read_text())["panels"]
TARGETS = [target for panel in PANELS for target in panel.get("targets", [])]
[RULES] = [group["rules"] for group in yaml.safe_load((MONITORING / "alerts.yaml").read_text())["groups"]]


@pytest.fixture(scope="module")
def query(tmp_path_factory):
    """Asks Prometheus, once hasdash has had some more of every kind of work and trouble."""
    folder = tmp_path_factory.mktemp("monitoring")
    (folder / "broken.mpd").write_text("<MPD><Period>")
    (folder / "hasdash.toml").write_text(f"""
        cache.disk = {{ path = "cache", size = "10MB" }}
        [[route]]
        path = "^/down"
        origins = ["http://{free_address()}"]
        [[route]]
        path = "^/broken"
        origins = ["."]
        [[route]]
        origins = ["{PROJECT}/demo/titles"]
        aliases = ["http://legacy.example"]""")

    with ExitStack() as stack:
        proxy = stack.enter_context(hasdash("serve", "--config", folder / "hasdash.toml"))
        # The cache on disk can no longer write.
        (folder / "cache/hasdash-1").rmdir()
        (folder / "cache/hasdash-1").touch()

        job = {"job_name": "hasdash", "static_configs": [{"targets": [proxy.admin.removeprefix("http://")]}]}
        (folder / "p.yml").write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
        address = free_address()
        flags = [f"--config.file={folder}/p.yml", f"--storage.tsdb.path={folder}", f"--web.listen-address={address}"]
        prometheus = stack.enter_context(listening(["prometheus", *flags], address))

        def ask(expression):
            for path in ("film/manifest.mpd", "film/low/1.3gs", "broken.mpd", "down.mpd", "absent.mpd"):
                with suppress(HTTPError):
                    get(f"{proxy.url}/{path}")
            answer = json.loads(get(f"{prometheus.url}/api/v1/query?query={quote(expression)}"))
            return [series for series in answer["data"]["result"] if series["value"][1] != "NaN"]

        yield ask


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target["legendFormat"])
def test_each_query_of_the_dashboard_has_data_with_the_labels_of_its_legend(query, target):
    expression = target["expr"].replace("$job", "hasdash").replace("$__rate_interval", "1m")
    eventually(lambda: query(expression), 60)

    named = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
    assert all(series["metric"].keys() == named for series in query(expression))


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_each_alert_selects_series_that_hasdash_has(query, rule):
    # No test makes it run out of memory or descriptors here, so other trouble stands in for that.
    expression = rule["expr"].replace('"memory"', '"origin"').replace("refused_connections", "failures")
    selectors = re.findall(r"\w+{.*?}", expression)

    assert selectors
    eventually(lambda: all(query(selector) for selector in selectors), 60)


def series(name, each_minute, start=0, **labels):
    pairs = ",".join(f'{label}="{value}"' for label, value in {"job": "hasdash", "instance": "a", **labels}.items())
    return {"series": f"{name}{{{pairs}}}", "values": f"{start}+{each_minute}x60"}


def replica(is_well):
    """An hour of metrics. One that is not well has every trouble, and the other a little of some."""
    trouble = 0 if is_well else 1
    latency = "hasdash_origin_duration_seconds_bucket"
    return [
        series("up", 0, start=1 - trouble),
        series("hasdash_config_refused", 0, start=trouble),
        series("hasdash_requests_total", 1000, status="200", kind="manifest"),
        series("hasdash_requests_total", 5 + 50 * trouble, status="502"),
        series("hasdash_channels_off_air", 0, start=trouble),
        series("hasdash_missing_manifests_total", 20 + 400 * trouble),
        series("hasdash_refused_connections_total", trouble),
        series("hasdash_origin_requests_total", 100),
        series("hasdash_origin_errors_total", 2 + 20 * trouble, cause="timeout"),
        series("hasdash_failures_total", 5, cause="origin"),
        series("hasdash_failures_total", trouble, cause="media"),
        series("hasdash_failures_total", trouble, cause="memory"),
        series("hasdash_disk_errors_total", 9, cause="behind"),
        series("hasdash_disk_errors_total", trouble, cause="slow"),
        series(latency, 50, origin="old", le="1"),
        series(latency, 96 - 2 * trouble, origin="old", le="2.5"),
        series(latency, 100, origin="old", le="10"),
        series(latency, 100, origin="old", le="+Inf"),
    ]


def test_each_alert_fires_for_its_trouble_and_none_without(tmp_path):
    def case(is_well):
        firing = [] if is_well else [{"labels": f'{{alertname="{rule["alert"]}"}}', "value": 1} for rule in RULES]
        check = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "50m"}
        return {
            "interval": "1m",
            "input_series": replica(is_well),
            "promql_expr_test": [check | {"exp_samples": firing}],
        }

    assert_alerts(tmp_path, [case(True), case(False)])


def test_a_rise_in_missing_manifests_fires_within_100_seconds(tmp_path):
    def firing(time, samples):
        return {"expr": 'count(ALERTS{alertstate="firing"})', "eval_time": time, "exp_samples": samples}

    # After an hour with a few, one channel's are missing: a tenth of all requests for manifests.
    missing = series("hasdash_missing_manifests_total", 0) | {"values": "0+5x120 700+100x10"}
    requests = series("hasdash_requests_total", 0, kind="manifest") | {"values": "0+1000x131"}
    checks = [firing("60m", []), firing("61m40s", [{"labels": "{}", "value": 1}])]
    assert_alerts(tmp_path, [{"interval": "30s", "input_series": [missing, requests], "promql_expr_test": checks}])


def assert_alerts(tmp_path, cases):
    tests = {"rule_files": [str(MONITORING / "alerts.yaml")], "evaluation_interval": "30s", "tests": cases}
    (tmp_path / "tests.yaml").write_text(yaml.safe_dump(tests))
    subprocess.run(["promtool", "test", "rules", tmp_path / "tests.yaml"], check=True)
