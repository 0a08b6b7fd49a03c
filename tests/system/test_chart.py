"""The Helm chart, the Dockerfile and the Compose file, as far as they can be checked without a cluster."""

import json
import socket
import subprocess
import tomllib
from contextlib import suppress

import pytest
import yaml
from rig import BINARY, PROJECT, free_address, issue_certificate, listening

CHART = PROJECT / "docker/chart"
MINIMAL = {"origin": "http://old-origin.example"}
FULL = MINIMAL | {
    "aliases": ["http://legacy.example"],
    "format": "dash-split",
    "route": {
        "plugin": [{"name": "filter", "params": {"max_bandwidth": 8000000}}, {"file": "own.rhai"}],
        "headers": {"X-Key": "${KEY}"},
        "lifetimes": {"segment": "2h"},
        "access": {"ask": "origin", "params": ["token"], "remember": "10s"},
    },
    "routes": [{"path": r"^/live/.*\.mpd", "origins": ["http://a.example", "http://b.example"]}],
    "plugins": {"own.rhai": "fn edit(title, params, request) {\n  title\n}\n"},
    "pluginConfigMaps": ["more-plugins"],
    "secrets": {"adminToken": {"name": "admin"}, "urlSecrets": {"name": "urls"}, "originCa": {"name": "ca"}},
    "env": [{"name": "KEY", "valueFrom": {"secretKeyRef": {"name": "origin", "key": "key"}}}],
    "diskCache": {"enabled": True, "storageClass": "local-ssd"},
    "image": {"repository": "registry.example/hasdash", "digest": "sha256:" + "0f" * 32},
    "tls": {"secretName": "tv-tls"},
    "serviceAccount": {"create": True},
    "service": {"type": "LoadBalancer"},
    "autoscaling": {"enabled": True},
    "ingress": {"enabled": True, "className": "nginx", "hosts": ["tv.example"]},
    "httpRoute": {"enabled": True, "parentRefs": [{"name": "gateway"}], "hostnames": ["tv.example"]},
    "networkPolicy": {"enabled": True, "egress": [{"ports": [{"port": 80}]}]},
    "serviceMonitor": {"enabled": True, "labels": {"release": "monitoring"}},
    "prometheusRule": {"enabled": True},
    "grafanaDashboard": {"enabled": True},
}
WITH_GATEWAY = {"gateway": {"enabled": True, "podNetworks": ["10.244.0.0/16"]}}


def helm(action, values):
    command = ["helm", *action, CHART, "--values", "-"]
    return subprocess.run(command, input=json.dumps(values), capture_output=True, text=True, check=False)


def render(values):
    """The release's objects, by kind."""
    done = helm(["template", "tv"], values)
    assert done.returncode == 0, done.stderr
    objects = {}
    for each in filter(None, yaml.safe_load_all(done.stdout)):
        objects.setdefault(each["kind"], []).append(each)
    return objects


def selects(selector, labels):
    return bool(selector) and selector.items() <= labels.items()


@pytest.mark.parametrize("values", [MINIMAL, FULL, FULL | WITH_GATEWAY])
def test_every_object_is_valid_and_the_configuration_loads(values, tmp_path):
    assert helm(["lint", "--strict"], values).returncode == 0
    objects = render(values)
    for name, text in objects["ConfigMap"][0]["data"].items():
        (tmp_path / name).write_text(text)
    issue_certificate(tmp_path / "tls.crt", tmp_path / "tls.key")
    subprocess.run([BINARY, "check-config", tmp_path / "hasdash.toml"], env={"KEY": "k"}, check=True)
    # The validator has no schema for the custom resources, which other tests cover.
    custom = ("HTTPRoute", "PrometheusRule", "ServiceMonitor")
    builtin = [each for kind, some in objects.items() if kind not in custom for each in some]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(builtin))
    subprocess.run(["kubernetes-validate", "--strict", tmp_path / "all.yaml"], check=True)


