//! Paths from a CID, through directories and documents.

use crate::{cars::*, unixfs::*, *};
use ipld_core::ipld;

#[test]
fn a_path_through_directories_comes_before_the_dag_at_its_end() {
    let (miner, leaf, absent) = (Miner::new(), Block::raw("leaf"), Block::raw("absent"));
    let text = file(b"", &[(&leaf, 4)]);
    let inner = directory(&[(b"absent", &absent), ("é %.txt".as_bytes(), &text)]);
    let root = directory(&[(b"a", &inner), (b"b", &leaf)]);
    miner.index(&[root.clone(), inner.clone(), text.clone(), leaf.clone()]);

    assert_eq!(miner.car_at(&root, "a/%C3%A9%20%25.txt", "").ok_body(), v1([&root, &inner, &text, &leaf]));
    assert_eq!(miner.car_at(&root, "/a/", "&dag-scope=block").ok_body(), v1([&root, &inner]));
    for (path, cause) in [
        ("c", "nothing at \"c\""),
        ("b/c/d", "nothing at \"c/d\""),
        ("a/..", "nothing at"),
        ("a/absent", "not found"),
    ] {
        miner.car_at(&root, path, "").assert_error(404, cause);
        assert_eq!(miner.send("HEAD", &format!("/ipfs/{}/{path}?format=car", root.cid), &[]).status, 404);
    }

    let (kinds, options) =
        (["", "a", "b"], ["", "&dag-scope=block", "&dag-scope=entity", "&entity-bytes=0:1"]);
    let head =
        |path, options| miner.send("HEAD", &format!("/ipfs/{}/{path}?format=car{options}", root.cid), &[]);
    let tags = kinds.map(|path| options.map(|options| head(path, options).headers["etag"].clone()));
    assert_eq!(tags.iter().flatten().collect::<std::collections::HashSet<_>>().len(), 12);

    for denied in [&root, &inner, &text, &leaf] {
        miner.deny(&format!("{} 451 Court order\n", denied.cid));
        miner.car_at(&root, "a/%C3%A9%20%25.txt", "").assert_error(451, &denied.cid.to_string());
    }
}

/// The hash of `hello` starts with 0xCBD8A7.
#[test]
fn a_path_through_a_sharded_directory_has_only_the_shards_on_its_way() {
    let (miner, leaf, absent) = (Miner::new(), Block::raw("leaf"), Block::raw("absent"));
    for (fanout, first, second) in [(256, "CB", "D8"), (16, "C", "B"), (8, "6", "2"), (1_024, "32F", "18A")] {
        let lower = shard(fanout, &[(format!("{second}hello").as_bytes(), &leaf)]);
        let root =
            shard(fanout, &[("0".repeat(first.len()).as_bytes(), &absent), (first.as_bytes(), &lower)]);
        let blocks = [root, lower, leaf.clone()];
        miner.index(&blocks);
        assert_eq!(miner.car_at(&blocks[0], "hello", "").ok_body(), v1(&blocks), "{fanout}");
    }
    let other = shard(256, &[(b"CBother", &leaf)]);
    miner.index(&[other.clone(), leaf]);
    miner.car_at(&other, "hello", "").assert_error(404, "nothing at");
}

#[test]
fn a_path_through_a_document_follows_keys_indexes_and_links() {
    let (miner, leaves) = (Miner::new(), numbered(3));
    let [a, b, c] = &leaves[..] else { unreachable!() };
    let folder = directory(&[(b"c", c)]);
    let cbor = ipld!({ "a": a.cid, "list": [1.5, { "b": b.cid }, folder.cid], "text": "x" });
    let json = format!(
        r#"{{"a":{{"/":"{}"}},"list":[1.5,{{"b":{{"/":"{}"}}}},{{"/":"{}"}}],"text":{{"/":{{"bytes":"AA"}}}}}}"#,
        a.cid, b.cid, folder.cid
    );
    miner.index(&[a.clone(), b.clone(), c.clone(), folder.clone()]);
    for root in &[Block::of(0x71, serde_ipld_dagcbor::to_vec(&cbor).unwrap()), Block::of(0x0129, json)] {
        miner.index(std::slice::from_ref(root));
        for (path, options, expected) in [
            ("a", "", vec![root, a]),
            ("list/1/b", "&dag-scope=block", vec![root, b]),
            ("list/2/c", "", vec![root, &folder, c]),
            ("list/2", "&dag-scope=entity", vec![root, &folder]),
            ("list", "", vec![root, b, &folder, c]),
            ("list", "&dag-scope=entity", vec![root]),
            ("list/0", "", vec![root]),
            ("text", "", vec![root]),
        ] {
            assert_eq!(miner.car_at(root, path, options).ok_body(), v1(expected), "{path}{options}");
        }
        for path in ["b", "a/b", "list/3", "list/b", "list/0/0", "text/bytes"] {
            miner.car_at(root, path, "").assert_error(404, "nothing at");
        }
    }
}

#[test]
fn a_path_that_is_too_long_or_through_false_shards_is_refused() {
    let (miner, leaf) = (Miner::new(), Block::raw("leaf"));
    let chain = |len, above: &dyn Fn(&Block) -> Block| {
        let blocks: Vec<Block> =
            std::iter::successors(Some(above(&leaf)), |below| Some(above(below))).take(len).collect();
        miner.index(&[&blocks[..], std::slice::from_ref(&leaf)].concat());
        blocks.last().unwrap().clone()
    };
    // Blocks that are only a link use up no segment.
    let links = chain(300, &|below| Block::of(0x71, &Block::cbor([below]).bytes[1..]));
    let endless = chain(70, &|below| shard(2, &[(b"0", below), (b"1", below)]));
    for (root, cause) in [
        (links, "at most 256 blocks"),
        (endless, "deeper than its hash"),
        (chain(1, &|below| shard(256, &[(b"CB", below)])), "it is none"),
        (chain(1, &|_| shard(0, &[])), "fanout"),
        (chain(1, &|_| shard(1 << 63, &[])), "fanout"),
    ] {
        miner.car_at(&root, "hello", "").assert_error(422, cause);
    }
}
