"""Putting real uploads, miners and methods into generated requests for the gateway's `/api/v1`."""

from dataclasses import dataclass

import requests
from schemathesis import Case

from support.mixing import Mixer

TIMEOUT_SECONDS = 60


@dataclass(frozen=True)
class Uploads:
    """They are made first, since generated ones soon use up the address's share."""

    kept: str
    spare: str

    @classmethod
    def at(cls, gateway: str) -> "Uploads":
        url = f"{gateway}/api/v1/uploads"
        return cls(*(requests.post(url, b"a file", timeout=TIMEOUT_SECONDS).json()["id"] for _ in range(2)))


def mix_console(mixer: Mixer, case: Case, uploads: Uploads, miner: str) -> None:
    mixer.put_in_path(case, account=miner, id=uploads.spare if case.method == "DELETE" else uploads.kept)
    mixer.put(case.query, owner=miner)
    mixer.put(case.body, method=mixer.random.choice(["chain_getHeader", "state_call", "rpc_methods"]))
