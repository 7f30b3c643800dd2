"""Fills a development network with the binary in HOLDFAST_BIN, and packs its directory as a fixture.

`contents.json` says what was stored. `node/cli/tests/e2e/real_chain/releases.rs` reads it all back.
"""

import argparse
import hashlib
import json
import os
import random
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

from support.holdfast import holdfast, server
from support.xet import XetUser, refresh_url

FORMAT_VERSION = 1
MINERS = 8
FRAGMENT_BYTES = 8_323_072
PATTERN_BYTES = 1_016
WAIT_SECONDS = 180


def wait_until(what: str, holds: Callable[[], Any]) -> None:
    deadline = time.monotonic() + WAIT_SECONDS
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError(f"it never happened that {what}")
        time.sleep(0.5)


def request(method: str, url: str, body: Any = None, token: str = "") -> Any:
    """Returns the reply's Location if it has one, and otherwise its JSON."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    headers = {"content-type": "application/json", "authorization": f"Bearer {token}"}
    with urllib.request.urlopen(urllib.request.Request(url, data, headers, method=method)) as reply:
        return reply.headers["location"] or json.loads(reply.read() or "null")


def seeded(name: str, size: int) -> bytes:
    return random.Random(name).randbytes(size)


def described(data: bytes) -> dict[str, Any]:
    return {"size": len(data), "sha256": hashlib.sha256(data).hexdigest()}


def store_files(rpc: str) -> list[dict[str, Any]]:
    # Each fragment repeats a pattern of its own, so that the large file packs to almost nothing.
    segment = b"".join(seeded(f"{at}", PATTERN_BYTES) * (FRAGMENT_BYTES // PATTERN_BYTES) for at in range(4))
    files = [
        ("one segment.txt", seeded("one", 5_000), ["//Alice"], []),
        ("two segments.bin", segment + seeded("two", 3_000), ["//Alice"], []),
        ("shared é.txt", seeded("shared", 2_000), ["//Alice", "//Bob"], []),
        ("encrypted.txt", seeded("encrypted", 4_000), ["//Charlie"], ["--encrypt"]),
    ]
    stored = []
    for name, data, owners, flags in files:
        put = ["put", "-", "--name", name, "--wait=active", "--rpc", rpc, *flags]
        [cid] = {holdfast(*put, "--key", owner, stdin=data)["cid"] for owner in owners}
        stored.append({"name": name, "cid": cid, "owners": owners, **described(data)})
    return stored


def store_car(miner: str, token: str) -> dict[str, Any]:
    """A CAR of one raw block, in a data set that asks for IPFS indexing."""
    block = seeded("block", 80)
    block_cid = b"\x01\x55\x12\x20" + hashlib.sha256(block).digest()
    car = b"\x11\xa2\x65roots\x80\x67version\x01" + bytes([len(block_cid + block)]) + block_cid + block
    cid = holdfast("cid", "-", stdin=car)["cid"]
    request("PUT", miner + request("POST", f"{miner}/pdp/piece", {"pieceCid": cid}, token), car, token)

    # The ABI encoding of a creation whose one metadata key is `withIPFSIndexing`.
    head, tail = ([f"{n:064x}" for n in part] for part in ([0, 0, 160, 288, 384, 1, 32, 16], [1, 32, 0, 0]))
    extra = "".join([*head, b"withIPFSIndexing".hex().ljust(64, "0"), *tail])
    pieces = [{"pieceCid": cid, "subPieces": [{"subPieceCid": cid}]}]
    creation = {"recordKeeper": "0x" + "ab" * 20, "pieces": pieces, "extraData": extra}
    receipt = miner + request("POST", f"{miner}/pdp/data-sets/create-and-add", creation, token)
    wait_until("the set was made", lambda: request("GET", receipt, None, token)["txStatus"] == "confirmed")
    status = f"{miner}/pdp/piece/{cid}/status"
    wait_until("the CAR was indexed", lambda: request("GET", status, None, token)["indexed"])
    return {
        "dataSetId": request("GET", receipt, None, token)["dataSetId"],
        "token": token,
        "piece": {"cid": cid, **described(car)},
        "block": {"cid": f"f{block_cid.hex()}", **described(block)},
    }


def store_xet_file(gateway: str, token: str) -> dict[str, Any]:
    [file_hash], _ = XetUser(refresh_url(gateway, token)).upload(seeded("xet", 6_000))
    return {"hash": file_hash}


def call_node(rpc: str, method: str, *params: str) -> Any:
    body = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
    return request("POST", rpc.replace("ws://", "http://"), body)["result"]


def fill(network: dict[str, Any]) -> dict[str, Any]:
    rpc, tokens = network["rpc"], network["tokens"]
    contents = {
        "version": FORMAT_VERSION,
        "specVersion": call_node(rpc, "state_getRuntimeVersion")["specVersion"],
        "files": store_files(rpc),
        "pdp": store_car(network["miners"][0]["http"], tokens["pdp"]),
        "xet": store_xet_file(network["gateway"]["http"], tokens["xetWrite"]),
    }
    wait_until(
        "every miner had proven a period",
        lambda: all(miner["provenPeriods"] for miner in holdfast("miners", "--rpc", rpc, stdin=b"")),
    )
    code = call_node(rpc, "state_getStorage", "0x" + b":code".hex())
    Path("runtime.wasm").write_bytes(bytes.fromhex(code[2:]))
    return contents


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the release's folder")
    output = parser.parse_args().output.resolve()
    output.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="holdfast-fixture-") as work:
        os.chdir(work)
        os.environ.update(XDG_CONFIG_HOME=f"{work}/config", no_proxy="*")
        dev = ["dev", "--random-ports", "--miners", str(MINERS), "--base-path", "network"]
        with server(dev, Path("dev.log")) as network:
            contents = fill(network)
        pack = ["tar", "--create", "--sparse", "--owner=0", "--group=0", "--sort=name", "--exclude=*.log"]
        pack += ["--use-compress-program=xz -9", "--file", str(output / "network.tar.xz")]
        subprocess.run([*pack, "config", "network", "runtime.wasm"], check=True)
    (output / "contents.json").write_text(json.dumps(contents, indent=2, ensure_ascii=False) + "\n")


if __name__ == "__main__":
    main()
