"""The Xet example, as one user's machine runs it: with a cache that starts empty."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLE = Path(__file__).parents[3] / "examples/xet/xet.py"
COMMAND_SECONDS = 400


def refresh_url(gateway: str, token: str) -> str:
    return f"{gateway}/xet/token?token={token}"


class XetError(Exception):
    pass


class XetUser:
    def __init__(self, url: str, **settings: str) -> None:
        self.home = Path(tempfile.mkdtemp(dir=Path.cwd()))
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("HF_")}
        self.env |= {"XET_REFRESH_URL": url, "HF_HOME": str(self.home), "HF_XET_TELEMETRY_ENABLED": "0"}
        self.env |= {"NO_PROXY": "*", **settings}

    def run(self, *args: object) -> str:
        command = [sys.executable, EXAMPLE, *map(str, args)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=COMMAND_SECONDS)
        if done.returncode != 0:
            raise XetError(done.stderr)
        return done.stdout

    def upload(self, *contents: bytes) -> tuple[list[str], int]:
        """Gives the files' hashes, and the bytes of xorbs that were sent."""
        paths = [self.home / f"upload-{index}" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        report = json.loads(self.run("upload", *paths))
        for path in paths:
            path.unlink()
        return report["hashes"], report["sentBytes"]

    def assert_downloads(self, file_hash: str, expected: bytes, *flags: object) -> None:
        copy = self.home / "copy"
        self.run("download", file_hash, copy, *flags)
        is_same = copy.read_bytes() == expected
        copy.unlink()
        assert is_same, f"{file_hash} came back with other bytes"
