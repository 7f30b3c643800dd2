"""HTTP to the network's hosts. It knows no proxy and follows no redirect."""

import json
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from typing import Any

from chaos.errors import Refused
from chaos.hosts import HTTP_PORT, Host

SILENCE_SECONDS = 20


@dataclass(frozen=True)
class Reply:
    status: int
    location: str
    body: bytes
    # Why the body ended early, if it did.
    cut_short: str | None

    def json(self) -> Any:
        if self.cut_short:
            raise Refused(self.cut_short)
        return json.loads(self.body)


def request(
    host: Host, method: str, path: str, headers: dict[str, str] | None = None, body: bytes | None = None
) -> Reply:
    """Any status but a success is a refusal."""
    what = f"{method} {host.name}{path}"
    with closing(HTTPConnection(host.address, HTTP_PORT, timeout=SILENCE_SECONDS)) as connection:
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
        except (OSError, HTTPException) as error:
            raise Refused(f"{what}: {error!r}") from error
        received, cut_short = bytearray(), None
        try:
            while part := response.read1():
                received += part
            if response.length:
                cut_short = f"{what}: closed {response.length} bytes early"
        except (OSError, HTTPException) as error:
            cut_short = f"{what}: {error!r}"
    if response.status >= 300:
        raise Refused(f"{what}: {response.status} {received[:500].decode(errors='replace').strip()}")
    return Reply(response.status, response.getheader("Location", ""), bytes(received), cut_short)
