"""Puts real names into generated requests, which otherwise stop at the first unknown CID or id."""

from dataclasses import dataclass
from itertools import cycle
from random import Random
from typing import Any

from schemathesis import Case

from support.pieces import Piece
from support.seeding import RECORD_KEEPER, Seeded

SET_PARAMETERS = ("dataSetId", "proofSetID")
PIECE_PARAMETERS = ("pieceId", "rootID")
RANGES = ("bytes=0-99", "bytes=100-", "bytes=-1", "bytes=126-127", "bytes=0-0,5-9", "bytes=99999999-")
# In turn, so that each kind of answer comes, whatever the seed.
RANGES_IN_TURN = cycle([{}, *({"Range": one} for one in RANGES)])


@dataclass
class Mixer:
    """For one request. Each value is made real with a chance of `share`, unless its type is wrong."""

    random: Random
    share: float

    def takes(self) -> bool:
        return self.random.random() < self.share

    def put(self, fields: Any, **real: Any) -> None:
        for name, value in real.items():
            if isinstance(fields, dict) and type(fields.get(name)) is type(value) and self.takes():
                fields[name] = value

    def put_in_path(self, case: Case, **real: Any) -> None:
        for name, value in real.items():
            if name in case.path_parameters and self.takes():
                case.path_parameters[name] = value

    def any_cid(self, piece: Piece) -> str:
        return self.random.choice([piece.cid, piece.cid_v1])


def mix_download(mixer: Mixer, case: Case, pieces: list[Piece]) -> None:
    mixer.put_in_path(case, cid=mixer.any_cid(mixer.random.choice(pieces)))
    if case.method == "GET" and mixer.share == 1:
        case.headers.pop("Range", None)
        case.headers.update(next(RANGES_IN_TURN))
    elif "Range" in case.headers and mixer.takes():
        case.headers["Range"] = mixer.random.choice(RANGES)


def mix_pdp(mixer: Mixer, case: Case, seeded: Seeded, remote: list[Piece]) -> None:
    path = case.operation.path
    if path == "/piece/{cid}":
        mix_download(mixer, case, seeded.pieces)
    elif path == "/pdp/piece/pull":
        mix_pull(mixer, case, seeded, remote)
    elif "{uploadUUID}" in path:
        mix_upload(mixer, case, seeded)
    elif path.startswith("/pdp/piece"):
        mix_piece(mixer, case, seeded)
    else:
        mix_set(mixer, case, seeded)
        mix_entries(mixer, case, seeded)


def objects(fields: Any, name: str) -> list[dict[str, Any]]:
    items = fields.get(name) if isinstance(fields, dict) else None
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def mix_pull(mixer: Mixer, case: Case, seeded: Seeded, remote: list[Piece]) -> None:
    mixer.put(case.body, dataSetId=seeded.kept_set.id, recordKeeper=RECORD_KEEPER)
    for source in objects(case.body, "pieces"):
        mixer.put(source, pieceCid=mixer.random.choice(remote).cid)


def mix_upload(mixer: Mixer, case: Case, seeded: Seeded) -> None:
    uploads = {
        "PUT /pdp/piece/upload/{uploadUUID}": seeded.announced,
        "PUT /pdp/piece/uploads/{uploadUUID}": seeded.opened,
        "POST /pdp/piece/uploads/{uploadUUID}": seeded.streamed,
    }[case.operation.label]
    upload, piece = mixer.random.choice(list(uploads.items()))
    mixer.put_in_path(case, uploadUUID=upload)
    mixer.put(case.body, pieceCid=piece.cid)
    if case.method == "PUT" and mixer.takes():
        case.body = piece.data


def mix_piece(mixer: Mixer, case: Case, seeded: Seeded) -> None:
    piece = mixer.random.choice(seeded.pieces)
    mixer.put_in_path(case, pieceCid=mixer.any_cid(piece))
    mixer.put(case.query, pieceCid=piece.cid, **piece.check)
    mixer.put(case.body, pieceCid=piece.cid)
    if isinstance(case.body, dict):
        mixer.put(case.body.get("check"), **piece.check)


def mix_set(mixer: Mixer, case: Case, seeded: Seeded) -> None:
    spare = mixer.random.choice(seeded.spare_sets)
    if case.operation.path.endswith("/terminate"):
        chosen, spared = seeded.terminated_set, [seeded.kept_set, seeded.shrinking_set, *seeded.spare_sets]
    elif case.method != "DELETE":
        chosen, spared = mixer.random.choice([seeded.kept_set, seeded.shrinking_set, spare]), []
    elif any(name in case.path_parameters for name in PIECE_PARAMETERS):
        chosen, spared = seeded.shrinking_set, [seeded.kept_set]
    else:
        chosen, spared = spare, [seeded.kept_set, seeded.shrinking_set]

    for name in SET_PARAMETERS:
        # Ids are small numbers, so generated ones do name the sets that other operations need.
        if str(case.path_parameters.get(name)) in [str(data_set.id) for data_set in spared]:
            case.path_parameters[name] = chosen.id
    piece_id = mixer.random.choice(chosen.piece_ids)
    ids = dict.fromkeys(SET_PARAMETERS, chosen.id) | dict.fromkeys(PIECE_PARAMETERS, piece_id)
    mixer.put_in_path(case, txHash=chosen.tx_hash, **ids)
    mixer.put(case.body, pieceIds=mixer.random.choices(chosen.piece_ids, k=2))


def mix_entries(mixer: Mixer, case: Case, seeded: Seeded) -> None:
    choices = [(piece, [piece]) for piece in seeded.pieces] + [(seeded.aggregate, seeded.pieces[:2])]
    for entry in objects(case.body, "pieces"):
        whole, parts = mixer.random.choice(choices)
        mixer.put(entry, pieceCid=whole.cid, subPieces=[{"subPieceCid": mixer.any_cid(p)} for p in parts])
    for entry in objects(case.body, "roots"):
        whole, parts = mixer.random.choice(choices)
        mixer.put(entry, rootCid=whole.cid_v1, subroots=[{"subrootCid": p.cid_v1} for p in parts])
