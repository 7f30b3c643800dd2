"""Which fault comes when. It follows from the seed and the length of the run alone."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from chaos.hosts import (
    EXPOSED_MINERS,
    EXPOSED_NODES,
    GATEWAY,
    MAX_FAULTS,
    MINERS,
    PERIOD_SECONDS,
    STEADY_MINERS,
    Host,
)

FIRST_FAULT_SECONDS = 15
PAUSE_SECONDS = (2, 7)
# Long enough for a miner to be terminated, and its fragments to be rebuilt elsewhere. One miner in ten has
# too few bytes for its absence to count as a general outage.
OUTAGE_SECONDS = (MAX_FAULTS + 2) * PERIOD_SECONDS


class Action(StrEnum):
    KILL = "kill -9"
    PAUSE = "pause"
    PARTITION = "partition"
    DELAY = "delay"
    FRAGMENTS = "damage fragments"
    TAGS = "damage tags and sums"
    PIECE = "damage a PDP piece"
    CACHE = "damage the gateway's cache"


@dataclass(frozen=True)
class Kind:
    name: str
    action: Action
    seconds: tuple[int, int] = (0, 0)
    among: tuple[Host, ...] = ()
    hosts: int = 1
    # Kinds of one lane come one at a time, and each is followed by its rest.
    lane: str | None = None
    rest: int = 0


def disturbances(
    role: str, among: list[Host], seconds: tuple[int, int], lane: str | None = None, rest: int = 0
) -> list[Kind]:
    actions = [Action.KILL, Action.PAUSE, Action.PARTITION, Action.DELAY]
    return [Kind(f"{action} {role}", action, seconds, tuple(among), 1, lane, rest) for action in actions]


# The steady miners can always prove. With one validator away their node is on the chain that wins. With
# two killed or paused, no other chain grows. An even split may cost them a proof that they had sent, but
# it is short and rare beside a period, so that they have most of one to send it again.
KINDS = [
    *disturbances("a miner", EXPOSED_MINERS, (3, 25)),
    *disturbances("the gateway", [GATEWAY], (3, 15), "gateway", rest=15),
    *disturbances("a validator", EXPOSED_NODES, (5, 20), "chain", rest=15),
    Kind("kill -9 four miners", Action.KILL, (3, 10), tuple(EXPOSED_MINERS), 4),
    Kind("kill -9 two validators", Action.KILL, (5, 15), tuple(EXPOSED_NODES), 2, "chain", 30),
    Kind("split the network", Action.PARTITION, (10, 20), tuple(EXPOSED_NODES), 2, "chain", 60),
    Kind("kill -9 a steady miner", Action.KILL, (1, 4), (STEADY_MINERS[1],), 1, "steady", PERIOD_SECONDS),
    Kind("pause a steady miner", Action.PAUSE, (1, 4), (STEADY_MINERS[1],), 1, "steady", PERIOD_SECONDS),
    Kind("long outage of a miner", Action.KILL, (OUTAGE_SECONDS,) * 2, tuple(EXPOSED_MINERS), 1, "out", 420),
    *[Kind(Action.FRAGMENTS, Action.FRAGMENTS)] * 3,
    Kind(Action.TAGS, Action.TAGS),
    Kind(Action.PIECE, Action.PIECE, (10, 20)),
    Kind(Action.CACHE, Action.CACHE),
]


@dataclass(frozen=True)
class Fault:
    at: int
    seconds: int
    kind: Kind
    hosts: tuple[Host, ...]
    # For what is chosen only when the time comes, such as a file.
    seed: int

    def __str__(self) -> str:
        names = ": " + ", ".join(host.name for host in self.hosts) if self.hosts else ""
        return self.kind.name + names + (f", for {self.seconds} s" if self.seconds else "")


class Planner:
    def __init__(self, seed: int, length: int) -> None:
        self.dice = random.Random(seed)
        self.length = length
        self.free_from: dict[Host | str | None, int] = {}

    def is_free(self, what: Host | str | None, now: int) -> bool:
        return what is None or self.free_from.get(what, 0) <= now

    def place(self, kind: Kind, now: int) -> Fault | None:
        seconds = self.dice.randint(*kind.seconds)
        free = [host for host in kind.among if self.is_free(host, now)]
        if now + seconds > self.length or not self.is_free(kind.lane, now):
            return None
        if kind.among and len(free) < kind.hosts:
            return None
        hosts = self.dice.sample(free, kind.hosts) if kind.among else []
        if kind.action == Action.PARTITION:
            # A validator takes its clients along, so that they follow its fork.
            hosts += [host for host in [*MINERS, GATEWAY] if host.node in hosts and self.is_free(host, now)]
        self.free_from.update(dict.fromkeys(hosts, now + seconds + 1))
        self.free_from[kind.lane] = now + seconds + kind.rest
        return Fault(now, seconds, kind, tuple(hosts), self.dice.getrandbits(32))

    def faults(self) -> Iterator[Fault]:
        """Kinds are dealt like cards. One that must wait stays on top, so that each has its turn."""
        deck: list[Kind] = []
        now = FIRST_FAULT_SECONDS
        while now < self.length:
            if fault := next(filter(None, (self.place(kind, now) for kind in deck)), None):
                deck.remove(fault.kind)
                yield fault
                now += self.dice.randint(*PAUSE_SECONDS)
            else:
                fresh = [kind for kind in KINDS if kind not in deck]
                deck += self.dice.sample(fresh, len(fresh))
                now += 1


def plan(seed: int, length: int) -> list[Fault]:
    return list(Planner(seed, length).faults())
