"""The one server that a miner is told to call. It takes notifications, and is the source of pulls."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from support.pieces import Piece


class Loopback(ThreadingHTTPServer):
    def __init__(self, pieces: list[Piece]) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.pieces = pieces
        self.notified = threading.Event()
        self.pulled_from = threading.Event()


class Handler(BaseHTTPRequestHandler):
    server: Loopback

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.reply(200)
        self.server.notified.set()

    def do_GET(self) -> None:
        for piece in self.server.pieces:
            if self.path == f"/piece/{piece.cid}":
                self.reply(200, piece.data)
                self.server.pulled_from.set()
                return
        self.reply(404)

    def reply(self, status: int, body: bytes = b"") -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def serving(pieces: list[Piece]) -> Iterator[Loopback]:
    with Loopback(pieces) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
