"""Uploads files to a Holdfast gateway, and downloads them, with the unchanged hf-xet.

XET_REFRESH_URL is the `refreshUrl` of `holdfast gateway token --json`.
"""

import argparse
import json
import os
import sys
from pathlib import Path

import hf_xet


def upload(url: str, paths: list[Path]) -> None:
    """The API has no names and no listing, so keep the hashes that this prints."""
    commit = hf_xet.XetSession().new_upload_commit(token_refresh_url=url)
    uploads = [commit.start_upload_file(str(path)) for path in paths]
    sent = commit.wait_to_finish().dedup_metrics.xorb_bytes_uploaded
    print(json.dumps({"hashes": [one.result().xet_info.hash for one in uploads], "sentBytes": sent}))


def download(url: str, file_hash: str, size: int | None, path: Path) -> None:
    with hf_xet.XetSession().new_file_download_group(token_refresh_url=url) as group:
        group.start_download_file(hf_xet.XetFileInfo(file_hash, size), str(path))


def download_range(url: str, file_hash: str, size: int | None, path: Path, start: int, end: int) -> None:
    group = hf_xet.XetSession().new_download_stream_group(token_refresh_url=url)
    with path.open("wb") as output:
        output.writelines(group.download_stream(hf_xet.XetFileInfo(file_hash, size), start, end))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("upload").add_argument("paths", type=Path, nargs="+")
    fetch = commands.add_parser("download")
    fetch.add_argument("hash")
    fetch.add_argument("path", type=Path)
    fetch.add_argument("--size", type=int, help="the file's, which spares some requests")
    fetch.add_argument("--range", type=int, nargs=2, metavar=("START", "END"), help="without its end")
    args = parser.parse_args()
    url = os.environ.get("XET_REFRESH_URL") or parser.error("XET_REFRESH_URL is not set")
    try:
        if args.command == "upload":
            upload(url, args.paths)
        elif args.range:
            download_range(url, args.hash, args.size, args.path, *args.range)
        else:
            download(url, args.hash, args.size, args.path)
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
