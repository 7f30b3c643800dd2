"""Keeps generated URLs from the miner, which would call them.

A URL can be in a field named `notify` or `sourceUrl`. It can also be a string in an array, because
serde reads a struct from an array of its fields too.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch
from urllib.parse import parse_qsl, urlsplit

from requests import PreparedRequest, Response
from requests.adapters import HTTPAdapter

URL_FIELDS = ("notify", "sourceUrl")


def is_opaque(method: str, path: str) -> bool:
    """Whether the body is a piece, a file, a xorb or a shard, in which no server looks for a URL."""
    return method == "PUT" or path.startswith(("/v1/", "/v2/", "/api/v1/uploads"))


def redirected(value: Any, loopback: str) -> Any:
    """A copy of a JSON value, with every URL at the loopback server."""
    if isinstance(value, list):
        return [
            f"{loopback}/notify" if isinstance(item, str) else redirected(item, loopback) for item in value
        ]
    if not isinstance(value, dict):
        return value
    copy = {name: redirected(item, loopback) for name, item in value.items()}
    if "notify" in copy:
        copy["notify"] = f"{loopback}/notify"
    if "sourceUrl" in copy:
        cid = str(value.get("pieceCid"))
        copy["sourceUrl"] = f"{loopback}/piece/{cid if re.fullmatch('baf[a-z2-7]+', cid) else 'unknown'}"
    return copy


def redirected_bytes(body: bytes, loopback: str) -> bytes:
    """The miner may read what Python cannot. Without quotes, that has no string and so no URL."""
    try:
        return json.dumps(redirected(json.loads(body), loopback)).encode()
    except ValueError:
        return body.replace(b'"', b"'")


def urls_in(value: Any) -> Iterator[Any]:
    """An object is a tuple of pairs here, so that a repeated key hides nothing."""
    if isinstance(value, tuple):
        for name, item in value:
            yield from [item] if name in URL_FIELDS else urls_in(item)
    elif isinstance(value, list):
        for item in value:
            yield from [item] if isinstance(item, str) else urls_in(item)


def assert_confined(request: PreparedRequest, target: str, loopback: str) -> None:
    assert request.url.startswith(f"{target}/"), f"a request for another server: {request.url}"
    urls = list(urls_in(tuple(parse_qsl(urlsplit(request.url).query))))
    body = request.body.encode() if isinstance(request.body, str) else request.body or b""
    try:
        urls += urls_in(json.loads(body, object_pairs_hook=tuple))
    except ValueError:
        assert is_opaque(request.method, urlsplit(request.url).path) or b'"' not in body, (
            f"a body that may hide a URL: {body!r}"
        )
    for url in urls:
        assert str(url).startswith(f"{loopback}/"), f"a URL that is not the loopback server's: {url!r}"


@contextmanager
def confined(target: str, loopback: str) -> Iterator[list[AssertionError]]:
    """Checks every request as it goes to the socket. Gives the list of those that it stopped."""
    send = HTTPAdapter.send
    stopped = []

    def checked_send(adapter: HTTPAdapter, request: PreparedRequest, **options: Any) -> Response:
        try:
            assert_confined(request, target, loopback)
        except AssertionError as error:
            stopped.append(error)
            raise
        return send(adapter, request, **options)

    with patch.object(HTTPAdapter, "send", checked_send):
        yield stopped
