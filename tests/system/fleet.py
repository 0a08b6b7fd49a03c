"""The chart's gateway and replicas as processes. Each has an address of its own on loopback, as a pod would."""

import json
import os
import signal
import subprocess
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import yaml
from rig import PROJECT, Server, eventually, free_address, get, hasdash, listening

HEADLESS_SERVICE = "tv-hasdash-admin.default.svc.cluster.local"
# The kernel gives this source address to all connections on loopback that choose none.
POD_NETWORK = "127.0.0.1/32"
SUBNET = f"127.{100 + os.getpid() % 100}"


class Fleet(ExitStack):
    def __init__(self, folder: Path, values: Mapping[str, object], gateway: Mapping[str, object]) -> None:
        super().__init__()
        self.folder, self.values, self.gateway_values = folder, values, gateway
        self.replicas: list[Server] = []
        self.name_servers: list[Server] = []

    def render(self, name: str, nameserver: str = "") -> Path:
        """Writes one file of the chart's ConfigMaps."""
        gateway = {"enabled": True, "podNetworks": [POD_NETWORK], "nameserver": nameserver, "maxConnections": 400}
        gateway |= self.gateway_values
        command = ["helm", "template", "tv", str(PROJECT / "docker/chart"), "--namespace", "default", "--values", "-"]
        objects = subprocess.check_output(command, input=json.dumps({**self.values, "gateway": gateway}), text=True)

        [text] = [each["data"][name] for each in yaml.safe_load_all(objects) if name in (each or {}).get("data", ())]
        file = self.folder / f"{nameserver}{name}"
        file.write_text(text)
        return file

    def add_replica(self) -> Server:
        address = f"{SUBNET}.1.{len(self.replicas) + 1}"
        # Pods have a network each, and these share one.
        file = self.render("hasdash.toml")
        file.write_text(file.read_text().replace("[::]", address))

        replica = hasdash("serve", "--config", file, address=f"{address}:8080", admin=f"{address}:9090")
        self.replicas.append(self.enter_context(replica))

        for number, name_server in enumerate(self.name_servers):
            self.write_hosts(number)
            name_server.process.send_signal(signal.SIGHUP)
        return self.replicas[-1]

    def write_hosts(self, number: int) -> Path:
        """Every other gateway learns of the replicas in the opposite order."""
        lines = [f"{SUBNET}.1.{position + 1} {HEADLESS_SERVICE}\n" for position in range(len(self.replicas))]
        file = self.folder / f"hosts-{number}"
        file.write_text("".join(reversed(lines) if number % 2 else lines))
        return file

    def add_gateway(self) -> Server:
        number, name_address = len(self.name_servers), free_address()
        isolated = "--no-daemon --conf-file=/dev/null --no-resolv --no-hosts --local=/local/ --bind-interfaces"
        own = f"--listen-address=127.0.0.1 --port={name_address.split(':')[1]} --addn-hosts={self.write_hosts(number)}"
        self.name_servers.append(self.enter_context(listening(f"dnsmasq {isolated} {own}".split(), name_address)))

        address = f"{SUBNET}.2.{number + 1}"
        command = ["haproxy", "-db", "-f", str(self.render("haproxy.cfg", name_address))]
        running = self.enter_context(
            listening(command, f"{address}:8080", {"POD_IP": address, "TLS_FOLDER": str(self.folder)})
        )

        gateway = running._replace(admin=f"http://{address}:9090")
        eventually(lambda: get(f"{gateway.admin}/readyz") == b"")
        return gateway
