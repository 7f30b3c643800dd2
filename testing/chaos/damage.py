"""Harm to files on disk, within what Holdfast promises to survive."""

import random
from contextlib import suppress
from pathlib import Path
from typing import Any

from chaos.errors import Refused
from chaos.hosts import EXPOSED_MINERS, GATEWAY, MINERS, Host
from chaos.network import Network
from chaos.record import Record, Stored
from chaos.workload import Workload

SURVIVORS = 4
CACHE_FILES = 4
# A fragment with less than this beside its padding may belong to other segments too.
DISTINCT_BYTES = 16


class Damage:
    def __init__(self, network: Network, workload: Workload, record: Record) -> None:
        self.network = network
        self.workload = workload
        self.record = record
        self.miners = {account: host for host, account in network.accounts.items()}

    def harm(self, path: Path, what: str, dice: random.Random) -> None:
        """In place, as a failing disk would, so that whoever has the file open sees it."""
        how = dice.choice(["flip", "truncate", "delete"])
        with suppress(FileNotFoundError), path.open("r+b") as file:
            if not (data := file.read()):
                return
            at = dice.randrange(len(data))
            if how == "flip":
                file.seek(at)
                file.write(bytes([data[at] ^ dice.randint(1, 255)]))
            elif how == "truncate":
                file.truncate(at)
            else:
                path.unlink()
            self.record.injected[f"{what}: {how}"] += 1
            self.record.note(f"{how} {path.relative_to(self.network.root)}, at {at} of {len(data)}")

    def harm_some(self, directory: Path, what: str, dice: random.Random) -> None:
        files = sorted(path for path in directory.rglob("*") if path.is_file())
        for path in dice.sample(files, min(CACHE_FILES, len(files))):
            self.harm(path, what, dice)

    def tags(self, dice: random.Random) -> None:
        for miner in MINERS:
            store = self.network.directory(miner) / "store"
            self.harm_some(store / "tags", "tag file", dice)
            self.harm_some(store / "sums", "sum file", dice)

    def gateway_cache(self, dice: random.Random) -> None:
        self.harm_some(self.network.directory(GATEWAY) / "xet/cache", "cached xorb", dice)
        self.harm_some(self.network.directory(GATEWAY) / "objects/cache", "cached pack", dice)

    def piece_path(self, miner: Host, cid: str) -> Path | None:
        return next((self.network.directory(miner) / "store/pieces").glob(f"*/{cid}"), None)

    def pdp_piece(self, dice: random.Random) -> Stored | None:
        whole = [one for one in self.record.of("pdp") if one.miner in EXPOSED_MINERS and not one.is_forfeit]
        if not whole:
            return None
        stored = dice.choice(whole)
        # One that is gone already must not be excused.
        if not stored.miner or not (path := self.sound_copy(stored.miner, stored.name)):
            return None
        stored.is_forfeit = True
        self.harm(path, "PDP piece", dice)
        self.workload.suspects["pdp"].put(stored)
        return stored

    def fragments(self, dice: random.Random) -> None:
        """Of one user's file, and of one of the gateway's."""
        if files := self.record.of("bank"):
            stored = dice.choice(files)
            self.thin_out(stored.name, dice)
            # The others are left for scrubbing to find.
            if dice.random() < 0.5:
                self.workload.suspects["bank"].put(stored)
        listed = self.network.ask("ls", self.network.key(GATEWAY.name))
        # The gateway's lease is an empty file, which has no fragments.
        if objects := [file["cid"] for file in listed if file["state"] == "Active" and file["size"]]:
            self.thin_out(dice.choice(objects), dice)

    def thin_out(self, cid: str, dice: random.Random) -> None:
        segment: Any = dice.choice(self.network.ask("status", cid)["segments"])
        # Hashing what is on the disks now counts all earlier damage that has not been healed.
        places = [(self.miners[one["miner"]], one["cid"]) for one in segment["fragments"]]
        sound = {path: miner for miner, name in places if (path := self.sound_copy(miner, name))}
        exposed = [path for path, miner in sound.items() if miner in EXPOSED_MINERS and is_distinct(path)]
        spare = min(len(sound) - SURVIVORS, len(exposed))
        if spare > 0:
            victims = dice.sample(exposed, dice.choice([spare, dice.randint(1, spare)]))
            self.record.note(f"{cid} has {len(sound)} sound fragments, and loses {len(victims)}")
            for path in victims:
                self.harm(path, "fragment", dice)

    def sound_copy(self, miner: Host, cid: str) -> Path | None:
        with suppress(Refused):
            if (path := self.piece_path(miner, cid)) and self.network.ask("cid", path)["cid"] == cid:
                return path
        return None


def is_distinct(fragment: Path) -> bool:
    try:
        return len(fragment.read_bytes().rstrip(b"\0")) >= DISTINCT_BYTES
    except FileNotFoundError:
        return False
