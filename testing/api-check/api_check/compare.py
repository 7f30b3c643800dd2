"""Finds the promises of a release that the workspace breaks, and says how to keep each."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from api_check.names import NOMINAL_KINDS
from api_check.promises import Promise, promises_kept
from api_check.rustdoc import Workspace
from api_check.syntax import AND, PRIVATE, WHERE

_KEEP_PATH = "Keep the old path in the crate's src/compat.rs, as in `pub use crate::New as Old;`."
_KEEP_METHOD = (
    "Keep the old name in the crate's src/compat.rs, as a hidden item that forwards to the new one."
)
_KEEP_SIGNATURE = "Restore it, and add the new form beside it under another name."
_KEEP_IDENTITY = "Keep the type, or re-export it with `pub use`. A `type` alias, a copy or a merger differs."
_KEEP_MEMBER = "Restore it. A field, a variant or a trait's item can have no alias."
# By the first word of the claim.
_REMEDIES = {
    "crate": "Keep the crate. It may just re-export its items from their new place.",
    "feature": "Keep the feature in Cargo.toml, even if it is empty.",
    "default": "Keep the feature among the defaults in Cargo.toml.",
    "fields": "Callers build this struct from these fields. Put new data in a new type.",
    "variants": "Callers match these variants with no wildcard. Put new cases in a new type.",
    "requires": "Callers implement this trait. Give each other item a default.",
    "dyn": "Callers use this trait as `dyn`. Put `where Self: Sized` on the methods that prevent it.",
    "impl": "Restore the impl with no more bounds. For Send, Sync and Unpin, look at the private fields.",
    **dict.fromkeys(["=", "use", "struct", "enum", "union"], _KEEP_IDENTITY),
}
# The claims that stand beside an item's declaration.
_FACTS = ("feature", "default", "fields", "variants", "requires", "dyn", "impl")


class Break(NamedTuple):
    item: str
    was: str
    now: str
    remedy: str


def find_breaks(release: set[Promise], workspace: Workspace) -> list[Break]:
    offered: dict[tuple[str, str], set[str]] = defaultdict(set)
    for path, member, claim in promises_kept(workspace, release):
        offered[path, member].add(claim)
    return list(_breaks(release, offered))


def _breaks(release: set[Promise], offered: dict[tuple[str, str], set[str]]) -> Iterator[Break]:
    # What is inside a missing or replaced crate, module or type is not reported again.
    missing: set[str] = set()
    for promise in sorted(release, key=lambda it: (it.path, it.member, _is_fact(it.claim), it.claim)):
        path, member, claim = promise
        claims = offered[path, member]
        if any(_keeps(new, claim) for new in claims) or not missing.isdisjoint(_ancestors(path)):
            continue
        rivals = sorted(new for new in claims if _topic(new) == _topic(claim) or member)
        is_replaced = claim.startswith(NOMINAL_KINDS) and _first_word(claim) not in map(_first_word, rivals)
        if not member and not _is_fact(claim) and (is_replaced or not rivals):
            missing.add(path)
        yield Break(path + member, claim, " | ".join(rivals) or "absent", _remedy(promise, bool(rivals)))


def _keeps(new: str, old: str) -> bool:
    """Whether all code that relies on `old` compiles with `new`."""
    if new == old:
        return True
    # A type that callers could not name may have got a public path, or a hidden one.
    if PRIVATE in old and re.fullmatch(r"[\w:{}]+".join(map(re.escape, old.split(PRIVATE))), new):
        return True
    if old.startswith("requires {") and new.startswith("requires {"):
        return set(re.findall(r"\w+", new)) <= set(re.findall(r"\w+", old))
    # A trait has both callers and implementors, so its bounds can be neither tighter nor looser.
    if _first_word(old) == "trait":
        return False
    (new_head, new_bounds), (old_head, old_bounds) = _split(new), _split(old)
    if new_head != old_head and not (new_head == f"const {old_head}" and "fn" in old_head):
        return False
    # `?Sized` is the one bound that allows more.
    return all(bound.endswith("?Sized") == (bound in new_bounds) for bound in new_bounds ^ old_bounds)


def _split(claim: str) -> tuple[str, set[str]]:
    head, _, bounds = claim.partition(WHERE)
    return head, set(bounds.split(AND)) if bounds else set()


def _ancestors(path: str) -> list[str]:
    parts = path.split("::")
    return ["::".join(parts[: end + 1]) for end in range(len(parts))]


def _first_word(claim: str) -> str:
    return re.split(r"[ <(:]", claim, maxsplit=1)[0]


def _is_fact(claim: str) -> bool:
    return _first_word(claim) in _FACTS


def _topic(claim: str) -> str:
    """Claims on one topic are shown as the old and the new form of each other."""
    word = _first_word(claim)
    if word in ("impl", "feature", "default"):
        return re.sub(r"( has \w+) = .*", r"\1", _split(claim)[0])
    return word if word in _FACTS else "declaration"


def _remedy(promise: Promise, has_changed: bool) -> str:
    word = _first_word(promise.claim)
    if promise.member:
        if "." in promise.member or word in ("variant", "trait"):
            return _KEEP_MEMBER
        return _KEEP_SIGNATURE if has_changed else _KEEP_METHOD
    if has_changed or word in (*_FACTS, "crate"):
        return _REMEDIES.get(word, _KEEP_SIGNATURE)
    return _KEEP_PATH
