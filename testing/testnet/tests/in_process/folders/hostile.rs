//! Folders that are made by hand, as a stranger would.

use super::support::*;
use holdfast_client::{Folder, FolderError};
use holdfast_folder::*;
use holdfast_testnet::*;
use std::{fs, os::unix::fs::MetadataExt};

const CONTENT_LEN: usize = 4 << 20;

type Member = (&'static str, Kind, u16, usize);

/// Each file is so many times the one chunk that `content` has.
fn forge(network: &Testnet, content: &Piece, members: &[Member]) -> Folder {
    let packs = [content.id];
    let (mut writer, mut blocks) = (BlockWriter::new(&packs), Vec::new());
    let chunk = Extent::Data(Chunk::seal(
        &mut content.bytes.clone(),
        ChunkSecret::id_of(None, &content.bytes),
        false,
    ));
    for (path, kind, mode, chunks) in members {
        blocks.extend(writer.add(
            path.as_bytes(),
            &Metadata::new(kind.clone(), *mode, 0, 0),
            vec![chunk; *chunks],
        ));
    }
    blocks.extend(writer.finish());
    let mut distinct: Vec<Vec<u8>> = blocks.iter().map(|block| block.bytes.clone()).collect();
    distinct.dedup();
    let index_pack = Piece::of(distinct.concat());
    let mut packs = vec![content.id, index_pack.id];
    packs.sort();
    let mut index = Index::default();
    for Block { path, offset, mut bytes, .. } in blocks {
        let before = distinct.iter().take_while(|other| **other != bytes).map(Vec::len).sum::<usize>();
        let mut chunk = Chunk::seal(&mut bytes, [0; 32], false);
        (chunk.pack, chunk.offset) = (packs.binary_search(&index_pack.id).unwrap() as u32, before as u32);
        index.blocks.push(BlockRef::new(path, offset, chunk));
    }
    (index.is_dir, index.entries) = (true, members.len() as u64);
    let root =
        Piece::of(Root::new(key(ALICE).account().0, packs, false, index.to_bytes()).to_bytes().unwrap());
    std::thread::scope(|scope| {
        [&index_pack, &root].map(|piece| drop(scope.spawn(|| network.put(ALICE, piece, 1))))
    });
    network.open(&root.id, None)
}

#[test]
fn a_hostile_folder_writes_nothing_outside_and_gains_no_privilege() {
    let network = Testnet::start(5);
    let (content, parent) = (Piece::random(1, CONTENT_LEN), network.new_path());
    network.put(ALICE, &content, 1);
    let (target, top, one) =
        (parent.join("target"), ("", Kind::Dir, 0o777, 0), Kind::File(CONTENT_LEN as u64));
    write_member(&target, "mine", b"mine");
    let restore =
        |members: &[Member]| network.wait(forge(&network, &content, members).restore(&[], &target, true));
    let names = || Vec::from_iter(snapshot(&parent).into_iter().map(|(path, (mode, ..))| (path, mode)));
    let (before, up) = (names(), Kind::Link(b"..".into()));

    let through_a_link = [top.clone(), ("a", up.clone(), 0, 0), ("a/escaped", one.clone(), 0, 1)];
    let upwards = [top.clone(), ("..", Kind::Dir, 0, 0), ("../escaped", one.clone(), 0, 1)];
    for members in [through_a_link, upwards] {
        assert!(matches!(restore(&members), Err(FolderError::Format(_))));
    }
    let disk = rustix::fs::statvfs(&parent).unwrap();
    let chunks = (disk.f_blocks * disk.f_frsize) as usize / CONTENT_LEN + 1;
    let bomb = restore(&[top.clone(), ("bomb", Kind::File((chunks * CONTENT_LEN) as u64), 0, chunks)]);
    assert!(matches!(bomb, Err(FolderError::DiskTooSmall { .. })), "{bomb:?}");
    assert_eq!(names(), before);

    // One folder leaves a link, and the next has a directory there.
    restore(&[top.clone(), ("a", up, 0, 0)]).unwrap();
    restore(&[top, ("a", Kind::Dir, 0o755, 0), ("a/program", one, 0o6755, 1)]).unwrap();
    assert_eq!(fs::read_dir(&parent).unwrap().count(), 1);
    assert_eq!(fs::metadata(target.join("a/program")).unwrap().mode() & 0o7777, 0o755);
    assert!(names().contains(&before[1]), "the destination keeps its own mode");
}
