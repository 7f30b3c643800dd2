//! No bytes make a reader of folders panic, and whatever passes its checks is a tree that stays under its top and is
//! written back the same.

#![no_main]

use holdfast_folder::{pack::RepackMap, *};
use holdfast_primitives::PieceId;
use std::collections::BTreeSet;

const PACKS: [PieceId; 1] = [PieceId { root: [0; 32], raw_size: u32::MAX as u64 }];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut root = [b"HFROOT\0\x01", input].concat();
    root.resize((root.len() + 7).next_multiple_of(1_016) - 7, 0);
    if let Ok(Some(root)) = Root::from_bytes(&root) {
        assert_eq!(Root::from_bytes(&root.to_bytes().unwrap()), Ok(Some(root)));
    }
    if let Ok(index) = Index::from_bytes(input, &PACKS) {
        for (position, block) in index.blocks.iter().enumerate() {
            assert_eq!(index.block_of(&block.path, block.offset), position);
            assert!(index.blocks_under(&block.path).contains(&position));
        }
    }
    if let Ok(map) =
        RepackMap::from_header([b"HFREPK\0\x01", &(input.len() as u32).to_le_bytes()[..], input].concat())
    {
        assert!(
            map.ranges()
                .filter(|range| !range.is_empty())
                .all(|range| map.locate(&range).unwrap().end <= map.size())
        );
    }

    // Random bytes seldom make a block with many entries, so they also change one that is sound.
    check_block(input);
    let mut sound = write(&sample());
    for &[place, change] in input.as_chunks().0.iter().take(4) {
        let place = usize::from(place) % sound.len();
        sound[place] ^= change;
    }
    check_block(&sound);
});

type Member = (Vec<u8>, Metadata, Vec<Extent>);

fn sample() -> Vec<Member> {
    let chunk = Extent::Data(Chunk::seal(&mut [0; 3], [0; 32], false));
    let members = [
        ("", Kind::Dir, vec![]),
        ("-.", Kind::Dir, vec![]),
        ("-./a", Kind::Link(b"..".into()), vec![]),
        ("-./b", Kind::File(4), vec![chunk, Extent::Hole(1)]),
        ("0", Kind::Dir, vec![]),
    ];
    members.map(|(path, kind, extents)| (path.into(), Metadata::new(kind, 0, 0, 0), extents)).into()
}

/// The first block.
fn write(members: &[Member]) -> Vec<u8> {
    let mut writer = BlockWriter::new(&PACKS);
    let mut blocks: Vec<_> =
        members.iter().flat_map(|(path, it, extents)| writer.add(path, it, extents.clone())).collect();
    blocks.extend(writer.finish());
    blocks.swap_remove(0).bytes
}

fn read(bytes: &[u8]) -> Result<Vec<Member>, FormatError> {
    let entries = BlockRef::new(Vec::new(), 0, Chunk::seal(&mut [], [0; 32], false)).decode(bytes, &PACKS)?;
    let mut check = TreeCheck::new(&[], MAX_ENTRIES);
    entries.iter().try_for_each(|entry| check.add(entry)).and_then(|()| check.finish())?;
    Ok(entries.into_iter().map(|entry| (entry.path, entry.metadata, entry.extents)).collect())
}

fn check_block(bytes: &[u8]) {
    let Ok(members) = read(bytes) else { return };
    let (mut dirs, mut all) = (BTreeSet::new(), BTreeSet::new());
    for (member, metadata, extents) in &members {
        assert!(
            path::names(member).all(|name| ![&b""[..], b".", b".."].contains(&name) && !name.contains(&0))
        );
        assert!(all.insert(member) && (member.is_empty() || dirs.contains(path::split_last(member).0)));
        assert_eq!(extents.iter().map(Extent::size).sum::<u64>(), metadata.size());
        dirs.extend((metadata.kind == Kind::Dir).then_some(&member[..]));
    }
    if bytes.len() < 4_000 {
        assert_eq!(read(&write(&members)), Ok(members));
    }
}
