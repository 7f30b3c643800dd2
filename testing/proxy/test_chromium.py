"""A page on another origin uploads a piece to a miner behind the proxy."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlencode

from chaos.processes import Processes
from nginx import Certificate, start_nginx, without_http2
from programs import wait_until
from stub import serving
from support.pieces import Piece
from support.seeding import Miner

PAGE = Path(__file__).with_name("upload.html")
FLAGS = [
    "--headless",
    # The sandbox does not run as root.
    "--no-sandbox",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def piece_of(size: int) -> Piece:
    """The page makes the same bytes."""
    return Piece.of(bytes(at % 251 for at in range(size)))


def upload(processes: Processes, certificate: Certificate, miner: Miner, piece: Piece, body: str) -> str:
    """`body` is "stream" or "blob". Gives "stored", or the step that failed and its error."""
    query = {"miner": miner.url, "authorization": miner.headers["Authorization"], "body": body}
    query |= {"cid": piece.cid, "size": str(len(piece.data))}
    log = processes.home / f"chromium-{body}.log"
    command = [os.environ["CHROMIUM"], *FLAGS, f"--user-data-dir={processes.home / body}"]
    command += [f"--ignore-certificate-errors-spki-list={certificate.pin}"]
    # Chromium puts a socket in TMPDIR, and the test's own folder is too long a path for that.
    with (
        TemporaryDirectory() as short,
        serving("text/html", PAGE.read_bytes()) as site,
        log.open("wb") as output,
    ):
        browser = processes.start([*command, f"{site.url}/?{urlencode(query)}"], output, {"TMPDIR": short})
        wait_until(lambda: bool(site.posted), "the page to report", browser, log)
        browser.terminate()
        browser.wait()
        return site.posted[0].decode()


def test_chromium_streams_an_upload(
    processes: Processes, certificate: Certificate, server: str, miner: Miner
) -> None:
    start_nginx(processes, server)
    piece = piece_of(5_000_000)
    assert upload(processes, certificate, miner, piece, "stream") == "stored"
    assert miner.call("GET", f"/piece/{piece.cid}").content == piece.data


def test_without_http2_chromium_sends_a_blob_but_no_stream(
    processes: Processes, certificate: Certificate, server: str, miner: Miner
) -> None:
    start_nginx(processes, without_http2(server))
    piece = piece_of(2_000_000)
    assert upload(processes, certificate, miner, piece, "stream") == "send: TypeError: Failed to fetch"
    assert upload(processes, certificate, miner, piece, "blob") == "stored"
