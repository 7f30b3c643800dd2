"""Changes within one crate. Each is a module of one pair of crates, so rustdoc runs only twice."""

import pytest
from api_check.compare import Break
from crates import breaks_between, document

S = "pub struct S;"
PRIVATE = "pub struct S(u8);"

# The source before and after, the one item to be reported, and words of its remedy.
BREAKING = {
    "function_renamed": ("pub fn f() {}", "pub fn g() {}", "f", "compat.rs"),
    "type_renamed": ("pub struct S { pub a: u8 }", "pub struct N { pub a: u8 }", "S", "compat.rs"),
    "module_made_private": ("pub mod m { pub fn f() {} }", "mod m { pub fn f() {} }", "m", "compat.rs"),
    "second_path_removed": (
        f"{S} pub mod m {{ pub use super::S; }}",
        f"{S} pub mod m {{}}",
        "m::S",
        "compat",
    ),
    "first_path_removed": (
        "pub use m::S; pub mod m { pub struct S; } pub fn f(_: S) {}",
        "pub mod m { pub struct S; } pub fn f(_: m::S) {}",
        "S",
        "compat.rs",
    ),
    "function_beside_module_removed": ("pub mod f {} pub fn f() {}", "pub mod f {}", "f", "Restore"),
    "alias_is_crate_private": (S, "pub struct N; pub(crate) use N as S;", "S", "compat.rs"),
    "type_alias_for_enum": ("pub enum E {}", "pub enum N {} pub type E = N;", "E", "pub use"),
    "types_merged": ("pub struct A; pub struct B;", "pub struct A; pub use A as B;", "B", "merger"),
    "type_copied": (f"{S} pub use S as T;", f"{S} pub struct T;", "T", "copy"),
    "foreign_export_changed": ("pub use std::io::Error;", "pub use std::fmt::Error;", "Error", "pub use"),
    "parameter_type": ("pub fn f(_: u8) {}", "pub fn f(_: u16) {}", "f", "beside"),
    "parameter_added": ("pub fn f() {}", "pub fn f(_: u8) {}", "f", "beside"),
    "return_type": ("pub fn f() -> Vec<u8> { vec![] }", "pub fn f() -> Vec<i8> { vec![] }", "f", "beside"),
    "namesake_in_std": ("pub fn f(_: std::io::Error) {}", "pub fn f(_: std::fmt::Error) {}", "f", "beside"),
    "namesake_in_crate": (
        f"{S} pub mod m {{ {S} }} pub fn f(_: S) {{}}",
        f"{S} pub mod m {{ {S} }} pub fn f(_: m::S) {{}}",
        "f",
        "beside",
    ),
    "array_length": ("pub fn f(_: [u8; 2]) {}", "pub fn f(_: [u8; 3]) {}", "f", "beside"),
    "made_async": ("pub fn f() {}", "pub async fn f() {}", "f", "beside"),
    "made_unsafe": ("pub fn f() {}", "pub unsafe fn f() {}", "f", "beside"),
    "const_dropped": ("pub const fn f() {}", "pub fn f() {}", "f", "beside"),
    "lifetime_tightened": ("pub fn f(_: &str) {}", "pub fn f(_: &'static str) {}", "f", "beside"),
    "bound_added": ("pub fn f<T: Send>() {}", "pub fn f<T: Send + Sync>() {}", "f", "beside"),
    "made_sized": ("pub fn f<T: ?Sized>() {}", "pub fn f<T>() {}", "f", "beside"),
    "generics_swapped": ("pub fn f<A, B>(_: A, _: B) {}", "pub fn f<B, A>(_: A, _: B) {}", "f", "beside"),
    "result_loses_bound": ("pub fn f() -> impl Copy + Send {}", "pub fn f() -> impl Copy {}", "f", "beside"),
    "constant_type": ("pub const C: u8 = 0;", "pub const C: u16 = 0;", "C", "beside"),
    "static_type": ("pub static C: u8 = 0;", "pub static C: u16 = 0;", "C", "beside"),
    "type_alias": ("pub type A = u8;", "pub type A = u16;", "A", "beside"),
    "method_renamed": (
        f"{S} impl S {{ pub fn f() {{}} }}",
        f"{S} impl S {{ pub fn g() {{}} }}",
        "S::f",
        "forwards",
    ),
    "method_made_private": (
        f"{S} impl S {{ pub fn f() {{}} }}",
        f"{S} impl S {{ fn f() {{}} }}",
        "S::f",
        "forwards",
    ),
    "receiver": (
        f"{S} impl S {{ pub fn f(&self) {{}} }}",
        f"{S} impl S {{ pub fn f(&mut self) {{}} }}",
        "S::f",
        "beside",
    ),
    "receiver_made_parameter": (
        f"{S} impl S {{ pub fn f(&self) {{}} }}",
        f"{S} impl S {{ pub fn f(_: &Self) {{}} }}",
        "S::f",
        "beside",
    ),
    "impl_block_narrowed": (
        "pub struct S<T>(T); impl<T> S<T> { pub fn f() {} }",
        "pub struct S<T>(T); impl S<u8> { pub fn f() {} }",
        "S::f",
        "beside",
    ),
    "impl_block_bound": (
        "pub struct S<T>(T); impl<T> S<T> { pub fn f() {} }",
        "pub struct S<T>(T); impl<T: Copy> S<T> { pub fn f() {} }",
        "S::f",
        "beside",
    ),
    "method_changed_behind_alias": (
        f"{S} impl S {{ pub fn f() {{}} }}",
        "pub struct N; #[doc(hidden)] pub use N as S; impl N { pub fn f(_: u8) {} }",
        "S::f",
        "beside",
    ),
    "field_type": ("pub struct S(pub u8);", "pub struct S(pub u16);", "S.0", "no alias"),
    "field_made_private": (
        "pub struct S { pub a: u8, b: u8 }",
        "pub struct S { a: u8, b: u8 }",
        "S.a",
        "no alias",
    ),
    "field_added": ("pub struct S { pub a: u8 }", "pub struct S { pub a: u8, pub b: u8 }", "S", "build"),
    "private_field_added": ("pub struct S { pub a: u8 }", "pub struct S { pub a: u8, b: u8 }", "S", "build"),
    "unit_struct_gets_braces": (S, "pub struct S {}", "S", "build"),
    "struct_made_non_exhaustive": (S, f"#[non_exhaustive] {S}", "S", "build"),
    "variant_added": ("pub enum E { A }", "pub enum E { A, B }", "E", "wildcard"),
    "hidden_variant_added": ("pub enum E { A }", "pub enum E { A, #[doc(hidden)] B }", "E", "wildcard"),
    "enum_made_non_exhaustive": ("pub enum E { A }", "#[non_exhaustive] pub enum E { A }", "E", "wildcard"),
    "variant_removed": (
        "#[non_exhaustive] pub enum E { A }",
        "#[non_exhaustive] pub enum E {}",
        "E::A",
        "no alias",
    ),
    "variant_field_added": (
        "pub enum E { A { a: u8 } }",
        "pub enum E { A { a: u8, b: u8 } }",
        "E::A",
        "no alias",
    ),
    "open_variant_field_type": (
        "pub enum E { #[non_exhaustive] A { a: u8 } }",
        "pub enum E { #[non_exhaustive] A { a: i8 } }",
        "E::A.a",
        "no alias",
    ),
    "required_method_added": ("pub trait T {}", "pub trait T { fn f(&self); }", "T", "default"),
    "default_removed": ("pub trait T { fn f() {} }", "pub trait T { fn f(); }", "T", "default"),
    "required_type_added": ("pub trait T: Sized {}", "pub trait T: Sized { type A; }", "T", "default"),
    "supertrait_added": ("pub trait T {}", "pub trait T: Send {}", "T", "Restore"),
    "trait_made_unsafe": ("pub trait T {}", "pub unsafe trait T {}", "T", "Restore"),
    "trait_bound_loosened": (
        "pub trait T { fn f<A: Send>(); }",
        "pub trait T { fn f<A>(); }",
        "T::f",
        "Restore",
    ),
    "dyn_compatibility_lost": ("pub trait T {}", "pub trait T { fn f() {} }", "T", "Self: Sized"),
    "derive_removed": (f"#[derive(Clone)] {S}", S, "S", "impl"),
    "impl_for_foreign_type_removed": (
        f"{S} impl From<S> for u8 {{ fn from(_: S) -> u8 {{ 0 }} }}",
        S,
        "S",
        "impl",
    ),
    "own_blanket_impl_narrowed": (
        "pub trait T {} impl<A> T for A {}",
        "pub trait T {} impl<A: Send> T for A {}",
        "T",
        "bounds",
    ),
    "associated_type": (
        f"{S} pub trait T {{ type A; }} impl T for S {{ type A = u8; }}",
        f"{S} pub trait T {{ type A; }} impl T for S {{ type A = i8; }}",
        "S",
        "impl",
    ),
    "send_lost": (PRIVATE, "pub struct S(std::sync::MutexGuard<'static, u8>);", "S", "private fields"),
    "sync_lost": (PRIVATE, "pub struct S(std::cell::Cell<u8>);", "S", "private fields"),
    "unpin_lost": (PRIVATE, "pub struct S(std::marker::PhantomPinned);", "S", "private fields"),
    "constant_in_type_changed": (
        "pub struct S<const N: u32>; pub const K: u32 = 1; pub fn f(_: S<K>) {}",
        "pub struct S<const N: u32>; pub const K: u32 = 2; pub fn f(_: S<K>) {}",
        "f",
        "beside",
    ),
}

