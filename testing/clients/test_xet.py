"""Hugging Face's own client against a gateway. It checks nothing that it downloads, so these tests do."""

import re
import shutil
import struct
import subprocess
import sys
from collections.abc import Iterator
from os import kill
from pathlib import Path
from random import Random
from signal import SIGKILL
from typing import Any

import pytest

from support.holdfast import dev_network, gateway, holdfast
from support.xet import XetError, XetUser, refresh_url

MIB = 1 << 20
DOCS = Path(__file__).parents[2] / "docs/xet.md"


@pytest.fixture(scope="module")
def bank(tmp_path_factory: pytest.TempPathFactory) -> Iterator[dict[str, Any]]:
    with dev_network(8, tmp_path_factory.mktemp("bank") / "dev.log") as announcement:
        yield announcement


def user(bank: dict[str, Any], token: str, **settings: str) -> XetUser:
    return XetUser(refresh_url(bank["gateway"]["http"], bank["tokens"][token]), **settings)


def edited(content: bytes, at: int) -> bytes:
    return content[:at] + Random(at).randbytes(100) + content[at + 100 :]


def test_files_in_every_compression_scheme_come_back_whole(bank: dict[str, Any]) -> None:
    random = Random(1)
    text = "".join(f"line {number} of a log\n" for number in range(50_000)).encode()
    floats = struct.pack("<300000f", *(random.uniform(1, 2) for _ in range(300_000))) + b"odd"
    repeating = random.randbytes(300_000) * 5 + bytes(MIB)
    for contents, share in [([text], 0.5), ([floats], 0.9), ([b"", b"1", repeating], 0.4)]:
        hashes, sent = user(bank, "xetWrite").upload(*contents)
        assert 0 < sent < share * sum(map(len, contents))
        for file_hash, content in zip(hashes, contents, strict=True):
            user(bank, "xetRead").assert_downloads(file_hash, content)


def test_an_edit_of_100_bytes_in_200_mb_sends_under_1_percent(bank: dict[str, Any]) -> None:
    original = Random(2).randbytes(200_000_000)
    assert user(bank, "xetWrite").upload(original)[1] >= len(original)
    content = edited(original, 123_456_789)
    [file_hash], sent = user(bank, "xetWrite").upload(content)
    print(f"\nsent {sent} bytes")
    assert 0 < sent < len(content) / 100

    sized = ["--size", len(content)]
    user(bank, "xetRead").assert_downloads(file_hash, content, *sized)
    for start, end in [(0, 1), (63 * MIB, 65 * MIB), (123_456_000, 123_999_999), (199_999_999, 200_000_000)]:
        user(bank, "xetRead").assert_downloads(file_hash, content[start:end], *sized, "--range", start, end)


def test_each_way_of_fetching_gives_the_same_bytes(bank: dict[str, Any]) -> None:
    writer, original = user(bank, "xetWrite"), Random(3).randbytes(8 * MIB)
    writer.upload(original)
    content = edited(edited(original, 2 * MIB), 5 * MIB)
    [file_hash], sent = writer.upload(content)
    assert sent < MIB
    for settings in [
        {"HF_XET_CLIENT_RECONSTRUCTION_API_VERSION": "1"},
        {"HF_XET_CLIENT_ENABLE_MULTIRANGE_FETCHING": "true"},
    ]:
        user(bank, "xetRead", **settings).assert_downloads(file_hash, content)


def test_the_program_in_the_docs_works(bank: dict[str, Any]) -> None:
    [program] = re.findall(r"```python\n(.*?)```", DOCS.read_text(), re.DOTALL)
    Path("model.bin").write_bytes(Random(4).randbytes(100_000))
    grant = holdfast("gateway", "token", "-d", bank["gateway"]["dir"], "--scope=write", stdin=b"")
    subprocess.run([sys.executable, "-c", program], env=XetUser(grant["refreshUrl"]).env, check=True)
    assert Path("copy.bin").read_bytes() == Path("model.bin").read_bytes()


def test_the_client_is_told_why_an_upload_fails(bank: dict[str, Any]) -> None:
    with pytest.raises(XetError, match="403"):
        user(bank, "xetRead").upload(b"a reader's")
    Path("greedy").mkdir()
    Path("greedy/config.toml").write_text("version = 1\n[xet]\nparity = 12\n")
    for name, key, cause in [("poor", "//Ferdie", "out of space"), ("greedy", "//Bob", "too few miners")]:
        with gateway(Path(name), bank["rpc"], "--key", key) as url, pytest.raises(XetError, match=cause):
            XetUser(url).upload(name.encode())


def test_a_gateway_with_only_its_keys_serves_its_files_without_four_miners(bank: dict[str, Any]) -> None:
    """It leaves the network with four miners, so it comes last."""
    content, directory = Random(5).randbytes(70 * MIB), Path("gateway")
    with gateway(directory, bank["rpc"], "--key", "//Alice") as url:
        [file_hash], _ = XetUser(url).upload(content)
    shutil.rmtree(directory / "xet")
    for miner in bank["miners"][:4]:
        kill(miner["pid"], SIGKILL)
    with gateway(directory, bank["rpc"]) as url:
        XetUser(url).assert_downloads(file_hash, content)
