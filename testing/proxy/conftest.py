import os
import signal
import socket
import subprocess
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pytest

from chaos.processes import Processes
from nginx import URL, Certificate, documented_server
from support.holdfast import binary, dev_network
from support.seeding import Miner


def pytest_sessionstart() -> None:
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.exit("these tests need a network namespace of their own. Run scripts/test-proxy")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # So that the fixtures stop what they started.
    signal.signal(signal.SIGTERM, signal.default_int_handler)


@pytest.fixture
def processes(tmp_path: Path) -> Iterator[Processes]:
    with closing(Processes(binary(), tmp_path)) as processes:
        yield processes


@pytest.fixture(scope="session")
def certificate(tmp_path_factory: pytest.TempPathFactory) -> Certificate:
    with closing(Processes(binary(), tmp_path_factory.mktemp("tls"))) as processes:
        certificate = Certificate.issue(processes)
    os.environ["REQUESTS_CA_BUNDLE"] = str(certificate.authority)
    return certificate


@pytest.fixture(scope="session")
def network(tmp_path_factory: pytest.TempPathFactory) -> Iterator[dict[str, Any]]:
    with dev_network(1, tmp_path_factory.mktemp("network") / "dev.log") as announcement:
        yield announcement


@pytest.fixture(scope="session")
def server(network: dict[str, Any], certificate: Certificate) -> str:
    """The documented server block, for the miner."""
    return documented_server(network["miners"][0]["http"], certificate)


@pytest.fixture(scope="session")
def miner(network: dict[str, Any]) -> Miner:
    """Its PDP API, through whichever proxy is running."""
    return Miner(URL, network["tokens"]["pdp"])
