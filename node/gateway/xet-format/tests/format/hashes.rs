use crate::xorb_of;
use holdfast_xet_format::{Hash, HashError, Tree, write};

const HELLO: &str = "d8d408e608fb9ca213b9909a65d86d725f2de4d8d540324be8a363e7a6e228cb";

#[test]
fn each_kind_of_hash_has_the_value_that_the_real_client_gives() {
    let (one, two) = (xorb_of(&[b"Hello World!"]), xorb_of(&[b"Hello ", b"World!"]));
    let many: Vec<Vec<u8>> = (0..61).map(|byte| vec![byte; usize::from(byte) + 1]).collect();
    let cases = [
        (Hash::of_chunk(b"Hello World!"), HELLO),
        (one.hash, HELLO),
        (two.hash, "2f789e93718bf6d7b99bb80a3e3abf2683af9c1c9acd7df31a0cbce8041d8d7e"),
        (
            xorb_of(&many.iter().map(Vec::as_slice).collect::<Vec<_>>()).hash,
            "0871c29f40306a4e44ccce49f0a8422b3e2ce2bea1852a8991b9f1b901213c94",
        ),
        (
            write::file_hash(&[(&one, 0..1)]),
            "a9dae0ad88b060bdd7e7c87abdcf95b132c95a0414b06d4f6beb68d287b87165",
        ),
        (write::file_hash(&[]), &"0".repeat(64)),
        (
            Hash::of_term(two.chunks.iter().map(|chunk| chunk.hash)),
            "1e9c0905a3302c641c3786898e591fd61a97edd2dc00bf5040fdc9b779b3f09c",
        ),
        (
            Hash::keyed(&[1; 32], &one.hash.0),
            "a5bc94cadf735f5a5825e618e1bf9326e5fb4b37bb47c589b496bcf9a92d7674",
        ),
    ];
    for (hash, text) in cases {
        assert_eq!((hash.to_string().as_str(), text.parse()), (text, Ok(hash)));
    }
    assert_eq!(one.hash.0[..4], [0xa2, 0x9c, 0xfb, 0x08]);
}

#[test]
fn only_64_lower_case_digits_are_a_hash() {
    let wrong = [
        &HELLO[1..],
        &format!("{HELLO}0"),
        &HELLO.to_uppercase(),
        &format!("+{}", &HELLO[1..]),
        &"é".repeat(32),
    ];
    assert!(wrong.iter().all(|text| text.parse::<Hash>() == Err(HashError)));
}

/// The definition, a whole level at a time.
fn root_by_levels(mut level: Vec<(Hash, u32)>) -> Hash {
    const NODE_KEY: &str = "962947a5c7c57e01e6028ab4666694fdd26dc7376f53dd5d3f71534ae65263f8";
    while level.len() > 1 {
        let (mut rest, mut above) = (&level[..], Vec::new());
        while !rest.is_empty() {
            let ends = |at: &usize| *at == 8 || *at >= 2 && rest[*at].0.0[24].is_multiple_of(4);
            let group =
                rest.split_off(..(0..rest.len()).find(ends).map_or(rest.len(), |last| last + 1)).unwrap();
            let text: String = group.iter().map(|(hash, len)| format!("{hash} : {len}\n")).collect();
            let hash = Hash::keyed(&NODE_KEY.parse::<Hash>().unwrap().0, text.as_bytes());
            above.push((hash, group.iter().map(|(_, len)| len).sum()));
        }
        level = above;
    }
    level[0].0
}

#[test]
fn a_tree_that_is_built_as_chunks_come_has_the_root_of_one_built_by_levels() {
    let chunks: Vec<_> = (1..=400u32).map(|len| (Hash::of_chunk(&len.to_le_bytes()), len)).collect();
    for count in 1..=chunks.len() {
        let chunks = &chunks[chunks.len() - count..];
        assert_eq!(
            chunks.iter().copied().collect::<Tree>().root(),
            Some(root_by_levels(chunks.to_vec())),
            "{count}"
        );
    }
}
