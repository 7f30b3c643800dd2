"""Real pieces, sets, uploads and transactions at a miner, for generated requests to name."""

import time
from dataclasses import dataclass
from typing import Any

import requests

from support.pieces import Piece

RECORD_KEEPER = "0x" + "11" * 20
SET_PIECES = 40
UPLOADS = 20
SPARE_SETS = 4
TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class DataSet:
    id: int
    # Of the transaction that both made and filled it.
    tx_hash: str
    piece_ids: list[int]


@dataclass(frozen=True)
class Seeded:
    pieces: list[Piece]
    # Of the first two pieces.
    aggregate: Piece
    # Nothing is deleted from the first, and pieces are from the second. Only the spare ones go whole.
    kept_set: DataSet
    shrinking_set: DataSet
    spare_sets: list[DataSet]
    terminated_set: DataSet
    # Open uploads by id: classic ones, streaming ones with no bytes yet, and those that await finalizing.
    announced: dict[str, Piece]
    opened: dict[str, Piece]
    streamed: dict[str, Piece]


class Miner:
    def __init__(self, url: str, token: str) -> None:
        self.url = url
        self.headers = {"Authorization": f"Bearer {token}"}

    def call(self, method: str, path: str, **body: Any) -> requests.Response:
        reply = requests.request(
            method, self.url + path, headers=self.headers, timeout=TIMEOUT_SECONDS, **body
        )
        assert reply.ok, f"{method} {path}: {reply.status_code} {reply.text}"
        return reply

    def create(self, path: str, body: Any = None) -> str:
        """Gives the id that ends the `Location`."""
        return self.call("POST", path, json=body).headers["Location"].rpartition("/")[2]

    def announce(self, piece: Piece) -> str:
        return self.create("/pdp/piece", {"check": piece.check})

    def stream(self, piece: Piece) -> str:
        upload = self.create("/pdp/piece/uploads")
        self.call("PUT", f"/pdp/piece/uploads/{upload}", data=piece.data)
        return upload

    def create_set(self, pieces: list[Piece], extra_data: bytes = b"") -> str:
        entries = [{"pieceCid": piece.cid, "subPieces": [{"subPieceCid": piece.cid}]} for piece in pieces]
        body = {"recordKeeper": RECORD_KEEPER, "pieces": entries, "extraData": extra_data.hex()}
        return self.create("/pdp/data-sets/create-and-add", body)

    def wait_for_set(self, tx_hash: str) -> DataSet:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while (status := self.call("GET", f"/pdp/data-sets/created/{tx_hash}").json())["ok"] is None:
            assert time.monotonic() < deadline, f"{tx_hash} is still pending"
            time.sleep(0.2)
        assert status["ok"], status
        added = self.call("GET", f"/pdp/data-sets/{status['dataSetId']}/pieces/added/{tx_hash}").json()
        return DataSet(status["dataSetId"], tx_hash, added["confirmedPieceIds"])


def seed(miner: Miner) -> Seeded:
    pieces = [Piece.seeded(f"held {at}", size) for at, size in enumerate([1_016, 1_016, 127, 70_000])]
    for piece in pieces:
        miner.call("PUT", f"/pdp/piece/upload/{miner.announce(piece)}", data=piece.data)
    contents = [pieces, pieces[:1] * SET_PIECES, *[pieces[:1]] * (1 + SPARE_SETS)]
    tx_hashes = [miner.create_set(content) for content in contents]

    def fresh(kind: str) -> list[Piece]:
        return [Piece.seeded(f"{kind} {at}") for at in range(UPLOADS)]

    announced = {miner.announce(piece): piece for piece in fresh("announced")}
    opened = {miner.create("/pdp/piece/uploads"): piece for piece in fresh("opened")}
    streamed = {miner.stream(piece): piece for piece in fresh("streamed")}
    kept, shrinking, terminated, *spare = map(miner.wait_for_set, tx_hashes)
    miner.call("POST", f"/pdp/data-sets/{terminated.id}/terminate", json={})
    aggregate = Piece.of(pieces[0].data + pieces[1].data)
    return Seeded(pieces, aggregate, kept, shrinking, spare, terminated, announced, opened, streamed)