def test_every_selector_and_port_leads_to_the_pods():
    objects = render(FULL)
    deployment = objects["Deployment"][0]
    pod = deployment["spec"]["template"]
    selectors = [
        deployment["spec"]["selector"]["matchLabels"],
        objects["PodDisruptionBudget"][0]["spec"]["selector"]["matchLabels"],
        objects["NetworkPolicy"][0]["spec"]["podSelector"]["matchLabels"],
        *(service["spec"]["selector"] for service in objects["Service"]),
        *(spread["labelSelector"]["matchLabels"] for spread in pod["spec"]["topologySpreadConstraints"]),
    ]
    assert all(selects(selector, pod["metadata"]["labels"]) for selector in selectors)
    ports = {port["name"] for port in pod["spec"]["containers"][0]["ports"]}
    assert {port["targetPort"] for service in objects["Service"] for port in service["spec"]["ports"]} == ports
    assert objects["HorizontalPodAutoscaler"][0]["spec"]["scaleTargetRef"]["name"] == deployment["metadata"]["name"]
    assert "replicas" not in deployment["spec"]

    monitor = objects["ServiceMonitor"][0]
    [scraped] = [
        s for s in objects["Service"] if selects(monitor["spec"]["selector"]["matchLabels"], s["metadata"]["labels"])
    ]
    port = scraped["spec"]["ports"][0]["name"]
    assert monitor["spec"]["endpoints"] == [{"port": port, "path": "/metrics", "interval": "30s"}]
    assert monitor["metadata"]["labels"]["release"] == "monitoring"


def test_with_a_gateway_players_reach_the_replicas_only_through_it():
    assert "gateway.podNetworks" in helm(["template", "tv"], MINIMAL | {"gateway": {"enabled": True}}).stderr

    clients = [{"ipBlock": {"cidr": "192.0.2.0/24"}}]
    objects = render(FULL | WITH_GATEWAY | {"networkPolicy": {"enabled": True, "clients": clients}})
    replica, gateway = (each["spec"]["template"]["metadata"]["labels"] for each in objects["Deployment"])

    players, admin = (service["spec"]["selector"] for service in objects["Service"])
    assert [selects(players, gateway), selects(players, replica), selects(admin, gateway)] == [True, False, False]

    to_replicas, to_gateways = (policy["spec"]["ingress"] for policy in objects["NetworkPolicy"])
    assert [rule["from"] for rule in to_replicas[:2]] == [[{"podSelector": {"matchLabels": gateway}}]] * 2
    assert to_gateways[0]["from"] == clients


def has_ipv6_loopback():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True


def test_the_listeners_answer_in_both_families_of_addresses(tmp_path):
    settings = tomllib.loads(render(FULL)["ConfigMap"][0]["data"]["hasdash.toml"])
    assert {each["listen"].rsplit(":", 1)[0] for each in (settings, settings["admin"], settings["tls"])} == {"[::]"}

    address = free_address()
    port = address.split(":")[1]
    with listening(
        [BINARY, "serve", "--origin", tmp_path, "--listen", free_address(), "--admin", f"[::]:{port}"], address
    ):
        for host in ["127.0.0.1", "[::1]"] if has_ipv6_loopback() else ["127.0.0.1"]:
            assert subprocess.check_output(["curl", "-s", "--noproxy", "*", f"http://{host}:{port}/healthz"]) == b"ok\n"


def test_the_alerts_are_valid_and_about_this_release_alone(tmp_path):
    objects = render(FULL)
    spec = objects["PrometheusRule"][0]["spec"]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(spec))
    subprocess.run(["promtool", "check", "rules", tmp_path / "rules.yaml"], check=True)

    admin = objects["Service"][1]["metadata"]
    own = f'{{namespace="{admin["namespace"]}", job="{admin["name"]}"'
    for rule in spec["groups"][0]["rules"]:
        assert rule["expr"].count(own) == rule["expr"].count("{")


def test_the_dashboard_is_passed_on_whole():
    dashboard = render(FULL)["ConfigMap"][1]
    assert dashboard["metadata"]["labels"]["grafana_dashboard"] == "1"
    assert json.loads(dashboard["data"]["hasdash.json"]) == json.loads(
        (CHART / "monitoring/dashboard.json").read_text()
    )


def test_trusted_gateways_reach_the_configuration():
    objects = render(MINIMAL | {"trustedGateways": ["10.0.0.0/8", "::1"]})
    config = tomllib.loads(objects["ConfigMap"][0]["data"]["hasdash.toml"])
    assert config["trusted_gateways"] == ["10.0.0.0/8", "::1"]


def test_the_url_secrets_come_from_their_secret():
    objects = render(MINIMAL | {"secrets": {"urlSecrets": {"name": "urls"}}})
    [container] = objects["Deployment"][0]["spec"]["template"]["spec"]["containers"]
    source = {"secretKeyRef": {"name": "urls", "key": "secrets"}}
    assert container["env"] == [{"name": "HASDASH_URL_SECRETS", "valueFrom": source}]


def test_a_bucket_gets_its_variables_and_the_metadata_service_only_on_request():
    def variables(values):
        (deployment,) = render({"origin": "s3://media/old"} | values)["Deployment"]
        (container,) = deployment["spec"]["template"]["spec"]["containers"]
        return {each["name"]: each.get("value") or each["valueFrom"] for each in container.get("env", [])}

    assert variables({}) == {}
    assert variables({"s3": {"instanceMetadata": True}}) == {"AWS_EC2_METADATA_DISABLED": "false"}
    assert variables({"s3": {"region": "eu-1", "endpoint": "http://store"}, "secrets": {"s3": {"name": "keys"}}}) == {
        "AWS_REGION": "eu-1",
        "AWS_ENDPOINT_URL_S3": "http://store",
        "AWS_ACCESS_KEY_ID": {"secretKeyRef": {"name": "keys", "key": "AWS_ACCESS_KEY_ID"}},
        "AWS_SECRET_ACCESS_KEY": {"secretKeyRef": {"name": "keys", "key": "AWS_SECRET_ACCESS_KEY"}},
    }


def test_the_format_reaches_every_route_that_has_none():
    routes = [{"path": "^/a/", "origins": ["http://a.example"]}, {"origins": ["http://b.example"], "format": "has"}]
    objects = render(MINIMAL | {"format": "hls", "routes": routes})
    config = tomllib.loads(objects["ConfigMap"][0]["data"]["hasdash.toml"])
    assert [route["format"] for route in config["route"]] == ["hls", "has", "hls"]


def test_the_tls_secret_lies_where_the_configuration_looks_and_its_port_is_open():
    objects = render(FULL)
    tls = tomllib.loads(objects["ConfigMap"][0]["data"]["hasdash.toml"])["tls"]
    pod = objects["Deployment"][0]["spec"]["template"]["spec"]

    items = [{"key": "tls.crt", "path": tls["certificate"]}, {"key": "tls.key", "path": tls["key"]}]
    assert {"secret": {"name": "tv-tls", "items": items}} in pod["volumes"][0]["projected"]["sources"]
    assert {"name": "https", "containerPort": int(tls["listen"].split(":")[-1])} in pod["containers"][0]["ports"]
    assert {"port": "https"} in objects["NetworkPolicy"][0]["spec"]["ingress"][0]["ports"]


def test_transcoding_takes_the_image_with_ffmpeg(tmp_path):
    values = MINIMAL | {"route": {"transcode": ["sound"]}}
    assert "set image.ffmpeg" in helm(["template", "tv"], values).stderr

    objects = render(values | {"image": {"tag": "1.2.0", "ffmpeg": True}, "ffmpeg": {"timeout": "20s"}})
    [container] = objects["Deployment"][0]["spec"]["template"]["spec"]["containers"]
    assert container["image"] == "hasdash:1.2.0-ffmpeg"

    text = objects["ConfigMap"][0]["data"]["hasdash.toml"]
    assert tomllib.loads(text)["ffmpeg"] == {"jobs": 2, "timeout": "20s"}
    (tmp_path / "hasdash.toml").write_text(text)
    subprocess.run([BINARY, "check-config", tmp_path / "hasdash.toml"], check=True)


def test_a_digest_pins_the_image():
    [container] = render(FULL)["Deployment"][0]["spec"]["template"]["spec"]["containers"]
    assert container["image"].endswith("@" + FULL["image"]["digest"])


@pytest.mark.parametrize(
    ("account", "used", "created"),
    [({}, None, []), ({"name": "own"}, "own", []), ({"create": True}, "tv-hasdash", ["tv-hasdash"])],
)
def test_the_pods_use_the_account_that_is_named_or_created(account, used, created):
    objects = render(MINIMAL | {"serviceAccount": account})
    assert objects["Deployment"][0]["spec"]["template"]["spec"].get("serviceAccountName") == used
    assert [each["metadata"]["name"] for each in objects.get("ServiceAccount", [])] == created


def test_the_cache_on_disk_fits_its_volume():
    objects = render(MINIMAL | {"diskCache": {"enabled": True, "size": "10Gi"}})
    disk = tomllib.loads(objects["ConfigMap"][0]["data"]["hasdash.toml"])["cache"]["disk"]
    pod = objects["Deployment"][0]["spec"]["template"]["spec"]

    assert disk["size"] == "9216MiB"
    assert {"name": "cache", "mountPath": disk["path"]} in pod["containers"][0]["volumeMounts"]
    assert {"name": "cache", "emptyDir": {"sizeLimit": "10Gi"}} in pod["volumes"]


