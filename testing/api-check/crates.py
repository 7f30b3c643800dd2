"""Tiny workspaces, documented by rustdoc without cargo."""

import subprocess
from pathlib import Path

from api_check import listing
from api_check.compare import Break, find_breaks
from api_check.promises import promises_of_release
from api_check.rustdoc import Crate, Workspace

RUSTDOC = Path(__file__).parent / "rustdoc-json"


def document(folder: Path, **sources: str) -> Workspace:
    """Takes each crate's source by its name. A crate may use those before it."""
    folder.mkdir(exist_ok=True)
    flags = ["--edition=2024", "--crate-type=lib", f"--out-dir={folder}", f"-L{folder}"]
    for position, (name, source) in enumerate(sources.items(), start=1):
        file = folder / f"{name}.rs"
        file.write_text(source)
        subprocess.run([RUSTDOC, *flags, file], check=True)
        if position < len(sources):
            subprocess.run(["rustc", "--emit=metadata", "--cap-lints=allow", *flags, file], check=True)
            flags.append(f"--extern={name}")
    return Workspace(Crate(folder / f"{name}.json", {}) for name in sources)


def breaks_between(before: Workspace, after: Workspace) -> list[Break]:
    """Also checks that the listing's text loses nothing."""
    promises = promises_of_release(before)
    assert listing.parse(listing.dump(promises)) == promises
    return find_breaks(promises, after)
