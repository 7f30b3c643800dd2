//! The CAR of a DAG, however it is shaped.

use crate::{cars::*, unixfs::*, *};
use rand::{Rng, SeedableRng, rngs::StdRng};

#[test]
fn a_dag_of_every_codec_comes_depth_first_from_any_pieces() {
    let (miner, leaves) = (Miner::new(), numbered(4));
    let [a, b, c, unlinked] = &leaves[..] else { unreachable!() };
    let inline = Block::cbor([c]).inline();
    let text = format!(
        r#"{{"a":[1.5,-1,null,true,"{}",{{"/":"{}"}}],"b":{{"/":{{"bytes":"AA"}}}},"c":{{"/":"{}"}}}}"#,
        unlinked.cid, b.cid, a.cid
    );
    let (json, protobuf) = (Block::of(0x0129, text), Block::protobuf(&[a]));
    let root = Block::cbor([&protobuf, &json, &inline]);
    miner.index(&[json.clone(), root.clone(), protobuf.clone()]);
    miner.car(&root.cid, "").assert_error(404, &a.cid.to_string());
    miner.index(&leaves);

    assert_eq!(miner.car(&root.cid, "").ok_body(), v1([&root, &protobuf, a, &json, b, c]));
    assert_eq!(miner.car(&root.cid, "&car-dups=y").ok_body(), v1([&root, &protobuf, a, &json, b, a, c]));
    assert_eq!(miner.car(&root.cid, "&dag-scope=block").ok_body(), v1([&root]));
}

#[test]
fn text_that_is_not_utf_8_is_served() {
    let (miner, leaf) = (Miner::new(), Block::raw("leaf"));
    let directory = directory(&[(b"caf\xe9", &leaf)]);
    // {"\xff": "\xc3(", "a": [directory]}
    let root =
        Block::of(0x71, [&b"\xa2\x61\xff\x62\xc3(\x61a"[..], &Block::cbor([&directory]).bytes].concat());
    let blocks = [root, directory, leaf];
    miner.index(&blocks);
    assert_eq!(miner.car(&blocks[0].cid, "").ok_body(), v1(&blocks));
    assert_eq!(miner.car_at(&blocks[0], "a/0", "").ok_body(), v1(&blocks));
}

#[test]
fn a_block_that_is_missed_after_the_first_bytes_cuts_the_reply() {
    let (miner, large) = (Miner::new(), Block::raw(vec![1; 300_000]));
    let blocks = [Block::cbor([&large, &Block::raw("absent")]), large];
    miner.index(&blocks);
    let reply = miner.car(&blocks[0].cid, "");
    assert!(reply.cut.unwrap().contains("not found") && reply.body == v1(&blocks));
}

/// From the root down. Each block links the next so many times.
fn linked_chain(foot: Block, depth: usize, width: usize) -> Vec<Block> {
    let up = std::iter::successors(Some(foot), |below| Some(Block::cbor(std::iter::repeat_n(below, width))));
    up.take(depth).collect::<Vec<_>>().into_iter().rev().collect()
}

#[test]
fn a_very_deep_dag_and_one_with_very_many_ways_to_a_block_are_served() {
    for (depth, width) in [(50_000, 1), (200, 2), (3, 100_000)] {
        let (miner, blocks) = (Miner::new(), linked_chain(Block::raw("foot"), depth, width));
        miner.index(&blocks);
        assert!(miner.car(&blocks[0].cid, "").ok_body() == v1(&blocks), "{depth} by {width}");
    }
}

#[test]
fn a_dag_past_a_limit_is_cut_off() {
    let miner = Miner::new();
    let (wide, endless) =
        (linked_chain(Block::raw("foot"), 4, 100_000), linked_chain(Block::raw("").inline(), 5, 1_000));
    for (blocks, cause) in [(wide, "over 250000 links"), (endless, "at most 1500000 blocks")] {
        miner.index(&blocks);
        let cut = miner.car(&blocks[0].cid, "&car-dups=y").cut.unwrap();
        assert!(cut.contains(cause), "{cut}");
    }
}

#[test]
fn a_block_that_does_not_decode_is_refused_as_a_dag_and_served_as_bytes() {
    let (miner, leaf, mut random) = (Miner::new(), Block::raw("leaf"), StdRng::seed_from_u64(10));
    let mut blocks = vec![
        Block::of(0x71, vec![0x81; 100_000]),
        Block::of(0x0129, vec![b'['; 100_000]),
        Block::of(0x70, [0x12, 0x7f]),
        Block::of(0x71, [&[0xbb_u8][..], &[0xff; 8], &[0x9b], &[0xff; 8]].concat()),
    ];
    let sound = [
        Block::protobuf(&[&leaf, &leaf]),
        Block::cbor([&leaf, &leaf]),
        file(b"own", &[(&leaf, 4), (&leaf, 4)]),
        shard(256, &[(b"00", &leaf), (b"2A0", &leaf)]),
    ];
    blocks.extend(sound.iter().cycle().take(1_200).map(|block| {
        let (mut bytes, at) = (block.bytes.clone(), random.gen_range(0..block.bytes.len()));
        bytes.splice(at..=at, vec![random.r#gen(); random.gen_range(0..12)]);
        Block::of(block.cid.codec(), bytes)
    }));
    blocks.push(leaf);
    miner.index(&blocks);
    for block in &blocks[..4] {
        miner.car(&block.cid, "").assert_error(422, "does not decode");
        assert_eq!(miner.raw(&block.cid).ok_body(), block.bytes);
    }
    for block in &blocks {
        for (path, options) in [("", ""), ("", "&entity-bytes=5:-2"), ("0", "")] {
            assert!(
                matches!(miner.car_at(block, path, options).status, 200 | 404 | 422),
                "{:?}",
                block.bytes
            );
        }
    }
}
