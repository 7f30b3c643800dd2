"""Reads the JSON that rustdoc writes, and follows references from one crate into another."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from api_check.errors import CheckError

Json = Any

FORMAT_VERSIONS = (57,)


def tagged(value: Json) -> tuple[str, Json]:
    """The variant and the content of a Rust enum, as serde writes it."""
    if isinstance(value, str):
        return value, None
    [(tag, content)] = value.items()
    return tag, content


def namespace(kind: str) -> str:
    """Rust lets a type, a value and a macro have the same path."""
    if kind in ("function", "constant", "static"):
        return "value"
    return "macro" if kind in ("macro", "proc_attribute", "proc_derive") else "type"


class Crate:
    def __init__(self, file: Path, features: dict[str, list[str]]) -> None:
        document = json.loads(file.read_bytes())
        version = document.get("format_version")
        if version not in FORMAT_VERSIONS:
            raise CheckError(
                f"{file} is in version {version} of rustdoc's JSON format, and this tool reads only "
                f"{', '.join(map(str, FORMAT_VERSIONS))}. Use Rust 1.95, or adapt testing/api-check to the "
                "changes in https://github.com/rust-lang/rustdoc-types/blob/trunk/CHANGELOG.md and add the "
                "version to FORMAT_VERSIONS"
            )
        self.features = features
        # Most of the file is copies of the dependencies' blanket impls.
        self.index: dict[int, Json] = {
            item["id"]: item
            for item in document["index"].values()
            if item["crate_id"] == 0 and not item["inner"].get("impl", {}).get("blanket_impl")
        }
        self.paths: dict[int, Json] = {int(key): summary for key, summary in document["paths"].items()}
        self.root = Item(self, document["root"])

    def items(self, ids: Iterable[int | None]) -> Iterator["Item"]:
        """Skips the private ones, which rustdoc leaves out or writes as null."""
        return (Item(self, id) for id in ids if id is not None and id in self.index)


@dataclass(frozen=True)
class Item:
    """Something that a crate of the workspace defines."""

    crate: Crate
    id: int

    @property
    def name(self) -> str:
        return str(self.crate.index[self.id]["name"])

    @property
    def kind(self) -> str:
        return tagged(self.crate.index[self.id]["inner"])[0]

    @property
    def body(self) -> Json:
        return tagged(self.crate.index[self.id]["inner"])[1]

    @property
    def is_public(self) -> bool:
        return bool(self.crate.index[self.id]["visibility"] == "public")

    @property
    def is_hidden(self) -> bool:
        return {"other": "#[doc(hidden)]"} in self.crate.index[self.id]["attrs"]

    @property
    def is_non_exhaustive(self) -> bool:
        return "non_exhaustive" in self.crate.index[self.id]["attrs"]


@dataclass(frozen=True)
class Foreign:
    """Something that is known only by the path of its definition, such as a dependency's type."""

    path: tuple[str, ...]
    kind: str


class Workspace:
    def __init__(self, crates: Iterable[Crate]) -> None:
        self.crates = {crate.root.name: crate for crate in crates}
        self._definitions = {
            Foreign(tuple(summary["path"]), summary["kind"]): Item(crate, id)
            for crate in self.crates.values()
            for id, summary in crate.paths.items()
            if id in crate.index
        }
        self._constants: dict[str, list[Item]] = defaultdict(list)
        for item in self._definitions.values():
            if item.kind == "constant":
                self._constants[item.name].append(item)

    def constant_value(self, crate: Crate, name: str) -> str | None:
        """The value of the public constant that `crate` calls `name`, if that is beyond doubt."""
        namesakes = self._constants.get(name, [])
        candidates = [item for item in namesakes if item.crate is crate] or namesakes
        values = {item.body["const"]["value"] for item in candidates}
        value = values.pop() if len(values) == 1 else None
        # rustdoc writes 1000 as `1_000u32`.
        return value and re.sub(r"_|[iu](\d+|size)$", "", value)

    def resolve(self, crate: Crate, id: int) -> Item | Foreign:
        """What an id in the JSON of `crate` refers to."""
        if id in crate.index:
            return Item(crate, id)
        summary = crate.paths.get(id)
        if summary is None:
            return Foreign((crate.root.name,), "struct")
        foreign = Foreign(tuple(summary["path"]), summary["kind"])
        return self._definitions.get(foreign, foreign)
