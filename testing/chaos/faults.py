"""Carries a schedule out."""

import random
import signal
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from chaos.damage import Damage
from chaos.errors import Aborted, Refused
from chaos.hosts import Host
from chaos.network import Network
from chaos.record import Record
from chaos.schedule import Action, Fault
from chaos.supervisor import Supervisor
from chaos.workload import Workload

TICK_SECONDS = 0.1
DELAY_MILLIS = (50, 500)
LOSSES = [0, 0.01, 0.05]


class Injector:
    def __init__(self, network: Network, workload: Workload, record: Record) -> None:
        self.network = network
        self.workload = workload
        self.record = record
        self.damage = Damage(network, workload, record)
        self.supervisor = Supervisor(network, record)

    def follow(self, schedule: list[Fault], length: int) -> None:
        """Returns with every fault undone and every server up. A wrong read ends it at once."""
        # One queue: however late the run is, no fault begins before the last on its host has ended.
        events = [(fault.at, True, fault) for fault in schedule]
        events += [(fault.at + fault.seconds, False, fault) for fault in schedule]
        due = deque(sorted(events, key=lambda event: (event[0], not event[1])))
        active: dict[Fault, ExitStack] = {}
        while due or self.elapsed() < length:
            if self.record.wrong:
                raise Aborted("a read was wrong, so the run ended early")
            self.supervisor.tick()
            if not due or due[0][0] > self.elapsed():
                time.sleep(TICK_SECONDS)
                continue
            _, begins, fault = due.popleft()
            if begins:
                self.record.say(str(fault))
                active[fault] = self.begin(fault)
            else:
                active.pop(fault).close()
                self.record.note(f"over: {fault}")
        self.supervisor.wait_until_all_serve()

    def elapsed(self) -> float:
        return time.monotonic() - self.record.began

    def begin(self, fault: Fault) -> ExitStack:
        undo, dice, lan = ExitStack(), random.Random(fault.seed), self.network.lan
        match fault.kind.action:
            case Action.KILL:
                undo.enter_context(self.killed(fault.hosts))
            case Action.PAUSE:
                for host in fault.hosts:
                    self.network.signal(host, signal.SIGSTOP)
                    undo.callback(self.network.signal, host, signal.SIGCONT)
            case Action.PARTITION:
                undo.enter_context(lan.island(fault.hosts))
            case Action.DELAY:
                millis, loss = dice.randint(*DELAY_MILLIS), dice.choice(LOSSES)
                self.record.note(f"{millis} ms each way, and {loss:.0%} of frames lost")
                undo.enter_context(lan.delayed(fault.hosts, millis, loss))
            case Action.FRAGMENTS:
                try:
                    self.damage.fragments(dice)
                except Refused as refusal:
                    self.record.say(f"no fragments were found to damage: {refusal}")
            case Action.TAGS:
                self.damage.tags(dice)
            case Action.PIECE:
                if stored := self.damage.pdp_piece(dice):
                    undo.callback(self.workload.pdp.to_restore.put, stored)
            case Action.CACHE:
                self.damage.gateway_cache(dice)
        # Damage is counted by the file.
        if fault.hosts:
            self.record.injected[fault.kind.name] += 1
        return undo

    @contextmanager
    def killed(self, hosts: tuple[Host, ...]) -> Iterator[None]:
        for host in hosts:
            self.network.kill(host)
        yield
        for host in hosts:
            self.network.start(host)
