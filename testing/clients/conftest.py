import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from support.holdfast import dev_network
from support.loopback import Loopback, serving
from support.pieces import Piece

MINERS = 8

os.environ["no_proxy"] = "*"


@pytest.fixture(autouse=True)
def outside_the_checkout(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """Hypothesis and Schemathesis leave files in the working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def loopback() -> Iterator[Loopback]:
    with serving([Piece.seeded(f"remote {at}") for at in range(10)]) as server:
        yield server


@pytest.fixture(scope="module")
def network(loopback: Loopback, tmp_path_factory: pytest.TempPathFactory) -> Iterator[dict[str, Any]]:
    """It stops before the loopback server, so that no miner calls a port that the test has given up."""
    with dev_network(MINERS, tmp_path_factory.mktemp("network") / "dev.log") as announcement:
        yield announcement
