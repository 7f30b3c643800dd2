"""Hugging Face's own client and `hf` command against a gateway's Hub API."""

import json
import re
import shutil
import time
from collections.abc import Iterator
from os import kill
from pathlib import Path
from random import Random
from signal import SIGKILL
from typing import Any

import pytest
import requests

from support.holdfast import COMMAND_SECONDS, binary, dev_network, holdfast, server
from support.hub import HubError, HubUser, write_folder

MIB = 1 << 20
WEIGHTS = "model.safetensors"


@pytest.fixture(scope="module")
def bank(tmp_path_factory: pytest.TempPathFactory) -> Iterator[dict[str, Any]]:
    with dev_network(8, tmp_path_factory.mktemp("bank") / "dev.log") as announcement:
        yield announcement


def user(bank: dict[str, Any], token: str = "hub", **kind: bool) -> HubUser:
    return HubUser(bank["gateway"]["http"], bank["tokens"][token], **kind)


def model(seed: int) -> dict[str, bytes]:
    return {
        "README.md": b"---\nlicense: mit\n---\n# A model\n",
        "ü/100% a+b#.txt": b"one\r\ntwo\n",
        "empty": b"",
        WEIGHTS: Random(seed).randbytes(3 * MIB),
    }


def xet_objects(bank: dict[str, Any]) -> dict[str, int]:
    files = holdfast("ls", "--key=//Gateway", "--rpc", bank["rpc"], stdin=b"")
    return {file["cid"]: file["size"] for file in files if file["bucketName"].startswith("xet")}


@pytest.mark.parametrize("is_old", [False, True])
def test_a_folder_and_its_history_come_back_with_xet_and_without(bank: dict[str, Any], is_old: bool) -> None:
    writer, files, repo = user(bank, is_old=is_old), model(is_old), f"dev/history-{is_old}"
    assert writer.evaluate("hub.__version__").startswith("0.") == is_old
    files[".gitignore"] = b"*.env\n"
    printed = writer.hf("upload", repo, write_folder(files | {"keys/secret.env": b"x"}), ".")
    page = requests.get(re.findall(r"http://\S+", printed)[-1], timeout=COMMAND_SECONDS)
    assert WEIGHTS in page.text
    assert "license: mit" in page.text

    second = files | {WEIGHTS: Random(10 + is_old).randbytes(MIB)}
    writer.evaluate(f"api.create_tag({repo!r}, tag='v1')")
    user(bank, is_old=is_old, has_xet=False).hf("upload", repo, write_folder(second), ".")
    assert user(bank, "hubOther", is_old=is_old).download(repo) == second
    assert user(bank, is_old=is_old, has_xet=False).download(repo, "--revision", "v1") == files
    with pytest.raises(HubError, match="namespace other"):
        user(bank, "hubOther", is_old=is_old).hf("upload", repo, write_folder({"a": b"a"}), ".")


def test_the_gateway_cuts_a_file_where_the_client_does(bank: dict[str, Any]) -> None:
    text = "".join(f"line {number}\n" for number in range(300_000)).encode()
    folder = write_folder({WEIGHTS: Random(2).randbytes(20 * MIB) + bytes(MIB) + text})
    hashes = []
    for token, repo, has_xet in [("hub", "dev/cut", True), ("hubOther", "other/cut", False)]:
        user(bank, token, has_xet=has_xet).hf("upload", repo, folder, ".")
        hashes += user(bank, token).evaluate(f"[file.xet_hash for file in api.list_repo_tree({repo!r})]")
    assert hashes[0] is not None
    assert hashes[0] == hashes[1]


@pytest.mark.parametrize(
    ("seed", "repo", "has_xet"), [(3, "base", True), (4, "tuned", True), (5, "base", False)]
)
def test_a_new_header_and_tensor_cost_little_with_an_empty_cache(
    bank: dict[str, Any], seed: int, repo: str, has_xet: bool
) -> None:
    weights = bytearray(Random(seed).randbytes((8 + 2 * seed) * MIB))
    user(bank).hf("upload", f"dev/base-{seed}", write_folder({WEIGHTS: weights}), ".")
    before = xet_objects(bank)
    weights[:8], weights[5 * MIB : 5 * MIB + 100_000] = b"a longer header", Random(0).randbytes(100_000)
    user(bank, has_xet=has_xet).hf("upload", f"dev/{repo}-{seed}", write_folder({WEIGHTS: weights}), ".")
    assert 100_000 < sum(size for cid, size in xet_objects(bank).items() if cid not in before) < MIB
    assert user(bank).download(f"dev/{repo}-{seed}") == {WEIGHTS: weights}


@pytest.mark.parametrize("is_old", [False, True])
def test_a_deleted_model_frees_its_space_and_goes_up_again_from_the_same_cache(
    bank: dict[str, Any], is_old: bool
) -> None:
    writer, files, before = user(bank, "hubOther", is_old=is_old), model(6 + is_old), xet_objects(bank).keys()
    repo = f"other/again-{is_old}"
    writer.hf("upload", repo, write_folder(files), ".")
    assert xet_objects(bank).keys() - before
    writer.evaluate(f"api.delete_repo({repo!r})")
    deadline = time.monotonic() + COMMAND_SECONDS
    while xet_objects(bank).keys() - before:
        assert time.monotonic() < deadline, "its xorb and its shard are still in the bank"
        time.sleep(1)
    writer.hf("upload", repo, write_folder(files), ".")
    assert user(bank).download(repo) == files


def test_an_imported_dataset_outlives_the_gateways_disk_and_four_miners(bank: dict[str, Any]) -> None:
    """It leaves the network with four miners, so it comes last."""
    files, flags, directory = model(8), ["--repo-type", "dataset"], Path("gateway")
    user(bank).hf("upload", "dev/rows", write_folder(files), ".", "--private", *flags)
    args = ["gateway", "-d", str(directory), "--rpc", bank["rpc"], "--listen=127.0.0.1:0", "--key=//Alice"]
    args += ["--s3-listen=127.0.0.1:0"]
    with server(args, Path("first.log")) as ready:
        holdfast("gateway", "tenant", "add", "team", "-d", str(directory), stdin=b"")
        grant = ["gateway", "token", "--tenant=team", "--scope=write", "--repo=rows", "-d", str(directory)]
        token = holdfast(*grant, stdin=b"")["token"]
        importer = HubUser(ready["http"], token)
        importer.env["HF_SOURCE_TOKEN"] = bank["tokens"]["hub"]
        command = [binary(), "hub", "import", "dev/rows", "--from", bank["gateway"]["http"], "--json", *flags]
        assert json.loads(importer.run(*command))["repo"] == "team/rows"

    for name in ["xet", "objects"]:
        shutil.rmtree(directory / name)
    for miner in bank["miners"][:4]:
        kill(miner["pid"], SIGKILL)
    with server(args, Path("second.log")) as ready:
        assert HubUser(ready["http"], token).download("team/rows", *flags) == files
        with pytest.raises(HubError, match="private"):
            HubUser(ready["http"], "").download("team/rows", *flags)
