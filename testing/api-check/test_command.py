"""The command that scripts/check-api runs."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from crates import RUSTDOC, document

FEATURES = {"default": ["std"], "std": [], "extra": []}


def run(target: Path, *args: str, features: dict[str, list[str]] = FEATURES) -> tuple[int, str]:
    package = {"name": "lib", "features": features, "targets": [{"name": "lib", "kind": ["lib"]}]}
    result = subprocess.run(
        [sys.executable, "-B", "-m", "api_check", target / "releases", *args],
        input=json.dumps({"target_directory": str(target), "packages": [package]}),
        cwd=RUSTDOC.parent,
        capture_output=True,
        text=True,
    )
    return result.returncode, result.stdout + result.stderr


@pytest.fixture
def target(tmp_path: Path) -> Path:
    document(tmp_path / "doc", lib="pub fn f(_: u8) {}")
    assert run(tmp_path, "--record", "aaaaaaa")[0] == 0
    return tmp_path


def test_every_release_is_checked(target: Path) -> None:
    assert run(target)[0] == 0
    document(target / "doc", lib="pub fn f(_: u16) {}")
    assert run(target, "--record", "bbbbbbb")[0] == 0
    status, output = run(target)
    assert status == 1
    assert "lib::f\n  was: fn(u8)\n  now: fn(u16)\n  Restore it" in output
    assert "aaaaaaa made 6 promises: 1 broken" in output
    assert "bbbbbbb made 6 promises: all kept" in output


def test_features_and_defaults_must_stay(target: Path) -> None:
    status, output = run(target, features={"default": [], "std": []})
    assert status == 1
    assert "was: feature extra" in output
    assert "was: default feature std" in output


def test_a_listing_is_not_overwritten(target: Path) -> None:
    status, output = run(target, "--record", "aaaaaaa")
    assert status == 1
    assert "api.txt exists" in output


def test_an_empty_or_missing_listing_fails(target: Path) -> None:
    file = target / "releases/aaaaaaa/api.txt"
    file.write_text("")
    assert run(target) == (1, "error: a listing is empty. Restore it from git\n")
    file.unlink()
    status, output = run(target)
    assert status == 1
    assert "api.txt to compare with" in output


def test_an_unknown_format_is_refused(target: Path) -> None:
    (target / "doc/lib.json").write_text('{"format_version": 999}')
    status, output = run(target)
    assert status == 1
    assert "version 999 of rustdoc's JSON format" in output