def test_a_purge_from_one_replica_can_reach_all_the_others():
    policy = FULL["networkPolicy"] | {"admin": [{"namespaceSelector": {"matchLabels": {"team": "monitoring"}}}]}
    objects = render(FULL | {"networkPolicy": policy})
    spec = objects["NetworkPolicy"][0]["spec"]
    replicas = {"podSelector": spec["podSelector"]}

    assert {"ports": [{"port": "admin"}], "from": [*policy["admin"], replicas]} in spec["ingress"]
    assert {"ports": [{"port": "admin"}], "to": [replicas]} in spec["egress"]
    assert [each["spec"].get("publishNotReadyAddresses") for each in objects["Service"]] == [None, True]


def test_the_admin_port_stays_inside_the_cluster():
    objects = render(FULL)
    public, admin = sorted(objects["Service"], key=lambda service: service["metadata"]["name"])
    assert (admin["spec"]["type"], admin["spec"]["clusterIP"]) == ("ClusterIP", "None")
    assert [port["targetPort"] for port in public["spec"]["ports"]] == ["http", "https"]
    name = public["metadata"]["name"]
    assert objects["HTTPRoute"][0]["spec"]["rules"] == [{"backendRefs": [{"name": name, "port": 80}]}]
    backend = objects["Ingress"][0]["spec"]["rules"][0]["http"]["paths"][0]["backend"]["service"]
    assert backend == {"name": name, "port": {"name": "http"}}


@pytest.mark.parametrize(
    ("cpu", "memory", "threads", "cache"),
    [("500m", "512Mi", 1, "307MiB"), (4, "2Gi", 4, "1228MiB"), ("1.5", "1G", 2, "571MiB"), (1, 2**30, 1, "614MiB")],
)
def test_threads_cache_and_grace_period_follow_the_values(cpu, memory, threads, cache):
    objects = render(MINIMAL | {"resources": {"limits": {"cpu": cpu, "memory": memory}}, "drainSeconds": 20})
    config = tomllib.loads(objects["ConfigMap"][0]["data"]["hasdash.toml"])
    assert (config["threads"], config["cache"]["size"], config["drain"]) == (threads, cache, "20s")
    assert objects["Deployment"][0]["spec"]["template"]["spec"]["terminationGracePeriodSeconds"] == 50


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({}, "origin"),
        ({"origin": "old-origin"}, "origin"),
        (MINIMAL | {"replica": 3}, "replica"),
        (MINIMAL | {"route": {"carry_param": ["token"]}}, "carry_param"),
        (MINIMAL | {"route": {"client": [{"user_agent": "OIPF", "format": "HAS"}]}}, "format"),
        ({"routes": [{"origins": ["http://a.example"], "timeouts": {"raed": "4s"}}]}, "raed"),
        ({"routes": [{"origins": ["http://a.example"], "plugin": [{"nmae": "filter"}]}]}, "nmae"),
    ],
)
def test_wrong_values_are_named(values, named):
    done = helm(["template", "tv"], values)
    assert done.returncode != 0
    assert named in done.stderr


def keys_of(schema, prefix):
    schema = schema.get("items", schema)
    inner = schema.get("properties")
    return {key for name in inner for key in keys_of(inner[name], f"{prefix}.{name}")} if inner else {prefix}


def test_the_schema_has_the_very_keys_that_a_route_has(configuration_keys):
    route = json.loads((CHART / "values.schema.json").read_text())["definitions"]["route"]
    assert keys_of(route, "route") == {key for key in configuration_keys if key.startswith("route.")}


def test_the_dockerfile_passes_hadolint():
    subprocess.run(["hadolint", PROJECT / "docker/Dockerfile"], check=True)


def test_the_compose_file_names_what_exists():
    services = yaml.safe_load((PROJECT / "docker/compose.yaml").read_text())["services"]
    build = services["hasdash"]["build"]
    assert (PROJECT / "docker" / build["context"] / build["dockerfile"]).is_file()
    assert (PROJECT / "docker" / services["origin"]["volumes"][0].split(":")[0] / "film/manifest.mpd").is_file()
    assert services["hasdash"]["environment"]["HASDASH_ORIGIN"].removeprefix("http://") in services
