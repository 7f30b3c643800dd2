"""The Xet API, through hf-xet. Each command has an empty cache, so that the gateway does all the work."""

import json
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from chaos.content import Content
from chaos.errors import Refused
from chaos.hosts import GATEWAY, HTTP_PORT
from chaos.interface import READ_SECONDS, UPLOAD_SECONDS, Route
from chaos.network import Network
from chaos.processes import complaint
from chaos.record import Record, Stored

CLIENT = Path(__file__).parents[2] / "examples/xet/xet.py"
# These start as an earlier file does, and so are deduplicated against it.
SHARE_OF_VERSIONS = 0.3


class Xet:
    name = "xet"

    def __init__(self, network: Network, record: Record) -> None:
        self.network = network
        self.record = record
        self.routes: dict[str, Route] = {"hf-xet": self.download}

    @contextmanager
    def empty_home(self) -> Iterator[Path]:
        with TemporaryDirectory(dir=self.network.processes.home) as home:
            yield Path(home)

    def client(self, home: Path, seconds: int, *args: object) -> bytes:
        url = f"http://{GATEWAY.address}:{HTTP_PORT}/xet/token?token={self.network.xet_token}"
        env = {"XET_REFRESH_URL": url, "HF_HOME": str(home), "HF_XET_TELEMETRY_ENABLED": "0"}
        done = self.network.processes.run([sys.executable, str(CLIENT), *map(str, args)], seconds, env)
        if done.returncode != 0:
            raise Refused(complaint(done))
        return done.stdout

    def upload(self, content: Content, dice: random.Random) -> None:
        if (earlier := self.record.of(self.name)) and dice.random() < SHARE_OF_VERSIONS:
            content = Content(dice.choice(earlier).content.label, content.size)
        with self.empty_home() as home, content.as_file(home) as file:
            [file_hash] = json.loads(self.client(home, UPLOAD_SECONDS, "upload", file))["hashes"]
        self.record.acknowledge(Stored(self.name, file_hash, content))

    def download(self, stored: Stored, span: range | None) -> None:
        flags = ["--range", span.start, span.stop] if span else []
        with self.empty_home() as home:
            self.client(home, READ_SECONDS, "download", stored.name, home / "copy", *flags)
            stored.content.check(span, (home / "copy").read_bytes(), None)
