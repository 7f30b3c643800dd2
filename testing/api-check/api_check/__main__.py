"""Reads `cargo metadata` on standard input, and the JSON that rustdoc left in the target directory."""

import argparse
import json
import sys
from pathlib import Path

from api_check import listing
from api_check.compare import find_breaks
from api_check.errors import CheckError
from api_check.promises import promises_of_release
from api_check.rustdoc import Crate, Json, Workspace

# Members that only replace a dependency, through `[patch]`.
PATCHES = ("wasm-opt",)


def load_workspace(metadata: Json) -> Workspace:
    docs = Path(metadata["target_directory"]) / "doc"
    return Workspace(
        Crate(docs / f"{target['name']}.json", package["features"])
        for package in metadata["packages"]
        for target in package["targets"]
        if package["name"] not in PATCHES and {"lib", "rlib", "proc-macro"} & set(target["kind"])
    )


def record(workspace: Workspace, file: Path) -> None:
    if file.exists():
        raise CheckError(f"{file} exists, and a release's API does not change")
    promises = promises_of_release(workspace)
    crates_with_items = {promise.path.split("::")[0] for promise in promises if "::" in promise.path}
    promises = {promise for promise in promises if promise.path.split("::")[0] in crates_with_items}
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(listing.dump(promises))
    print(f"Wrote {len(promises)} promises of {len(crates_with_items)} crates to {file}")


def check(workspace: Workspace, releases: Path) -> bool:
    files = sorted(releases.glob("*/api.txt"))
    if not files:
        raise CheckError(f"there is no {releases}/*/api.txt to compare with")
    is_compatible = True
    for file in files:
        release = listing.parse(file.read_text())
        breaks = find_breaks(release, workspace)
        for item, was, now, remedy in breaks:
            print(f"{item}\n  was: {was}\n  now: {now}\n  {remedy}\n")
        verdict = f"{len(breaks)} broken" if breaks else "all kept"
        print(f"Release {file.parent.name} made {len(release)} promises: {verdict}")
        is_compatible &= not breaks
    return is_compatible


def main() -> int:
    parser = argparse.ArgumentParser("api_check", description=__doc__)
    parser.add_argument("releases", type=Path, help="the folder that holds COMMIT/api.txt")
    parser.add_argument("--record", metavar="COMMIT", help="write a listing instead of checking")
    args = parser.parse_args()
    try:
        workspace = load_workspace(json.load(sys.stdin))
        if args.record:
            record(workspace, args.releases / args.record / "api.txt")
            return 0
        return 0 if check(workspace, args.releases) else 1
    except (CheckError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
