//! Version 1, byte for byte. The values come from a separate encoder, with Python's `blake3` and `cryptography`.
//! Any change to them needs a new version.

use crate::support::*;
use holdfast_folder::{pack::RepackMap, *};

const BLOCK: &str = "\
    040202020202020202020202020202020202020202020202020202020202020202150000000000000010000000ed0100f153\
    6500000000050000000000046100ed0100f15365000000000500000000000866ff010b050000000001a40100f15365000000\
    00050000000800004014ea8f163db38682925e4491c5e58d4bb3506ef8c14eb78a86e908c5624a67200f00010b0000000000\
    0108046c020c612f66ff0100f15365000000000500000000";
/// Without its padding.
const ROOT: &str = "\
    4846524f4f540001030303030303030303030303030303030303030303030303030303030303030308010101010101010101\
    0101010101010101010101010101010101010101010101e80300000000000002020202020202020202020202020202020202\
    0202020202020202020202020215000000000000000075010707070707070707070707070707070707070707070707070707\
    07070707070700011004000b0500000000010409000000000000000400000040b90244c3a43f3af31ef7b380d634e1b37c3f\
    81896a9fe58c59b86fddd65e7456f45600";

#[test]
fn a_small_folder_has_these_bytes() {
    let extents = vec![Extent::Data(chunk(1, 16, b"hello")), Extent::Hole(1 << 40)];
    let members = [dir(""), dir("a"), file(b"a/f\xff", extents), link("l", "a/f")];
    let (mut index, blocks) = index_of(&members);
    assert_eq!(blocks.iter().map(hex::encode).collect::<Vec<_>>(), [BLOCK]);
    assert_eq!(read(&index, &blocks).unwrap(), members);

    (index.label, index.is_dir, index.files, index.size, index.sketch) =
        ([7; 32], true, 1, 5 + (1 << 40), vec![9]);
    let mut packs = PACKS.to_vec();
    packs[0].raw_size = 1_000;
    let root = Root::new([3; 32], packs, false, index.to_bytes());
    let mut expected = hex::decode(ROOT).unwrap();
    expected.resize(1_009, 0);
    assert_eq!(root.to_bytes().unwrap(), expected);
    assert_eq!(Root::from_bytes(&expected), Ok(Some(root)));
}

#[test]
fn a_chunk_is_encrypted_under_this_key() {
    let (secret, mut bytes) = (ChunkSecret::derive(b"key material"), *b"hello");
    let chunk = Chunk::seal(&mut bytes, ChunkSecret::id_of(Some(&secret), b"hello"), true);
    assert_eq!(hex::encode(chunk.id()), "3ff501d1e4e971417ec1f08b03167d18c008169d6c25432d4d6b719da1fc1ac7");
    assert_eq!(hex::encode(chunk.hash), "083a103c8438aedaaa2d7d90a11b5b610cdc3eb0c2d8f3f406c98484a89dcc38");
    assert_eq!(hex::encode(bytes), "de5dea9957");
    apply_key(&chunk.key.unwrap(), 2, &mut bytes[2..]);
    assert_eq!(&bytes[2..], b"llo");
}

#[test]
fn a_pack_and_a_repack_have_these_headers() {
    assert_eq!(pack::header(&[b's'; 32]), b"HFPACK\0\x01ssssssss");
    let map = RepackMap::new([100..1_100, 30..40, 16..30, 200..300]);
    assert_eq!(hex::encode(map.header()), "48465245504b000106000000084060f0a10f");
    assert_eq!(RepackMap::from_header(map.header().into()).as_ref(), Ok(&map));
    let located =
        [16..40, 100..101, 1_000..1_100, 39..41, 0..16, 1_099..1_101].map(|range| map.locate(&range));
    assert_eq!(located, [Some(18..42), Some(42..43), Some(942..1_042), None, None, None]);
    assert_eq!(map.size(), 1_042);
}

#[test]
fn a_root_of_any_length_is_padded_to_a_size_that_marks_it() {
    for len in 0..2_100 {
        let root = Root::new([0; 32], Vec::new(), true, vec![1; len]);
        let bytes = root.to_bytes().unwrap();
        assert!(Root::fits(bytes.len() as u64) && bytes.len() < len + 1_016 + 44);
        assert_eq!(Root::from_bytes(&bytes), Ok(Some(root)));
    }
    assert_eq!(Root::from_bytes(&[7; 1_009]), Ok(None));
}
