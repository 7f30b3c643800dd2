"""A real Xet file, and putting its names into generated requests."""

import struct
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

import requests
from schemathesis import Case

from support.mixing import RANGES, Mixer
from support.xet import XetUser, refresh_url

MAGIC = bytes.fromhex("48465265706f4d6574614461746100556967456a7b815783a5bdd95ccdd14aa9")
EMPTY_SHARD = MAGIC + struct.pack("<QQ", 2, 0) + (b"\xff" * 32 + bytes(16)) * 2
TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class XetFile:
    """Of one chunk, whose hash is also its xorb's."""

    hash: str
    xorb_hash: str
    xorb: bytes
    signed_query: dict[str, str]
    # Of another file, which may be deleted.
    spare_hash: str

    @classmethod
    def stored(cls, gateway: str, token: str, content: bytes) -> "XetFile":
        [file_hash], _ = XetUser(refresh_url(gateway, token)).upload(content)
        [spare_hash], _ = XetUser(refresh_url(gateway, token)).upload(b"spare")
        access = {"Authorization": f"Bearer {token}"}
        plan = requests.get(
            f"{gateway}/v2/reconstructions/{file_hash}", headers=access, timeout=TIMEOUT_SECONDS
        )
        [(xorb_hash, [fetch])] = plan.json()["xorbs"].items()
        xorb = requests.get(fetch["url"], headers={"Range": "bytes=0-"}, timeout=TIMEOUT_SECONDS).content
        return cls(file_hash, xorb_hash, xorb, dict(parse_qsl(urlsplit(fetch["url"]).query)), spare_hash)


def mix_xet(mixer: Mixer, case: Case, file: XetFile, token: str) -> None:
    if mixer.random.random() < 0.95:
        case.headers["Authorization"] = f"Bearer {token}"
    file_id = file.spare_hash if case.method == "DELETE" else file.hash
    mixer.put_in_path(case, file_id=file_id, hash=file.xorb_hash, prefix="default")
    mixer.put(case.query, token=token)
    if "signature" in case.query and mixer.takes():
        case.query = dict(file.signed_query)
    if "Range" in case.headers and mixer.takes():
        case.headers["Range"] = mixer.random.choice(RANGES)
    if case.method == "POST" and "xorb-grants" not in case.path and mixer.takes():
        case.body = file.xorb if "xorbs" in case.path else EMPTY_SHARD