COMPATIBLE = {
    "renamed_through_hidden_glob": (
        "#[derive(Clone)] pub struct S; pub enum E { A(S) } pub trait T {} impl T for S {}"
        "pub const C: S = S; pub fn f(_: &dyn T) -> Option<S> { None }",
        "#[derive(Clone)] pub struct S2; pub enum E2 { A(S2) } pub trait T2 {} impl T2 for S2 {}"
        "pub const C2: S2 = S2; pub fn f2(_: &dyn T2) -> Option<S2> { None }"
        "mod compat { pub use super::{S2 as S, E2 as E, T2 as T, C2 as C, f2 as f}; }"
        "#[doc(hidden)] pub use compat::*;",
    ),
    "rename_reorders_bounds": (
        "pub trait A {} pub trait B {} pub fn f(_: impl A + B) {}",
        "pub trait Z {} pub trait B {} pub fn f(_: impl B + Z) {} pub use Z as A;",
    ),
    "hidden_forwarding_method": (
        f"{S} impl S {{ pub fn f(&self) -> S {{ S }} }}",
        f"{S} impl S {{ pub fn g(&self) -> Self {{ S }} }}"
        "mod compat { impl super::S { #[doc(hidden)] #[deprecated] pub fn f(&self) -> Self { self.g() } } }",
    ),
    "module_renamed": (
        f"pub mod m {{ {S} }}",
        f"pub mod n {{ {S} }} #[doc(hidden)] pub use n as m;",
    ),
    "old_module_in_compat": (
        f"pub mod m {{ {S} }}",
        f"{S} mod compat {{ pub mod m {{ pub use super::super::S; }} }} #[doc(hidden)] pub use compat::*;",
    ),
    "private_module_renamed": (f"mod a {{ {S} }} pub use a::S;", f"mod b {{ {S} }} pub use b::*;"),
    "name_shadows_glob": ("pub fn f() {}", "pub fn f() {} mod m { pub fn f(_: u8) {} } pub use m::*;"),
    "modules_in_a_cycle": (S, f"{S} pub use m::*; pub mod m {{ pub use super::*; }}"),
    "variants_exported": ("pub enum E { A } pub use E::A;", "pub enum E { A } pub use E::*;"),
    "parameters_renamed": ("pub fn f<'a, T>(a: &'a T) {}", "pub fn f<'b, U>(b: &'b U) {}"),
    "bounds_moved": ("pub fn f<T: Send + Copy>() {}", "pub fn f<T>() where T: Copy, T: Send {}"),
    "bounds_loosened": ("pub fn f<T: Send>(_: &T) {}", "pub fn f<T: ?Sized>(_: &T) {}"),
    "made_const": ("pub fn f() {}", "pub const fn f() {}"),
    "type_alias_used": (
        "pub fn f(_: Result<u8, String>) {}",
        "pub type R<T, E = String> = Result<T, E>; pub fn f(_: R<u8>) {}",
    ),
    "constant_value": ("pub const C: u8 = 1;", "pub const C: u8 = 2;"),
    "constant_in_type_renamed": (
        "pub struct S<const N: u32>; pub const M: u32 = 1; pub fn f(_: S<M>, _: S<{ M }>) {}",
        "pub struct S<const N: u32>; pub const D: u32 = 1; pub fn f(_: S<D>, _: S<1>) {} pub use D as M;",
    ),
    "private_fields_changed": (PRIVATE, "pub struct S { a: String, pub b: u8 }"),
    "fields_reordered": ("pub struct S { pub a: u8, pub b: i8 }", "pub struct S { pub b: i8, pub a: u8 }"),
    "open_enum_grows": ("#[non_exhaustive] pub enum E { A }", "#[non_exhaustive] pub enum E { A, B }"),
    "defaults_added": ("pub trait T { fn f(); }", "pub trait T { fn f() {} fn g() {} }"),
    "items_added": (S, f"#[derive(Debug)] {S} impl S {{ pub fn f() {{}} }} pub fn g() {{}}"),
    "unnameable_type_renamed": (
        "mod m { pub struct A; } pub fn f(_: m::A) {}",
        "mod m { pub struct B; } pub fn f(_: m::B) {}",
    ),
    "unnameable_type_exported": (
        "mod m { pub struct A; } pub fn f(_: m::A) {}",
        "pub mod m { pub struct A; } pub fn f(_: m::A) {}",
    ),
    "variant_added_beside_a_hidden_one": (
        "pub enum E { A, #[doc(hidden)] __Ignore }",
        "pub enum E { A, B, #[doc(hidden)] __Ignore }",
    ),
    "internals_removed": ("pub fn __a() {} #[doc(hidden)] pub fn b() {}", ""),
}


@pytest.fixture(scope="module")
def breaks(tmp_path_factory: pytest.TempPathFactory) -> dict[str, list[Break]]:
    cases = {**BREAKING, **COMPATIBLE}
    sources = (
        "\n".join(f"pub mod {name} {{ {case[side]} }}" for name, case in cases.items()) for side in (0, 1)
    )
    before, after = (document(tmp_path_factory.mktemp("crate"), lib=source) for source in sources)
    by_case: dict[str, list[Break]] = {name: [] for name in cases}
    for found in breaks_between(before, after):
        by_case[found.item.split("::")[1]].append(found)
    return by_case


@pytest.mark.parametrize("case", BREAKING)
def test_a_break_is_reported_once_with_its_remedy(breaks: dict[str, list[Break]], case: str) -> None:
    _, _, item, remedy = BREAKING[case]
    assert [found.item for found in breaks[case]] == [f"lib::{case}::{item}"]
    assert remedy in breaks[case][0].remedy


@pytest.mark.parametrize("case", COMPATIBLE)
def test_a_compatible_change_passes(breaks: dict[str, list[Break]], case: str) -> None:
    assert breaks[case] == []
