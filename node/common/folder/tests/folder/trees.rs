//! Seeded trees, written and read back.

use crate::support::*;
use holdfast_folder::*;
use rand::{Rng, SeedableRng, rngs::StdRng};
use std::collections::BTreeSet;

/// Its names sort differently as whole paths than name by name.
fn random_tree(seed: u64) -> Vec<Member> {
    fn add(members: &mut Vec<Member>, parent: &[u8], depth: u32, random: &mut StdRng) {
        let name = |random: &mut StdRng| {
            (0..random.gen_range(1..7)).map(|_| b"-.0a\xff"[random.gen_range(0..5)]).collect()
        };
        let count = random.gen_range([200..201, 0..60, 0..300][depth as usize].clone());
        let names: BTreeSet<Vec<u8>> = (0..count).map(|_| name(random)).collect();
        for name in names.into_iter().filter(|name| path::check(name).is_ok()) {
            let member = path::join(parent, &name);
            match random.gen_range(0..500) {
                0..100 if depth < 2 => {
                    members.push(dir(&member));
                    add(members, &member, depth + 1, random);
                }
                100..110 => members.push(link(member, "../x")),
                roll => {
                    let data =
                        |_| Extent::Data(chunk(0, random.gen_range(0..1 << 29), &random.r#gen::<[u8; 8]>()));
                    members.push(file(
                        member,
                        (0..if roll == 110 { 1_500 } else { roll % 3 }).map(data).collect(),
                    ));
                }
            }
        }
    }
    let mut members = vec![dir("")];
    add(&mut members, &[], 0, &mut StdRng::seed_from_u64(seed));
    members
}

#[test]
fn a_tree_comes_back_and_the_index_finds_each_member_and_each_listing() {
    for seed in 0..3 {
        let members = random_tree(seed);
        let (index, blocks) = index_of(&members);
        assert!(read(&index, &blocks).unwrap() == members);
        assert!(blocks.len() > 20, "{}", blocks.len());
        assert!(index.blocks.iter().any(|block| block.offset > 0));
        let entries =
            index.blocks.iter().zip(&blocks).map(|(block, bytes)| block.decode(bytes, &PACKS).unwrap());
        for (position, entries) in entries.enumerate() {
            for entry in entries {
                assert_eq!(index.block_of(&entry.path, entry.offset), position);
                assert_eq!(index.block_of(&entry.path, entry.end().max(1) - 1), position);
                let parent = path::split_last(&entry.path).0;
                for top in [&entry.path[..], parent] {
                    assert!(index.blocks_under(top).contains(&position));
                    assert!(entry.offset > 0 || index.may_list(position, top));
                }
            }
        }
        assert!((0..blocks.len()).any(|position| !index.may_list(position, &[])));
    }
}

#[test]
fn an_edit_changes_few_blocks_even_if_it_renames_a_large_directory() {
    let files = |top: &'static str| {
        (0..20_000).map(move |number| file(format!("{top}/{number:05}"), vec![Extent::Hole(9)]))
    };
    let tree = |top| Vec::from_iter([dir(""), dir(top)].into_iter().chain(files(top)));
    let before: BTreeSet<_> = index_of(&tree("old")).1.into_iter().collect();
    let mut shorter = tree("old");
    shorter.remove(500);
    for edited in [tree("new"), shorter] {
        let changed = index_of(&edited).1.into_iter().filter(|block| !before.contains(block)).count();
        assert!((1..=2).contains(&changed) && before.len() > 20, "{changed} of {}", before.len());
    }
}
