//! Calls and storage against their record in `layout.txt`. A call never changes. A stored item changes or
//! goes only with a higher storage version, and so with a migration.

use crate::support::*;
use codec::Decode;
use frame_metadata::{RuntimeMetadata, RuntimeMetadataPrefixed, v15::StorageEntryType};
use frame_support::{
    storage::{storage_prefix, unhashed},
    traits::STORAGE_VERSION_STORAGE_KEY_POSTFIX,
};
use scale_info::{Field, PortableRegistry, TypeDef, form::PortableForm};
use std::collections::BTreeMap;

const RECORD: &str = "tests/layout.txt";

/// From `call Space.buy_space`, `storage Space.Sold` or `version Space` to what must not change of it.
type Layout = BTreeMap<String, String>;

/// How a type is encoded. The enums that list the pallets grow with them, and each part has its own line.
fn shape(types: &PortableRegistry, id: u32) -> String {
    let ty = types.resolve(id).unwrap();
    if ty.path.segments.first().is_some_and(|krate| krate == "holdfast_runtime")
        && matches!(ty.type_def, TypeDef::Variant(_))
    {
        return ty.path.ident().unwrap();
    }
    match &ty.type_def {
        TypeDef::Composite(parts) => fields(types, &parts.fields),
        TypeDef::Variant(choice) => {
            let variants = choice
                .variants
                .iter()
                .map(|variant| format!("{}:{}", variant.index, fields(types, &variant.fields)));
            format!("<{}>", variants.collect::<Vec<_>>().join("|"))
        }
        TypeDef::Sequence(list) => format!("[{}]", shape(types, list.type_param.id)),
        TypeDef::Array(array) => format!("[{};{}]", shape(types, array.type_param.id), array.len),
        TypeDef::Tuple(parts) => {
            format!("{:?}", parts.fields.iter().map(|part| shape(types, part.id)).collect::<Vec<_>>())
        }
        TypeDef::Compact(number) => format!("compact {}", shape(types, number.type_param.id)),
        other => format!("{other:?}"),
    }
}

/// With their names, so that a swap of two of one type shows.
fn fields(types: &PortableRegistry, fields: &[Field<PortableForm>]) -> String {
    let each = fields
        .iter()
        .map(|field| format!("{}={}", field.name.as_deref().unwrap_or(""), shape(types, field.ty.id)));
    format!("({})", each.collect::<Vec<_>>().join(","))
}

fn digest(shape: &str) -> String {
    format!("{:016x}", u64::from_be_bytes(sp_io::hashing::twox_64(shape.as_bytes())))
}

fn current() -> Layout {
    let bytes = Runtime::metadata_at_version(15).unwrap();
    let RuntimeMetadata::V15(metadata) = RuntimeMetadataPrefixed::decode(&mut &bytes[..]).unwrap().1 else {
        panic!()
    };
    let (types, mut layout) = (&metadata.types, Layout::new());
    for pallet in &metadata.pallets {
        let name = &pallet.name;
        let version: u16 =
            unhashed::get(&storage_prefix(name.as_bytes(), STORAGE_VERSION_STORAGE_KEY_POSTFIX)).unwrap();
        layout.insert(format!("version {name}"), version.to_string());
        if let Some(TypeDef::Variant(calls)) =
            pallet.calls.as_ref().map(|calls| &types.resolve(calls.ty.id).unwrap().type_def)
        {
            for call in &calls.variants {
                let arguments = digest(&fields(types, &call.fields));
                layout.insert(
                    format!("call {name}.{}", call.name),
                    format!("{}.{} {arguments}", pallet.index, call.index),
                );
            }
        }
        for entry in pallet.storage.iter().flat_map(|storage| &storage.entries) {
            let form = match &entry.ty {
                StorageEntryType::Plain(value) => shape(types, value.id),
                StorageEntryType::Map { hashers, key, value } => {
                    format!("{hashers:?} {} {}", shape(types, key.id), shape(types, value.id))
                }
            };
            layout.insert(format!("storage {name}.{}", entry.name), digest(&form));
        }
    }
    layout
}

fn breaks(old: &Layout, new: &Layout) -> Vec<String> {
    let version = |layout: &Layout, pallet: &str| {
        layout.get(&format!("version {pallet}")).map(|number| number.parse::<u16>().unwrap())
    };
    let is_broken = |item: &&String| {
        let (kind, name) = item.split_once(' ').unwrap();
        let pallet = name.split('.').next().unwrap();
        old.get(*item) != new.get(*item) && (kind == "call" || version(new, pallet) <= version(old, pallet))
    };
    old.keys().filter(is_broken).cloned().collect()
}

fn parse(text: &str) -> Layout {
    text.lines()
        .map(|line| line.split_once(" = ").unwrap())
        .map(|(item, form)| (item.into(), form.into()))
        .collect()
}

#[test]
fn calls_never_change_and_storage_only_with_its_version() {
    let (recorded, now) = (parse(&std::fs::read_to_string(RECORD).unwrap()), with_miners(0, current));
    assert_eq!(
        breaks(&recorded, &now),
        [""; 0],
        "keep each call, and give changed storage a version and a migration"
    );
    if std::env::var_os("HOLDFAST_WRITE_LAYOUT").is_some() {
        std::fs::write(
            RECORD,
            now.iter().map(|(item, form)| format!("{item} = {form}\n")).collect::<String>(),
        )
        .unwrap();
    } else {
        assert!(
            recorded == now,
            "something is new; record it by running this test with HOLDFAST_WRITE_LAYOUT=1"
        );
    }
}

#[test]
fn each_kind_of_break_is_caught() {
    let old = parse("call A.x = 1.0 aa\nstorage A.Y = bb\nversion A = 2");
    let broken = |new| breaks(&old, &parse(new));
    assert_eq!(broken("call A.x = 1.1 aa\nstorage A.Y = bb\nversion A = 3"), ["call A.x"]);
    assert_eq!(broken("call A.x = 1.0 aa\nstorage A.Y = cc\nversion A = 2"), ["storage A.Y"]);
    assert_eq!(broken("call A.x = 1.0 aa\nversion A = 1"), ["storage A.Y", "version A"]);
    assert_eq!(broken("call A.x = 1.0 aa\ncall A.z = 1.1 dd\nstorage A.Y = cc\nversion A = 3"), [""; 0]);
}

/// An upgrade gives a pallet without state its version. Any other needs a migration from each before it.
#[test]
fn the_migrations_take_each_of_our_pallets_from_version_1_to_its_own() {
    with_miners(1, || {
        let fresh = current();
        for pallet in ["Timing", "Miners", "Space", "FileBank", "Audit", "Governance"] {
            assert_ne!(fresh[&format!("version {pallet}")], "0");
            unhashed::put(&storage_prefix(pallet.as_bytes(), STORAGE_VERSION_STORAGE_KEY_POSTFIX), &1u16);
        }
        Executive::execute_on_runtime_upgrade();
        assert!(current() == fresh, "a storage version was raised without a migration");
    });
}
