"""Changes that involve two crates."""

from pathlib import Path

import pytest
from api_check.rustdoc import Workspace
from crates import breaks_between, document

BEFORE = """
    pub mod text { pub struct Line(pub u8); pub fn read() -> Line { Line(0) } }
    #[derive(Clone)] pub struct Desk;
    impl Desk { pub fn attend(&self, _: text::Line) {} }
    pub fn open() -> Desk { Desk }
"""
MOVED = """
    pub mod lines { pub struct Row(pub u8); pub fn read() -> Row { Row(0) } pub use Row as Line; }
    mod private {
        #[derive(Clone)] pub struct Handler;
        impl Handler { #[doc(hidden)] pub fn attend(&self, _: crate::lines::Row) {} }
    }
    pub use private::Handler;
"""
OPEN = "pub fn open() -> new::Handler { new::Handler }"
ALIASES = "pub use new::{Handler as Desk, lines as text};"


@pytest.fixture(scope="module")
def before(tmp_path_factory: pytest.TempPathFactory) -> Workspace:
    return document(tmp_path_factory.mktemp("before"), old=BEFORE)


@pytest.mark.parametrize(
    "aliases", [ALIASES, "pub use new::Handler as Desk; pub mod text { pub use new::lines::*; }"]
)
def test_a_move_passes_if_the_old_crate_re_exports(before: Workspace, tmp_path: Path, aliases: str) -> None:
    old = f"mod compat {{ {aliases} }} #[doc(hidden)] pub use compat::*; {OPEN}"
    assert breaks_between(before, document(tmp_path, new=MOVED, old=old)) == []


def test_changes_in_the_new_crate_are_reported_under_the_old_names(before: Workspace, tmp_path: Path) -> None:
    changed = MOVED.replace("#[derive(Clone)]", "").replace("pub u8", "pub u16")
    breaks = breaks_between(before, document(tmp_path, new=changed, old=ALIASES + OPEN))
    assert [found[:3] for found in breaks] == [
        ("old::Desk", "impl Clone", "absent"),
        ("old::text::Line.0", "u8", "u16"),
    ]


def test_a_crate_that_is_gone_is_reported_once(before: Workspace, tmp_path: Path) -> None:
    breaks = breaks_between(before, document(tmp_path, new=BEFORE))
    assert [found[:3] for found in breaks] == [("old", "crate", "absent")]


def test_a_dependencys_result_alias_is_result_only_with_both_arguments(tmp_path: Path) -> None:
    def with_dependency(source: str) -> Workspace:
        alias = "pub type Result<T, E = u8> = std::result::Result<T, E>;"
        return Workspace([document(tmp_path, dep=alias, lib=source).crates["lib"]])

    before = with_dependency("pub fn f(_: dep::Result<(), i8>) {} pub fn g(_: dep::Result<()>) {}")
    after = with_dependency("pub fn f(_: Result<(), i8>) {} pub fn g(_: Result<(), i8>) {}")
    assert [found.item for found in breaks_between(before, after)] == ["lib::g"]
