"""Starts a server again when it stops by itself, as its systemd unit would, and judges why it stopped."""

import re
import time

from chaos.errors import Aborted
from chaos.hosts import GATEWAY, MINERS, Host
from chaos.network import START_SECONDS, Network
from chaos.record import Record

RESTART_SECONDS = 3
SERVING = " is serving "
NO_NODE = re.compile(r"^error: (cannot connect to a|lost the connection to the) node at ", re.MULTILINE)


class Supervisor:
    def __init__(self, network: Network, record: Record) -> None:
        self.network = network
        self.record = record
        self.restart_at: dict[Host, tuple[int, float]] = {}

    def tick(self) -> None:
        for host, status in self.network.exited().items():
            pid = self.network.running[host].pid
            seen, due = self.restart_at.get(host, (None, 0.0))
            if seen != pid:
                self.judge(host, status)
                self.restart_at[host] = pid, time.monotonic() + RESTART_SECONDS
            elif due <= time.monotonic():
                self.network.start(host)

    def judge(self, host: Host, status: int) -> None:
        """One that cannot reach its node while it starts gives up. Once it serves, nothing may stop it."""
        log = self.network.log_since_start(host)
        last_words = "".join(log.splitlines()[-1:])
        if status == 1 and SERVING not in log and NO_NODE.search(log):
            self.record.starts_without_node += 1
            self.record.note(f"{host.name} could not start: {last_words}")
        else:
            self.record.problem(f"{host.name} stopped by itself, with status {status}: {last_words}")

    def wait_until_all_serve(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        for host in [*MINERS, GATEWAY]:
            while SERVING not in self.network.log_since_start(host):
                if time.monotonic() > deadline:
                    raise Aborted(f"{host.name} is not serving {START_SECONDS} s after the last fault")
                self.tick()
                time.sleep(1)
