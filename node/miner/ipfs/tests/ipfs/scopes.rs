//! `dag-scope=entity` and `entity-bytes`.

use crate::{cars::*, unixfs::*, *};

#[test]
fn an_entity_is_a_whole_file_the_listing_of_a_directory_or_else_one_block() {
    let (miner, leaf) = (Miner::new(), Block::raw("leaf"));
    let (text, lower) = (file(b"", &[(&leaf, 4)]), shard(256, &[(b"00a", &leaf)]));
    let sharded = shard(256, &[(b"01b", &text), (b"02", &lower)]);
    let others = [directory(&[(b"a", &text)]), Block::cbor([&text]), Block::protobuf(&[&text])];
    miner.index(&[&others[..], &[leaf.clone(), text.clone(), lower.clone(), sharded.clone()]].concat());
    for options in ["&dag-scope=entity", "&entity-bytes=0:*", "&dag-scope=entity&entity-bytes=1:2"] {
        assert_eq!(miner.car(&text.cid, options).ok_body(), v1([&text, &leaf]));
        assert_eq!(miner.car(&sharded.cid, options).ok_body(), v1([&sharded, &lower]));
        for block in others.iter().chain([&leaf]) {
            assert_eq!(miner.car(&block.cid, options).ok_body(), v1([block]));
        }
    }
}

#[test]
fn a_range_of_a_file_has_only_the_blocks_that_lead_to_its_bytes() {
    let (miner, leaves) = (Miner::new(), numbered(4));
    let [a, b, c, d] = &leaves[..] else { unreachable!() };
    let (left, right) = (&file(b"", &[(a, 4), (b, 4)]), &file(b"", &[(c, 4), (d, 4)]));
    // The root has bytes 0 and 1, and the leaves start at 2, 6, 10 and 14.
    let root = &file(b"..", &[(left, 8), (right, 8)]);
    miner.index(&[root, left, right, a, b, c, d].map(Block::clone));
    for (range, expected) in [
        ("0:1", vec![root]),
        ("0:2", vec![root, left, a]),
        ("6:9", vec![root, left, b]),
        ("9:10", vec![root, left, b, right, c]),
        ("14:*", vec![root, right, d]),
        ("-5:*", vec![root, right, c, d]),
        ("10:-5", vec![root, right, c]),
        ("10:-4", vec![root, right, c, d]),
        ("-99:5", vec![root, left, a]),
        ("-9223372036854775808:9223372036854775807", vec![root, left, a, b, right, c, d]),
        ("18:*", vec![root]),
        ("12:-8", vec![root]),
        ("-99:-50", vec![root]),
    ] {
        assert_eq!(
            miner.car(&root.cid, &format!("&entity-bytes={range}")).ok_body(),
            v1(expected),
            "{range}"
        );
    }
}

#[test]
fn a_block_at_two_offsets_is_sent_once_with_what_each_needs() {
    let (miner, leaves) = (Miner::new(), numbered(3));
    let [a, b, c] = &leaves[..] else { unreachable!() };
    let half = &file(b"", &[(a, 4), (b, 4), (c, 4)]);
    let root = &file(b"", &[(half, 12), (half, 12)]);
    miner.index(&[root, half, a, c].map(Block::clone));
    assert_eq!(miner.car(&root.cid, "&entity-bytes=11:12").ok_body(), v1([root, half, c, a]));
    assert_eq!(
        miner.car(&root.cid, "&entity-bytes=11:12&car-dups=y").ok_body(),
        v1([root, half, c, half, a])
    );
}

#[test]
fn a_file_with_false_sizes_and_very_many_ways_to_a_block_is_walked_once() {
    for size in [3, 1 << 40, u64::MAX] {
        let above = |below: &Block| Some(file(b"", &[(below, size), (below, size), (below, size)]));
        let mut blocks: Vec<Block> =
            std::iter::successors(Some(Block::raw("foot")), above).take(100).collect();
        blocks.reverse();
        let miner = Miner::new();
        miner.index(&blocks);
        assert!(miner.car(&blocks[0].cid, "&entity-bytes=1:-2").ok_body() == v1(&blocks), "{size}");
    }
}
