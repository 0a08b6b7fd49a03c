"""The chart against a real API server, under the `restricted` Pod Security level. Pods are admitted, and not run."""

import json
import secrets
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from rig import PROJECT, eventually, free_address, issue_certificate, listening
from test_chart import FULL, MINIMAL, WITH_GATEWAY

pytestmark = pytest.mark.skipif(not shutil.which("kube-apiserver"), reason="it is installed only with micromamba")

# These need definitions that a bare API server lacks.
CUSTOM_RESOURCES = ("httpRoute", "serviceMonitor", "prometheusRule")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Runs kubectl or helm in a namespace of its own."""
    folder, token = tmp_path_factory.mktemp("cluster"), secrets.token_hex(16)
    etcd, peers, api = free_address(), free_address(), free_address()
    certificate, key, kubeconfig = folder / "tls.crt", folder / "tls.key", folder / "kubeconfig"
    issue_certificate(certificate, key)

    (folder / "tokens").write_text(f"{token},tests,1,system:masters\n")
    settings = {
        "clusters": [
            {"name": "own", "cluster": {"server": f"https://{api}", "certificate-authority": str(certificate)}}
        ],
        "users": [{"name": "own", "user": {"token": token}}],
        "contexts": [{"name": "own", "context": {"cluster": "own", "user": "own", "namespace": "tv"}}],
    }
    kubeconfig.write_text(json.dumps({"apiVersion": "v1", "kind": "Config", "current-context": "own", **settings}))

    storage = f"""etcd --data-dir {folder}/etcd --listen-client-urls http://{etcd} --advertise-client-urls http://{etcd}
        --listen-peer-urls http://{peers}"""
    server = f"""kube-apiserver --etcd-servers http://{etcd} --bind-address 127.0.0.1 --advertise-address 127.0.0.1
        --secure-port {api.split(":")[1]} --tls-cert-file {certificate} --tls-private-key-file {key}
        --endpoint-reconciler-type none --token-auth-file {folder}/tokens --service-cluster-ip-range 10.96.0.0/24
        --service-account-key-file {key} --service-account-signing-key-file {key} --service-account-issuer tests"""
    controllers = f"""kube-controller-manager --kubeconfig {kubeconfig} --secure-port 0 --leader-elect=false
        --controllers deployment,replicaset,serviceaccount"""

    def run(command, *arguments, text=None):
        words = [*command.split(), *arguments, "--kubeconfig", kubeconfig]
        return subprocess.run(words, input=text, capture_output=True, text=True, check=False, timeout=120)

    with ExitStack() as stack:
        stack.enter_context(listening(storage.split(), etcd))
        stack.callback(stack.enter_context(listening(server.split(), api)).process.kill)
        eventually(lambda: run("kubectl get --raw /readyz").returncode == 0, 180)
        stack.callback(stack.enter_context(subprocess.Popen(controllers.split(), stderr=subprocess.DEVNULL)).kill)

        run("kubectl create namespace tv").check_returncode()
        run("kubectl label namespace tv pod-security.kubernetes.io/enforce=restricted").check_returncode()
        yield run


def test_the_chart_installs_upgrades_and_rolls_back_and_its_pods_are_admitted(cluster):
    def install(values):
        done = cluster("helm upgrade --install tv --values -", PROJECT / "docker/chart", text=json.dumps(values))
        assert done.returncode == 0, done.stderr

    def images():
        pods = json.loads(cluster("kubectl get pods --output json").stdout)["items"]
        return [pod["spec"]["containers"][0]["image"].split(":")[0] for pod in pods]

    def front():
        return json.loads(cluster("kubectl get service tv-hasdash --output json").stdout)["spec"]["selector"]

    install(MINIMAL)
    eventually(lambda: images() == ["hasdash"] * 2, 120)
    replicas = front()
    assert "violates PodSecurity" in cluster("kubectl run unconfined --image none").stderr

    install({name: value for name, value in (FULL | WITH_GATEWAY).items() if name not in CUSTOM_RESOURCES})
    eventually(lambda: images().count("haproxy") == 2 and FULL["image"]["repository"] in images(), 120)
    assert front() != replicas

    cluster("helm rollback tv").check_returncode()
    assert front() == replicas
