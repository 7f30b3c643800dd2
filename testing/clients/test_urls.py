"""The rewriting of URLs, and the check behind it. Nothing here opens a connection."""

import json
from typing import Any
from unittest.mock import patch

import pytest
import requests
from requests.adapters import HTTPAdapter

from support.urls import assert_confined, confined, redirected_bytes

MINER = "http://miner.invalid"
LOOPBACK = "http://loopback.invalid:1"
STRAY = "http://stray.invalid/"


def encoded(value: Any, encoding: str = "utf-8") -> bytes:
    return json.dumps(value).encode(encoding)


BODIES = {
    "top level": encoded({"notify": STRAY}),
    "nested": encoded({"pieces": [{}, {"more": {"sourceUrl": STRAY}}]}),
    "wrong type": encoded({"notify": {"url": STRAY}}),
    "longer port": encoded({"notify": f"{LOOPBACK}0/"}),
    "user name": encoded({"notify": f"{LOOPBACK}@stray.invalid/"}),
    "by position": encoded({"pieces": [["cid", STRAY]]}),
    "repeated key": f'{{"notify": "{STRAY}", "notify": "{LOOPBACK}/"}}'.encode(),
    "UTF-16": encoded({"notify": STRAY}, "utf-16"),
    "no-break space": f'{{"notify":\u00a0"{STRAY}"}}'.encode(),
}


def post(body: bytes, url: str = f"{MINER}/pdp/piece") -> requests.PreparedRequest:
    return requests.Request("POST", url, data=body).prepare()


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES.keys())
def test_a_stray_url_is_refused_until_it_is_rewritten(body: bytes) -> None:
    with pytest.raises(AssertionError, match="URL"):
        assert_confined(post(body), MINER, LOOPBACK)
    assert_confined(post(redirected_bytes(body, LOOPBACK)), MINER, LOOPBACK)


@pytest.mark.parametrize("url", [STRAY, f"{MINER}/pdp/piece?notify={STRAY}"])
def test_a_stray_url_outside_the_body_is_refused(url: str) -> None:
    with pytest.raises(AssertionError, match="stray"):
        assert_confined(post(b"", url), MINER, LOOPBACK)


def test_a_refused_request_is_not_sent() -> None:
    with (
        patch.object(HTTPAdapter, "send") as send,
        confined(MINER, LOOPBACK) as stopped,
        pytest.raises(AssertionError),
    ):
        requests.post(f"{MINER}/pdp/piece", json={"notify": STRAY})
    send.assert_not_called()
    assert len(stopped) == 1
