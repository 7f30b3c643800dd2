"""The file bank, through `put`, `get` and the gateway's /piece."""

import random
from functools import partial

from chaos.content import Content
from chaos.hosts import GATEWAY, VALIDATORS
from chaos.interface import READ_SECONDS, UPLOAD_SECONDS, Route, read_piece
from chaos.network import USER, Network
from chaos.processes import complaint
from chaos.record import Record, Stored


class Bank:
    name = "bank"

    def __init__(self, network: Network, record: Record) -> None:
        self.network = network
        self.record = record
        self.routes: dict[str, Route] = {"get": self.get, "gateway /piece": partial(read_piece, GATEWAY)}

    def upload(self, content: Content, dice: random.Random) -> None:
        processes = self.network.processes
        flags = [f"--name={content.label}", f"--rpc={dice.choice(VALIDATORS).rpc}", self.network.key(USER)]
        with content.as_file(processes.home) as file:
            cid = processes.holdfast("put", file, *flags, seconds=UPLOAD_SECONDS)["cid"]
        self.record.acknowledge(Stored(self.name, cid, content))

    def get(self, stored: Stored, span: range | None) -> None:
        processes = self.network.processes
        flags = [f"--rpc={random.choice(VALIDATORS).rpc}"]
        flags += [f"--range={span[0]}-{span[-1]}"] if span else []
        done = processes.run([processes.binary, "get", stored.name, "-o", "-", *flags], READ_SECONDS)
        stored.content.check(span, done.stdout, complaint(done) if done.returncode else None)
