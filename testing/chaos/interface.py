"""What the interfaces have in common."""

import random
from collections.abc import Callable
from typing import Protocol

from chaos.content import Content
from chaos.hosts import Host
from chaos.record import Stored
from chaos.web import request

UPLOAD_SECONDS = 100
READ_SECONDS = 40

# Reads a span, or everything, and compares. It raises `Refused` or `Wrong`.
Route = Callable[[Stored, range | None], None]


class Interface(Protocol):
    name: str
    routes: dict[str, Route]

    def upload(self, content: Content, dice: random.Random) -> None:
        """Records the acknowledgement, or raises `Refused`."""


def read_piece(host: Host, stored: Stored, span: range | None) -> None:
    headers = {"Range": f"bytes={span[0]}-{span[-1]}"} if span else {}
    reply = request(host, "GET", f"/piece/{stored.name}", headers)
    stored.content.check(span, reply.body, reply.cut_short)
