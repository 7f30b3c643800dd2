"""Finds every path by which another crate can name an item."""

from collections.abc import Iterator
from typing import NamedTuple

from api_check.rustdoc import Foreign, Item, Workspace, namespace


class Export(NamedTuple):
    path: str
    target: Item | Foreign
    # Whether any step of the path is `#[doc(hidden)]`.
    is_hidden: bool


def exports(workspace: Workspace) -> list[Export]:
    return [
        export
        for name, crate in workspace.crates.items()
        for export in _walk(workspace, Export(name, crate.root, False), ())
    ]


def _walk(workspace: Workspace, export: Export, parents: tuple[Item, ...]) -> Iterator[Export]:
    yield export
    module = export.target
    if isinstance(module, Item) and module.kind == "module" and module not in parents:
        for name, target, is_hidden in _children(workspace, module, ()):
            child = Export(f"{export.path}::{name}", target, export.is_hidden or is_hidden)
            yield from _walk(workspace, child, (*parents, module))


def _children(workspace: Workspace, parent: Item, globbing: tuple[Item, ...]) -> list[Export]:
    """What `use parent::*` would import, with paths relative to `parent`.

    rustdoc does not show a private name that shadows a glob, nor that two globs clash. The compiler
    warns of both, and scripts/check-api denies warnings.
    """
    if parent.kind == "enum":
        return [
            Export(item.name, item, item.is_hidden) for item in parent.crate.items(parent.body["variants"])
        ]
    named: list[Export] = []
    globbed: list[Export] = []
    for item in parent.crate.items(parent.body["items"]):
        if not item.is_public:
            continue
        if item.kind != "use":
            named.append(Export(item.name, item, item.is_hidden))
            continue
        if item.body["id"] is None:
            target: Item | Foreign = Foreign(("core", item.body["source"].split("::")[-1]), "primitive")
        else:
            target = workspace.resolve(item.crate, item.body["id"])
        if not item.body["is_glob"]:
            is_hidden = item.is_hidden or (isinstance(target, Item) and target.is_hidden)
            named.append(Export(item.body["name"], target, is_hidden))
        elif isinstance(target, Foreign):
            globbed.append(Export(f"{{{'::'.join(target.path)}::*}}", target, item.is_hidden))
        elif target not in globbing:
            for child in _children(workspace, target, (*globbing, parent)):
                globbed.append(child._replace(is_hidden=child.is_hidden or item.is_hidden))
    # The last one wins: a name over a glob, and a visible glob over a hidden one.
    globbed.sort(key=lambda child: not child.is_hidden)
    winners = {(child.path, namespace(child.target.kind)): child for child in globbed + named}
    return [child for child in winners.values() if child.path != "_"]
