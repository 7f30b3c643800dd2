"""A miner and the gateway answer generated requests as their own documents say, and never with a 5xx."""

from pathlib import Path
from typing import Any

from schemathesis import Case

from support.console_mixing import Uploads, mix_console
from support.fuzzing import Outcome, fuzz
from support.holdfast import holdfast
from support.ipfs_mixing import Advertised, mix_ipfs
from support.loopback import Loopback
from support.mixing import Mixer, mix_download, mix_pdp
from support.pieces import Piece
from support.seeding import Miner, seed
from support.xet_mixing import XetFile, mix_xet

CALLBACK_SECONDS = 30


def assert_conforms(outcome: Outcome) -> None:
    assert outcome.stopped == []
    assert outcome.exit_code == 0, "Schemathesis found faults: see its report above"
    assert outcome.never_succeeded() == []
    assert {200, 206, 400, 416} <= outcome.statuses["GET /piece/{cid}"].keys()


def test_gateway(network: dict[str, Any], loopback: Loopback, tmp_path: Path) -> None:
    file = Piece.seeded("file", 70_000)
    holdfast("put", "-", "--name=file", "--key=//Alice", "--rpc", network["rpc"], stdin=file.data)
    (tmp_path / "file").write_bytes(file.data)
    folder = holdfast("put", str(tmp_path), "--key=//Alice", "--rpc", network["rpc"], stdin=b"")["cid"]
    url, token = network["gateway"]["http"], network["tokens"]["xetWrite"]
    xet_file = XetFile.stored(url, token, file.data[:5_000])
    uploads = Uploads.at(url)

    def mix(mixer: Mixer, case: Case) -> None:
        if case.operation.path == "/piece/{cid}":
            mix_download(mixer, case, [file])
        elif case.operation.path.startswith("/files/"):
            mixer.put_in_path(case, cid=folder, path="file")
        elif case.operation.path.startswith("/api/"):
            mix_console(mixer, case, uploads, network["miners"][0]["account"])
        else:
            mix_xet(mixer, case, xet_file, token)

    outcome = fuzz(url, loopback.url, mix)

    assert_conforms(outcome)


def test_miner(network: dict[str, Any], loopback: Loopback) -> None:
    url, tokens = network["miners"][0]["http"], network["tokens"]
    miner = Miner(url, tokens["pdp"])
    advertised, seeded = Advertised.stored(miner), seed(miner)

    def mix(mixer: Mixer, case: Case) -> None:
        if case.operation.path.startswith("/ip"):
            mix_ipfs(mixer, case, advertised)
            return
        mix_pdp(mixer, case, seeded, loopback.pieces)
        # A few requests keep the token that was generated, and a few name another service's things.
        token = mixer.random.choices([tokens["pdp"], tokens["pdpOther"], None], [18, 1, 1])[0]
        if token:
            case.headers["Authorization"] = f"Bearer {token}"

    outcome = fuzz(url, loopback.url, mix)

    assert_conforms(outcome)
    assert loopback.notified.wait(CALLBACK_SECONDS), "the miner sent no notification"
    assert loopback.pulled_from.wait(CALLBACK_SECONDS), "the miner pulled no piece"
