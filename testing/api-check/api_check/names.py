"""Gives each type and trait one name, which survives a rename, a move and a new compiler."""

from collections.abc import Mapping

from api_check.exports import Export
from api_check.rustdoc import Foreign, Item

# The kinds that have an identity: two of them are different even if their definitions are alike.
NOMINAL_KINDS = ("struct", "enum", "union", "trait")

_STANDARD_CRATES = ("core", "alloc", "std")
# One crate often has several of these, so their modules are needed to tell them apart.
_OVERLOADED_NAMES = ("Error", "Result", "Sender", "Receiver", "Write", "Iter", "IntoIter", "Pair", "Public")


def choose_names(exports: list[Export], recorded: Mapping[str, str]) -> dict[Item, str]:
    """`recorded` maps each path of a type in a release to that release's name for the type.

    A type that any of those paths reaches takes that name. Another takes its shortest path.
    """

    def preference(export: Export) -> tuple[bool, bool, bool, int, str]:
        path, target, _ = export
        is_from_elsewhere = isinstance(target, Item) and path.split("::")[0] != target.crate.root.name
        return recorded.get(path) != path, path not in recorded, is_from_elsewhere, path.count("::"), path

    names: dict[Item, str] = {}
    taken: set[str] = set()
    for path, target, _ in sorted(exports, key=preference):
        if isinstance(target, Item) and target.kind in NOMINAL_KINDS and target not in names:
            name = recorded.get(path, path)
            # Two paths of one type may have become two types.
            names[target] = path if name in taken else name
            taken.add(names[target])
    return names


def foreign_name(foreign: Foreign) -> str:
    """Leaves out the modules, which are often private and change between versions."""
    crate, name = foreign.path[0], foreign.path[-1]
    keeps_module = name in _OVERLOADED_NAMES or foreign.kind in ("module", "function")
    if crate in _STANDARD_CRATES:
        # Items move between these three crates, but keep their top module.
        module = foreign.path[1:-1][:1]
        return "::".join((*module, name)) if keeps_module and module != (name.lower(),) else name
    return "::".join(foreign.path) if keeps_module else f"{crate}::{name}"
