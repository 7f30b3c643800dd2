//! What a reader must refuse.

use crate::support::*;
use holdfast_folder::*;

#[track_caller]
fn assert_refused(members: &[Member], cause: &str) {
    let (index, blocks) = index_of(members);
    let error = read(&index, &blocks).unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn no_path_leaves_the_folder_or_leads_through_a_link() {
    for name in [&b".."[..], b".", b"a\0b"] {
        assert_refused(&[dir(""), dir(name)], "a name is empty");
    }
    assert_refused(&[dir(""), link("a", "/etc"), file("a/passwd", vec![])], "has no directory");
    assert_refused(&[link("", "/etc"), file("passwd", vec![])], "has no directory");
    assert_refused(&[dir(""), file("a", vec![]), file("a/b", vec![])], "has no directory");
    assert_refused(&[dir(""), link("a", "/etc"), dir("a")], "out of order");
    assert_refused(&[dir(""), dir("b"), dir("a")], "out of order");
    assert_refused(&[dir("a")], "the first block is missing");
}

#[test]
fn a_block_cannot_begin_wherever_the_index_says() {
    let (mut index, mut blocks) = index_of(&[dir(""), link("a", "/etc")]);
    blocks.extend(index_of(&[file("", vec![])]).1);
    index.entries = 3;
    for (path, offset, cause) in [
        ("a/passwd", 0, "has no directory"),
        ("b/c", 0, "has no directory"),
        ("a", 0, "out of order"),
        ("/etc/passwd", 0, "a name is empty"),
        ("b/../../c", 0, "a name is empty"),
        ("a", 1, "past the end"),
    ] {
        let mut index = index.clone();
        index.blocks.push(BlockRef::new(path.into(), offset, chunk(0, 16, b"block")));
        let error = read(&index, &blocks).unwrap_err().to_string();
        assert!(error.contains(cause), "{path}: {error}");
    }
}

#[test]
fn each_limit_is_kept_and_no_sooner() {
    let nested =
        |depth: usize, name: &str| Vec::from_iter((0..=depth).map(|depth| dir(vec![name; depth].join("/"))));
    let long = "n".repeat(path::MAX_NAME_LEN);
    for fitting in [nested(path::MAX_DEPTH, "d"), nested(15, &long)] {
        let (index, blocks) = index_of(&fitting);
        assert!(read(&index, &blocks).unwrap() == fitting);
    }
    assert_refused(&nested(path::MAX_DEPTH + 1, "d"), "256 levels");
    assert_refused(&nested(16, &long), "4000 bytes in a path");
    assert_refused(&nested(1, &(long + "n")), "255 bytes in a name");
    assert_refused(&[file("", vec![Extent::Hole(MAX_MEMBER_SIZE + 1)])], "bytes in a file");
    assert_refused(&[link("", &"t".repeat(4_096))], "4095 bytes");

    let (mut index, blocks) = index_of(&[dir(""), dir("a")]);
    for (entries, cause) in [(MAX_ENTRIES + 1, "10000000 members"), (1, "more members than it says")] {
        index.entries = entries;
        assert!(read(&index, &blocks).unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn a_file_has_exactly_the_bytes_that_it_says_and_they_are_in_a_listed_pack() {
    let (path, metadata, _) = file("", vec![Extent::Hole(10)]);
    for (len, cause) in [(9, "ends early"), (11, "past the end"), (0, "an extent is empty")] {
        assert_refused(&[(path.clone(), metadata.clone(), vec![Extent::Hole(len)])], cause);
    }
    assert_refused(&[file("", vec![Extent::Data(chunk(1, 17, b"hello"))])], "not within a pack");
    let (index, blocks) = index_of(&[file("", vec![Extent::Data(chunk(1, 16, b"hello"))])]);
    let error = index.blocks[0].decode(&blocks[0], &PACKS[..1]).unwrap_err();
    assert_eq!(error.to_string(), "a block uses a pack that the root lacks");
}

#[test]
fn a_later_version_is_named_as_such() {
    let mut bytes = Root::new([0; 32], Vec::new(), false, Vec::new()).to_bytes().unwrap();
    bytes[7] = 2;
    assert_eq!(Root::from_bytes(&bytes), Err(FormatError::UnknownVersion(2)));
}

#[test]
fn one_block_cannot_be_named_until_its_links_fill_the_memory() {
    let (index, blocks) = index_of(&[dir(""), link("a", &"t".repeat(4_095))]);
    let mut entries = index.blocks[0].decode(&blocks[0], &PACKS).unwrap();
    let mut check = TreeCheck::new(&[], MAX_ENTRIES);
    check.add(&entries[0]).unwrap();
    let refused = (0..MAX_ENTRIES).position(|number| {
        entries[1].path = format!("{number:09}").into();
        check.add(&entries[1]).is_err()
    });
    assert_eq!(refused, Some(MAX_TEXT_LEN as usize / (9 + 4_095)));
}

#[test]
fn a_repack_has_a_short_header_and_no_empty_range() {
    let header = |map: &[u8]| [b"HFREPK\0\x01", &(map.len() as u32).to_le_bytes()[..], map].concat();
    assert!(pack::RepackMap::from_header(header(&[4, 0, 4])).is_ok());
    assert!(pack::RepackMap::from_header(header(&[4, 0, 0])).is_err());
    assert!(pack::RepackMap::header_len(&header(&[0; 512 << 10])[..12]).is_err());
}
