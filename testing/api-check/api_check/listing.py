"""The text of `api.txt`: each public path, and indented under it what is promised of it.

To keep it short, paths of one name with the same promises share a block, members with the same claim
share a line, and so do the impls of plain traits under the same bounds.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby

from api_check.errors import CheckError
from api_check.promises import Promise
from api_check.syntax import WHERE

_HEADER = "# The public Rust API of this release, as `scripts/check-api --record` wrote it.\n"
_PLAIN_IMPL = re.compile(rf"impl ([\w:]+)({WHERE}.*|)")
_MEMBERS = re.compile(r"((?:(?:::|\.)\S+ )*)(.*)")


def dump(promises: Iterable[Promise]) -> str:
    blocks: dict[tuple[str, str], list[str]] = defaultdict(list)
    for path, group in groupby(sorted(promises), key=lambda promise: promise.path):
        body = "".join(f"\t{line}\n" for line in _lines(group))
        blocks[path.split("::")[-1], body].append(f"{path}\n")
    return _HEADER + "".join("".join(paths) + body for (_, body), paths in blocks.items())


def _lines(promises: Iterable[Promise]) -> Iterator[str]:
    traits: dict[str, list[str]] = defaultdict(list)
    members: dict[str, list[str]] = defaultdict(list)
    for _, member, claim in promises:
        if member:
            members[claim].append(member)
        elif impl := _PLAIN_IMPL.fullmatch(claim):
            traits[impl[2]].append(impl[1])
        else:
            yield claim
    yield from (f"impls {' '.join(names)}{bounds}" for bounds, names in traits.items())
    yield from (f"{' '.join(names)} {claim}" for claim, names in members.items())


def parse(text: str) -> set[Promise]:
    promises: set[Promise] = set()
    paths: list[str] = []
    lines = (line for line in text.splitlines() if line and not line.startswith("#"))
    for is_body, group in groupby(lines, key=lambda line: line.startswith("\t")):
        if not is_body:
            paths = list(group)
            continue
        claims = [claim for line in group for claim in _claims(line[1:])]
        promises.update(Promise(path, member, claim) for path in paths for member, claim in claims)
    if not promises:
        raise CheckError("a listing is empty. Restore it from git")
    return promises


def _claims(line: str) -> list[tuple[str, str]]:
    if line.startswith("impls "):
        traits, where, bounds = line.removeprefix("impls ").partition(WHERE)
        return [("", f"impl {trait}{where}{bounds}") for trait in traits.split()]
    [(members, claim), *_] = _MEMBERS.findall(line)
    return [(member, claim) for member in members.split() or [""]]
