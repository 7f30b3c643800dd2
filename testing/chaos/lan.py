"""A namespace for each host, and one for their bridge and the users. None has a route to anywhere else."""

import ctypes
import os
import secrets
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from chaos.errors import Aborted
from chaos.hosts import HOSTS, USER_ADDRESS, Host
from chaos.relay import Relay

CLONE_NEWNET = 0x40000000
NAMESPACES = Path("/var/run/netns")
BRIDGE = "lan"
# Without one of its own, a bridge changes its address as ports come and go.
BRIDGE_MAC = "02:00:00:00:00:01"
TOOL_SECONDS = 30


def tool(line: str) -> None:
    done = subprocess.run(
        line.split(), capture_output=True, text=True, timeout=TOOL_SECONDS, start_new_session=True
    )
    if done.returncode != 0:
        raise Aborted(f"{line}: {done.stderr.strip()}")


class Lan:
    """The bridge's port for a host has that host's name."""

    def __init__(self) -> None:
        self.prefix = f"holdfast-chaos-{os.getpid()}-{secrets.token_hex(2)}"
        self.switch = f"{self.prefix}-switch"
        self.namespaces: list[str] = []

    def build(self) -> None:
        """Moves the calling thread to the switch, and so every thread and process that it starts later."""
        self.add_namespace(self.switch)
        with (NAMESPACES / self.switch).open() as namespace:
            if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET) != 0:
                raise Aborted(f"cannot enter {self.switch}: {os.strerror(ctypes.get_errno())}")
        self.ip(f"link add name {BRIDGE} address {BRIDGE_MAC} up type bridge")
        self.ip(f"address add {USER_ADDRESS}/24 dev {BRIDGE}")
        for host in HOSTS:
            own = self.namespace(host)
            self.add_namespace(own)
            self.ip(f"link add name {host.name} type veth peer name eth0 netns {own}")
            self.plug(host.name, BRIDGE)
            tool(f"ip -n {own} address add {host.address}/24 dev eth0")
            tool(f"ip -n {own} link set dev eth0 up")

    def namespace(self, host: Host) -> str:
        return f"{self.prefix}-{host.name}"

    def add_namespace(self, name: str) -> None:
        self.namespaces.append(name)
        tool(f"ip netns add {name}")
        tool(f"ip -n {name} link set dev lo up")

    def ip(self, line: str) -> None:
        tool(f"ip -n {self.switch} {line}")

    def plug(self, port: str, bridge: str) -> None:
        self.ip(f"link set dev {port} master {bridge} up")

    def on(self, host: Host, command: list[str]) -> list[str]:
        return ["nsenter", f"--net={NAMESPACES / self.namespace(host)}", *command]

    @contextmanager
    def island(self, hosts: Sequence[Host]) -> Iterator[str]:
        """Moves them to a bridge of their own. They see no link go down; the rest just falls silent."""
        bridge = f"island{hosts[0].number}"
        self.ip(f"link add name {bridge} up type bridge")
        for host in hosts:
            self.plug(host.name, bridge)
        yield bridge
        for host in hosts:
            self.plug(host.name, BRIDGE)
        self.ip(f"link delete dev {bridge}")

    @contextmanager
    def delayed(self, hosts: Sequence[Host], millis: int, loss: float) -> Iterator[None]:
        near, far = f"near{hosts[0].number}", f"far{hosts[0].number}"
        with self.island(hosts) as bridge, closing(Relay((near, far), millis / 1000, loss)):
            self.plug(near, BRIDGE)
            self.plug(far, bridge)
            yield

    def close(self) -> None:
        for name in self.namespaces:
            if (NAMESPACES / name).exists():
                tool(f"ip netns delete {name}")
