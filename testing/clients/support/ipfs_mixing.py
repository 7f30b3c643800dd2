"""A real CAR at a miner, and putting its names into generated requests."""

import hashlib
import time
from dataclasses import dataclass

import requests
from schemathesis import Case

from support.mixing import Mixer
from support.pieces import Piece
from support.seeding import TIMEOUT_SECONDS, Miner

CAR_HEADER = b"\x11\xa2\x65roots\x80\x67version\x01"


def words(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(32) for number in numbers)


# The ABI of a creation with this one key.
FLAGGED = words(0, 0, 160, 288, 384, 1, 32, 16) + b"withIPFSIndexing".ljust(32, b"\0") + words(1, 32, 0, 0)


@dataclass(frozen=True)
class Advertised:
    block: str
    provider: str
    advert: str

    @classmethod
    def stored(cls, miner: Miner) -> "Advertised":
        block = bytes(80)
        cid = b"\x01\x55\x12\x20" + hashlib.sha256(block).digest()
        piece = Piece.of(CAR_HEADER + bytes([len(cid + block)]) + cid + block)
        miner.call("PUT", f"/pdp/piece/upload/{miner.announce(piece)}", data=piece.data)
        miner.create_set([piece], FLAGGED)
        refusal = requests.get(f"{miner.url}/ipni-provider/who/ipni/v1/ad/head", timeout=TIMEOUT_SECONDS)
        provider, deadline = refusal.text.split()[-1], time.monotonic() + TIMEOUT_SECONDS
        while not (head := miner.call("GET", f"/ipni-provider/{provider}/ipni/v1/ad/head")).content:
            assert time.monotonic() < deadline, "the CAR is not advertised"
            time.sleep(0.2)
        return cls("f" + cid.hex(), provider, head.json()["head"]["/"])


def mix_ipfs(mixer: Mixer, case: Case, real: Advertised) -> None:
    if "peerId" in case.path_parameters:
        mixer.put_in_path(case, peerId=real.provider, cid=real.advert)
        return
    mixer.put_in_path(case, cid=real.block)
    if mixer.takes():
        case.query = {"format": mixer.random.choice(["raw", "car"])}
