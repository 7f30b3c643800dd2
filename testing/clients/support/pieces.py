"""Repeatable pieces, and their names."""

import hashlib
from dataclasses import dataclass

from support.holdfast import holdfast


@dataclass(frozen=True)
class Piece:
    data: bytes
    cid: str
    cid_v1: str

    @classmethod
    def of(cls, data: bytes) -> "Piece":
        names = holdfast("cid", "-", stdin=data)
        return cls(data, names["cid"], names["cidV1"])

    @classmethod
    def seeded(cls, seed: str, size: int = 1_016) -> "Piece":
        """The default size fills a tree exactly, so the aggregate of two has the CID of their bytes."""
        return cls.of(hashlib.shake_256(seed.encode()).digest(size))

    @property
    def check(self) -> dict[str, str | int]:
        """Its name in the proof-sets API."""
        return {"name": "sha2-256", "hash": hashlib.sha256(self.data).hexdigest(), "size": len(self.data)}
