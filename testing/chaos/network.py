"""The network's servers, launched as the operators' guide says."""

import os
import signal
import time
from pathlib import Path
from typing import Any

from chaos import hosts
from chaos.errors import Aborted, Refused
from chaos.hosts import GATEWAY, HOSTS, MINERS, STEADY_NODE, VALIDATORS, Host
from chaos.lan import Lan
from chaos.processes import Process, Processes
from chaos.web import request

START_SECONDS = 240
USER = "user"
SERVICE = "chaos"
TIMINGS = f"""
[timings]
block = "{hosts.BLOCK_SECONDS}s"
session = "2m"
proving_period = "{hosts.PERIOD_SECONDS}s"
transfer = "20s"
calculate = "6s"
repair = "40s"

[limits]
max_faults = {hosts.MAX_FAULTS}
"""
NODE_FLAGS = [
    *["--validator", "--no-mdns", "--no-telemetry", "--no-prometheus"],
    *["--unsafe-rpc-external", "--rpc-methods=safe", "--rpc-cors=all", f"--rpc-port={hosts.RPC_PORT}"],
]


def network_file() -> str:
    lines = ['name = "Chaos"', "private = true"]
    for host in VALIDATORS:
        address = f"/ip4/{host.address}/tcp/{hosts.NODE_PORT}"
        lines += ["[[validators]]", f'name = "{host.name}"', f'address = "{address}"']
    funded = [USER, GATEWAY.name, *(miner.name for miner in MINERS)]
    return "\n".join([*lines, "[balances]", *(f"{name} = 1_000_000" for name in funded), TIMINGS])


class Network:
    def __init__(self, root: Path, lan: Lan, processes: Processes) -> None:
        self.root = root
        self.lan = lan
        self.processes = processes
        self.running: dict[Host, Process] = {}
        self.log_starts: dict[Host, int] = {}
        self.accounts: dict[Host, str] = {}
        self.pdp_token = ""
        self.xet_token = ""

    def directory(self, host: Host) -> Path:
        return self.root / ("net/validators" if host in VALIDATORS else "") / host.name

    def key(self, name: str) -> str:
        return f"--key-file={self.root}/net/keys/{name}.key"

    def log(self, host: Host) -> Path:
        return self.root / "logs" / f"{host.name}.log"

    def log_since_start(self, host: Host) -> str:
        return self.log(host).read_bytes()[self.log_starts[host] :].decode(errors="replace")

    def ask(self, *args: object) -> Any:
        return self.processes.holdfast(*args, "--rpc", STEADY_NODE.rpc)

    def launch(self) -> None:
        holdfast = self.processes.holdfast
        (self.root / "network.toml").write_text(network_file())
        holdfast("network", "init", self.root / "network.toml", "-o", self.root / "net")
        for host in VALIDATORS:
            self.start(host)
        service_key = self.root / "service.key"
        self.pdp_token = holdfast("miner", "service", "token", SERVICE, "--private-key", service_key)["token"]
        for host in MINERS:
            self.set_up_miner(host, f"{service_key}.pub")
        for host in VALIDATORS:
            self.wait_until_serving(host)
        for host in [*MINERS, GATEWAY]:
            self.start(host)
        for name in [USER, GATEWAY.name]:
            self.ask("space", "buy", 16, "--days", 30, self.key(name))
        for host in HOSTS:
            self.wait_until_serving(host)
        self.xet_token = holdfast("gateway", "token", "-d", self.directory(GATEWAY), "--scope=write")["token"]

    def set_up_miner(self, host: Host, service_key: str) -> None:
        directory = self.directory(host)
        listen = f"--listen=/ip4/{host.address}/tcp/{hosts.TRANSFER_PORT}"
        flags = ["--capacity=16GiB", listen, f"--http={host.address}:{hosts.HTTP_PORT}", self.key(host.name)]
        self.accounts[host] = self.processes.holdfast("miner", "init", "-d", directory, *flags)["account"]
        config = directory / "config.toml"
        others = [line for line in config.read_text().splitlines() if not line.startswith("scrub_periods")]
        config.write_text("\n".join(["scrub_periods = 1", *others, ""]))
        self.processes.holdfast(
            "miner", "service", "add", SERVICE, "-d", directory, "--public-key", service_key
        )

    def arguments(self, host: Host) -> list[str]:
        base = f"--base-path={self.directory(host)}"
        if host in VALIDATORS:
            listen = f"--listen-addr=/ip4/{host.address}/tcp/{hosts.NODE_PORT}"
            return ["node", base, f"--chain={self.root}/net/spec.json", listen, *NODE_FLAGS]
        if host == GATEWAY:
            listen = f"--listen={host.address}:{hosts.HTTP_PORT}"
            s3_listen = f"--s3-listen={host.address}:{hosts.S3_PORT}"
            return ["gateway", base, listen, s3_listen, f"--rpc={host.rpc}", self.key(host.name)]
        return ["miner", "run", base, f"--rpc={host.rpc}"]

    def start(self, host: Host) -> None:
        command = self.lan.on(host, [self.processes.binary, *self.arguments(host)])
        log_filter = os.environ.get("HOLDFAST_LOG")
        with self.log(host).open("ab") as log:
            self.log_starts[host] = log.tell()
            env = {"HOLDFAST_LOG": log_filter} if log_filter else {}
            self.running[host] = self.processes.start(command, log, env)

    def kill(self, host: Host) -> None:
        process = self.running.pop(host)
        process.kill()
        process.wait()

    def signal(self, host: Host, number: signal.Signals) -> None:
        self.running[host].send_signal(number)

    def exited(self) -> dict[Host, int]:
        """The status of each server that stopped without being killed."""
        statuses = {host: process.poll() for host, process in self.running.items()}
        return {host: status for host, status in statuses.items() if status is not None}

    def probe(self, host: Host) -> None:
        if host in VALIDATORS:
            self.processes.holdfast("network", "show", "--rpc", host.rpc)
        else:
            request(host, "GET", "/health")

    def wait_until_serving(self, host: Host) -> None:
        deadline = time.monotonic() + START_SECONDS
        while True:
            try:
                self.probe(host)
                return
            except Refused as refusal:
                if host in self.exited() or time.monotonic() > deadline:
                    raise Aborted(f"{host.name} did not start: {refusal}") from refusal
                time.sleep(1)
