"""Hugging Face's client, as one user's machine runs it: with a cache that starts empty."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from support.holdfast import COMMAND_SECONDS

# scripts/lib/python.sh installs the last client before 1.0 here, beside the current one.
OLD_CLIENT = Path(sys.prefix) / "old-hub"
PRELUDE = "import json, sys, huggingface_hub as hub\napi = hub.HfApi()\n"


class HubError(Exception):
    pass


class HubUser:
    def __init__(self, endpoint: str, token: str, *, is_old: bool = False, has_xet: bool = True) -> None:
        self.home = Path(tempfile.mkdtemp(dir=Path.cwd()))
        self.env = {
            "PATH": os.environ["PATH"],
            "PYTHONPATH": str(OLD_CLIENT) if is_old else "",
            "HOME": str(self.home),
            "HF_ENDPOINT": endpoint,
            "HF_TOKEN": token,
            "HF_HUB_DISABLE_XET": str(int(not has_xet)),
            "HF_HUB_DISABLE_TELEMETRY": "1",
            "HF_HUB_DISABLE_UPDATE_CHECK": "1",
            "HF_XET_TELEMETRY_ENABLED": "0",
        }

    def run(self, *command: object) -> str:
        words = [*map(str, command)]
        done = subprocess.run(words, env=self.env, capture_output=True, text=True, timeout=COMMAND_SECONDS)
        if done.returncode != 0:
            raise HubError(done.stderr)
        return done.stdout

    def hf(self, *args: object) -> str:
        return self.run(Path(sys.executable).with_name("hf"), *args)

    def evaluate(self, expression: str) -> Any:
        return json.loads(self.run(sys.executable, "-c", f"{PRELUDE}print(json.dumps({expression}))"))

    def download(self, repo: str, *flags: str) -> dict[str, bytes]:
        folder = Path(tempfile.mkdtemp(dir=self.home))
        self.hf("download", repo, "--local-dir", folder, *flags)
        paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
        return {name: path.read_bytes() for name, path in paths.items() if not name.startswith(".cache/")}


def write_folder(files: dict[str, bytes]) -> Path:
    folder = Path(tempfile.mkdtemp(dir=Path.cwd()))
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder
