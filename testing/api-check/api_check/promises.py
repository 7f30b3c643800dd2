"""States what code outside the workspace may rely on, one fact at a time."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from api_check.exports import Export, exports
from api_check.names import NOMINAL_KINDS, choose_names
from api_check.rustdoc import Crate, Foreign, Item, Json, Workspace, tagged
from api_check.syntax import PRIVATE, Scope

# The first two are not checked, since any lock or trait object in a private field changes them.
# Stable Rust cannot name the others.
_IGNORED_TRAITS = (
    "UnwindSafe",
    "RefUnwindSafe",
    "Freeze",
    "UnsafeUnpin",
    "StructuralPartialEq",
    "TrivialClone",
)
# Macros' internals, and the two modules that FRAME generates only for rustdoc.
_INTERNAL_PATH = re.compile(r"::__|::(dispatchables|storage_types)\b")
_NO_GENERICS: Json = {"params": [], "where_predicates": []}


class Promise(NamedTuple):
    path: str
    # `::method`, `::Variant` or `.field`, or empty for the item itself.
    member: str
    claim: str


def promises_of_release(workspace: Workspace) -> set[Promise]:
    """Leaves out what is hidden: macros' internals, and old names, which older listings hold."""
    visible = [export for export in exports(workspace) if not export.is_hidden]
    return _Collector(workspace, visible, {}, with_hidden=False).collect()


def promises_kept(workspace: Workspace, release: Iterable[Promise]) -> set[Promise]:
    """All that the workspace offers, with its types under the names that they have in `release`."""
    recorded: dict[str, str] = {}
    for path, member, claim in release:
        if not member and claim.startswith("= "):
            recorded[path] = claim.removeprefix("= ")
        elif not member and claim.startswith(NOMINAL_KINDS):
            recorded[path] = path
    return _Collector(workspace, exports(workspace), recorded, with_hidden=True).collect()


def _braced(names: Iterable[str]) -> str:
    return f"{{{', '.join(names)}}}"


def _is_internal(name: str) -> bool:
    return name.startswith("__")


class _Collector:
    def __init__(
        self, workspace: Workspace, exports: list[Export], recorded: Mapping[str, str], with_hidden: bool
    ) -> None:
        self.workspace = workspace
        self.exports = [export for export in exports if not _INTERNAL_PATH.search(export.path)]
        self.names = choose_names(self.exports, recorded)
        self.with_hidden = with_hidden

    def collect(self) -> set[Promise]:
        found = {
            Promise(path, "", claim) for path, target, _ in self.exports for claim in self._path(path, target)
        }
        for item, name in self.names.items():
            found.update(Promise(name, member, claim) for member, claim in self._contents(item))
        for crate in self.workspace.crates.values():
            for item in self._shown(crate, crate.index):
                if item.kind == "impl":
                    found.update(self._impl(item))
        return found

    def _scope(self, crate: Crate) -> Scope:
        return Scope(self.workspace, self.names, crate)

    def _shown(self, crate: Crate, ids: Iterable[int | None]) -> Iterator[Item]:
        for item in crate.items(ids):
            if not _is_internal(item.name) and (self.with_hidden or not item.is_hidden):
                yield item

    def _path(self, path: str, target: Item | Foreign) -> Iterator[str]:
        if isinstance(target, Foreign):
            yield f"use {self._scope(self.workspace.crates[path.split('::')[0]]).name(target)}"
        elif target.kind in NOMINAL_KINDS and self.names[target] != path:
            yield f"= {self.names[target]}"
        elif path in self.workspace.crates:
            yield "crate"
            yield from (f"feature {name}" for name in target.crate.features)
            defaults = target.crate.features.get("default", [])
            yield from (f"default feature {name}" for name in defaults if name in target.crate.features)
        else:
            yield self._declaration(self._scope(target.crate), target)

    def _declaration(self, scope: Scope, item: Item, outer: Json = _NO_GENERICS, subject: str = "") -> str:
        """`outer` and `subject` are the generics and the type of the impl that holds the item."""
        body = item.body
        generics = body.get("generics", _NO_GENERICS) if isinstance(body, dict) else _NO_GENERICS
        scope = scope.enter(generics)
        parameters = scope.declaration(generics)
        match item.kind:
            case "function":
                text = scope.signature(body["header"], parameters, body["sig"])
            case "constant" | "assoc_const":
                text = f"const {scope.type(body['type'])}"
            case "static":
                text = f"static {'mut ' if body['is_mutable'] else ''}{scope.type(body['type'])}"
            case "type_alias":
                text = f"type{parameters} = {scope.type(body['type'])}"
            case "trait" | "assoc_type":
                bounds = " + ".join(scope.bounds(body["bounds"]))
                text = f"{'trait' if item.kind == 'trait' else 'type'}{parameters}{bounds and ': '}{bounds}"
                text += " (unsafe)" if body.get("is_unsafe") else ""
            case "variant":
                text = self._variant(scope, item)
            case _:
                text = item.kind + parameters
        return text + subject + scope.where(outer, generics)

    def _contents(self, item: Item) -> Iterator[tuple[str, str]]:
        generics = item.body["generics"]
        scope = self._scope(item.crate).enter(generics)
        if item.kind == "trait":
            return self._trait(scope, item)
        scope = scope.with_self(self.names[item] + scope.arguments_for(generics))
        return self._enum(scope, item) if item.kind == "enum" else self._struct(scope, item)

    def _struct(self, scope: Scope, item: Item) -> Iterator[tuple[str, str]]:
        shape, fields, is_complete = _fields(item)
        for field in self._shown(item.crate, (field.id for field in fields)):
            yield f".{field.name}", scope.type(field.body)
        if is_complete:
            names = ", ".join(sorted(field.name for field in fields))
            yield "", "fields " + {"unit": "none", "tuple": f"({names})", "named": f"{{{names}}}"}[shape]

    def _enum(self, scope: Scope, item: Item) -> Iterator[tuple[str, str]]:
        for variant in self._shown(item.crate, item.body["variants"]):
            yield f"::{variant.name}", self._variant(scope, variant)
            _, fields, is_complete = _fields(variant)
            if not is_complete:
                yield from ((f"::{variant.name}.{field.name}", scope.type(field.body)) for field in fields)
        names = sorted(variant.name for variant in item.crate.items(item.body["variants"]))
        # A pallet's Call, Event and Error have a hidden variant, so a match on them needs a wildcard.
        if not item.is_non_exhaustive and not any(map(_is_internal, names)):
            yield "", f"variants {_braced(names)}"

    def _variant(self, scope: Scope, variant: Item) -> str:
        shape, fields, is_complete = _fields(variant)
        if not is_complete:
            return "variant .."
        if shape == "tuple":
            return f"variant({', '.join(scope.type(field.body) for field in fields)})"
        if shape == "named":
            return f"variant {_braced(sorted(f'{field.name}: {scope.type(field.body)}' for field in fields))}"
        return "variant"

    def _trait(self, scope: Scope, item: Item) -> Iterator[tuple[str, str]]:
        for member in self._shown(item.crate, item.body["items"]):
            yield f"::{member.name}", f"trait {self._declaration(scope, member)}"
        default = {"function": "has_body", "assoc_const": "value", "assoc_type": "type"}
        members = item.crate.items(item.body["items"])
        yield "", f"requires {_braced(sorted(it.name for it in members if not it.body[default[it.kind]]))}"
        if item.body["is_dyn_compatible"]:
            yield "", "dyn compatible"

    def _impl(self, item: Item) -> Iterator[Promise]:
        body, generics = item.body, item.body["generics"]
        owner = self._owner(item.crate, [body["for"], body["trait"]])
        if owner is None or body["is_negative"]:
            return
        path = self.names[owner]
        scope = self._scope(item.crate).enter(generics)
        self_type = scope.type(body["for"])
        scope = scope.with_self(self_type)
        # The usual impl, for the type with any arguments, needs no `for`.
        is_usual = self_type == path + scope.arguments_for(generics)
        subject = "" if is_usual else f" for {self_type}"
        members = list(self._shown(item.crate, body["items"]))
        if body["trait"] is None:
            for member in members:
                if member.is_public:
                    yield Promise(
                        path, f"::{member.name}", self._declaration(scope, member, generics, subject)
                    )
            return
        trait = scope.path(body["trait"])
        if trait in _IGNORED_TRAITS or PRIVATE in trait + subject:
            return
        yield Promise(path, "", f"impl {trait}{subject}{scope.where(generics)}")
        for member in members:
            if member.kind == "assoc_type":
                value = scope.enter(member.body["generics"]).type(member.body["type"])
                yield Promise(path, "", f"impl {trait}{subject} has {member.name} = {value}")

    def _owner(self, crate: Crate, value: Json) -> Item | None:
        """The first public type or trait that an impl mentions. The impl is listed under it."""
        if isinstance(value, dict) and "id" in value:
            target = self.workspace.resolve(crate, value["id"])
            if isinstance(target, Item) and target in self.names:
                return target
            if isinstance(target, Item) and target.kind == "type_alias":
                return self._owner(target.crate, target.body["type"]) or self._owner(crate, value["args"])
        parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
        return next(filter(None, (self._owner(crate, part) for part in parts)), None)


def _fields(item: Item) -> tuple[str, list[Item], bool]:
    """The shape and public fields of a struct, union or variant, and whether they suffice to build it."""
    tag, body = tagged(item.body["kind"]) if item.kind != "union" else ("union", item.body)
    if body is None:
        shape, ids, has_private = "unit", [], False
    elif tag == "tuple":
        shape, ids, has_private = "tuple", body, None in body
    else:
        shape, ids, has_private = "named", body["fields"], body["has_stripped_fields"]
    return shape, list(item.crate.items(ids)), not has_private and not item.is_non_exhaustive
