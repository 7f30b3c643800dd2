"""Kubo fetches an indexed DAG from a miner behind the proxy."""

import hashlib
import json
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import pytest

from chaos.processes import Processes
from kubo import Kubo
from nginx import PORT, Certificate, start_nginx, without_http2
from programs import SECONDS
from stub import serving
from support.holdfast import binary
from support.ipfs_mixing import FLAGGED
from support.pieces import Piece
from support.seeding import Miner

# The CAR is larger than the 1 MiB that nginx takes by default.
SIZES = {"empty": 0, "small": 100, "folder/large": 5_000_000}
FILES = {name: hashlib.shake_256(name.encode()).digest(size) for name, size in SIZES.items()}
PROVIDER = {
    "Schema": "peer",
    # Over HTTP, a provider's id is only a label.
    "ID": "12D3KooWQzuTjSrr6EGC9UJhXcuMqjoQVrKaZ6dtaEaJz3S4y1w5",
    "Addrs": [f"/ip4/127.0.0.1/tcp/{PORT}/https"],
    "Protocols": ["transport-ipfs-gateway-http"],
}


def pack(processes: Processes) -> tuple[str, Piece]:
    """Gives the root and the CAR of a folder with the files."""
    for name, data in FILES.items():
        path = processes.home / "site" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    kubo = Kubo(processes)
    root = kubo.run("add", "--recursive", "--quieter", "--cid-version=1", "site").decode().strip()
    return root, Piece.of(kubo.run("dag", "export", root))


@pytest.fixture(scope="module")
def root(server: str, miner: Miner, tmp_path_factory: pytest.TempPathFactory) -> str:
    """Of a DAG that was uploaded and indexed through the proxy."""
    with closing(Processes(binary(), tmp_path_factory.mktemp("publisher"))) as processes:
        root, car = pack(processes)
        start_nginx(processes, server)
        miner.call("PUT", f"/pdp/piece/upload/{miner.announce(car)}", data=car.data)
        miner.wait_for_set(miner.create_set([car], FLAGGED))
        deadline = time.monotonic() + SECONDS
        while not (status := miner.call("GET", f"/pdp/piece/{car.cid}/status").json())["indexed"]:
            assert time.monotonic() < deadline, f"the CAR is not indexed: {status}"
            time.sleep(0.2)
    return root


@pytest.fixture
def kubo(processes: Processes, certificate: Certificate) -> Iterator[Kubo]:
    """It is empty. In place of an indexer, a stub names the proxy as the provider of everything."""
    with serving("application/json", json.dumps({"Providers": [PROVIDER]}).encode()) as router:
        kubo = Kubo(processes)
        kubo.start(router.url, certificate.authority)
        yield kubo


def files_in(folder: Path) -> dict[str, bytes]:
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_kubo_fetches_a_dag(processes: Processes, server: str, root: str, kubo: Kubo) -> None:
    start_nginx(processes, server)
    kubo.run("get", root, "--output=fetched")
    assert files_in(processes.home / "fetched") == FILES


def test_without_http2_kubo_refuses_the_miner(
    processes: Processes, server: str, miner: Miner, root: str, kubo: Kubo
) -> None:
    start_nginx(processes, without_http2(server))
    assert miner.call("GET", f"/ipfs/{root}?format=raw").content
    # Kubo gives its reason only in its log, and goes on looking for another provider.
    processes.start(["ipfs", "block", "get", root], subprocess.DEVNULL, {})
    kubo.wait_for_log("is not using HTTP/2")
    done = processes.run(["ipfs", "block", "get", "--timeout=3s", root], SECONDS)
    assert b"context deadline exceeded" in done.stderr
