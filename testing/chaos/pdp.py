"""The PDP API: each piece goes to one miner, and into a data set there."""

import json
import random
import time
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from chaos.content import Content
from chaos.errors import Refused, Wrong
from chaos.hosts import MINERS, Host
from chaos.interface import Route, read_piece
from chaos.network import Network
from chaos.record import Record, Stored
from chaos.web import Reply, request

RECORD_KEEPER = "0x" + "11" * 20
ADDITIONS = "pdp set addition"
FOLLOW_SECONDS = 20


@dataclass
class Addition:
    """A transaction that a miner has answered with 201, and so must see through."""

    miner: Host
    cid: str
    # Where the miner says how it stands.
    location: str
    # None until a set that it creates is final.
    set_id: int | None
    is_confirmed: bool = False

    def __str__(self) -> str:
        return f"{self.cid} at {self.miner.name}{self.location}"


class Pdp:
    name = "pdp"

    def __init__(self, network: Network, record: Record) -> None:
        self.network = network
        self.record = record
        self.routes: dict[str, Route] = {"miner /piece": self.download}
        self.sets: dict[Host, int] = {}
        self.additions: list[Addition] = []
        # Damaged pieces, which sending again heals. Until then their miners get no deals.
        self.to_restore: SimpleQueue[Stored] = SimpleQueue()

    def call(self, miner: Host, method: str, path: str, body: object = None) -> Reply:
        headers = {"Authorization": f"Bearer {self.network.pdp_token}"}
        if body is None or isinstance(body, bytes):
            return request(miner, method, path, headers, body)
        headers["Content-Type"] = "application/json"
        return request(miner, method, path, headers, json.dumps(body).encode())

    def upload(self, content: Content, dice: random.Random) -> None:
        miner = dice.choice(MINERS)
        with content.as_file(self.network.processes.home) as file:
            cid = self.network.processes.holdfast("cid", file)["cid"]
        dice.choice([self.announce_and_send, self.stream])(miner, cid, content)
        self.record.acknowledge(Stored(self.name, cid, content, miner))
        try:
            addition = self.add_to_set(miner, cid)
        except Refused as refusal:
            self.record.count(ADDITIONS, "refused", refusal)
        else:
            self.follow(addition)

    def announce_and_send(self, miner: Host, cid: str, content: Content) -> None:
        if upload := self.call(miner, "POST", "/pdp/piece", {"pieceCid": cid}).location:
            self.call(miner, "PUT", upload, content.data())

    def stream(self, miner: Host, cid: str, content: Content) -> None:
        upload = self.call(miner, "POST", "/pdp/piece/uploads").location
        self.call(miner, "PUT", upload, content.data())
        self.call(miner, "POST", upload, {"pieceCid": cid})

    def restore_one(self) -> None:
        try:
            stored = self.to_restore.get_nowait()
        except Empty:
            return
        assert stored.miner
        try:
            self.announce_and_send(stored.miner, stored.name, stored.content)
        except Refused:
            self.to_restore.put(stored)
        else:
            stored.is_forfeit = False
            self.record.note(f"pdp acknowledged again: {stored}")

    def add_to_set(self, miner: Host, cid: str) -> Addition:
        pieces = [{"pieceCid": cid, "subPieces": [{"subPieceCid": cid}]}]
        set_id = self.sets.get(miner)
        if set_id is None or self.call(miner, "GET", f"/pdp/data-sets/{set_id}").json().get("terminated"):
            set_id, body = None, {"recordKeeper": RECORD_KEEPER, "pieces": pieces}
            reply = self.call(miner, "POST", "/pdp/data-sets/create-and-add", body)
        else:
            reply = self.call(miner, "POST", f"/pdp/data-sets/{set_id}/pieces", {"pieces": pieces})
        addition = Addition(miner, cid, reply.location, set_id)
        self.additions.append(addition)
        self.record.count(ADDITIONS, "acknowledged", addition)
        return addition

    def follow(self, addition: Addition) -> None:
        deadline = time.monotonic() + FOLLOW_SECONDS
        with suppress(Refused):
            while self.status(addition) == "pending" and time.monotonic() < deadline:
                time.sleep(2)

    def status(self, addition: Addition) -> str:
        answer = self.call(addition.miner, "GET", addition.location).json()
        if answer["txStatus"] == "confirmed":
            addition.is_confirmed = True
            if addition.set_id is None:
                addition.set_id = self.sets[addition.miner] = answer["dataSetId"]
        elif answer["txStatus"] == "rejected":
            self.record.note(f"{ADDITIONS} rejected: {addition}: {answer.get('error')}")
        return str(answer["txStatus"])

    def check_addition(self, addition: Addition) -> None:
        """It was rejected and never said to be confirmed, or its set has the piece exactly once."""
        status = self.status(addition)
        if addition.is_confirmed and status != "confirmed":
            raise Wrong(f"it was confirmed, and is now {status}")
        if status == "pending":
            raise Refused("it is still pending")
        if status == "confirmed":
            listed = self.call(addition.miner, "GET", f"/pdp/data-sets/{addition.set_id}").json()
            times = sum(piece["pieceCid"] == addition.cid for piece in listed["pieces"])
            if times > 1:
                raise Wrong(f"set {addition.set_id} has it {times} times")
            if times == 0 and not listed.get("terminated"):
                raise Refused(f"set {addition.set_id} lacks it")

    def download(self, stored: Stored, span: range | None) -> None:
        assert stored.miner
        read_piece(stored.miner, stored, span)
