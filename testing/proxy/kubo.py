"""A Kubo node that knows of no one but the router that it is given."""

import json
from pathlib import Path

from chaos.processes import Processes
from programs import output_of, wait_until

ENVIRONMENT = {"IPFS_TELEMETRY": "off", "GOLOG_LOG_LEVEL": "error,httpnet=debug"}


class Kubo:
    """Its repository is in the home of `processes`. It is offline until `start`."""

    def __init__(self, processes: Processes) -> None:
        self.processes = processes
        self.log = processes.home / "kubo.log"
        processes.env |= ENVIRONMENT
        self.run("init", "--profile=test")

    def run(self, *args: object) -> bytes:
        return output_of(self.processes, "ipfs", *args)

    def start(self, router: str, authority: Path) -> None:
        path = self.processes.home / ".ipfs/config"
        settings = {
            "Addresses": {"API": "/ip4/127.0.0.1/tcp/0", "Gateway": [], "Swarm": ["/ip4/127.0.0.1/tcp/0"]},
            "AutoConf": {"Enabled": False},
            "AutoTLS": {"Enabled": False},
            "Bootstrap": [],
            "Discovery": {"MDNS": {"Enabled": False}},
            "Plugins": {"Plugins": {"telemetry": {"Disabled": True}}},
            "Provide": {"Enabled": False},
            "Routing": {"Type": "delegated", "DelegatedRouters": [router]},
            "Version": {"SwarmCheckEnabled": False},
        }
        path.write_text(json.dumps(json.loads(path.read_text()) | settings))
        with self.log.open("wb") as output:
            self.daemon = self.processes.start(["ipfs", "daemon"], output, {"SSL_CERT_FILE": str(authority)})
        self.wait_for_log("Daemon is ready")

    def wait_for_log(self, text: str) -> None:
        wait_until(lambda: text in self.log.read_text(), f"Kubo to log {text!r}", self.daemon, self.log)
