//! What the trustless gateway answers, and to which requests.

use crate::{cars::*, *};
use holdfast_encoding::cid_v1;

const RAW: &str = "application/vnd.ipld.raw";
const CAR: &str = "application/vnd.ipld.car";

#[test]
fn the_query_or_else_accept_chooses_the_format() {
    let (miner, block) = (Miner::new(), Block::raw("hello"));
    miner.index(std::slice::from_ref(&block));
    let (path, car) =
        (format!("/ipfs/{}", block.cid), |dups| format!("{CAR}; version=1; order=dfs; dups={dups}"));
    for (query, accept, expected) in [
        ("?format=raw", "*/*".to_owned(), RAW.to_owned()),
        ("/", format!("text/html, {RAW}"), RAW.into()),
        ("", format!("{RAW};q=0.5, {CAR}; version=1; order=dfs; dups=y"), car("y")),
        ("?format=car", format!("{RAW}, {CAR};dups=y"), car("y")),
        ("?format=car&car-dups=n", format!("{CAR};dups=y"), car("n")),
    ] {
        let [get, head] = ["GET", "HEAD"]
            .map(|method| miner.send(method, &format!("{path}{query}"), &[("accept", &accept)]));
        assert_eq!(get.headers["content-type"], expected);
        assert_eq!(get.headers, head.headers);
        let etag = get.headers["etag"].to_str().unwrap().to_owned();
        let again =
            miner.send("GET", &format!("{path}{query}"), &[("accept", &accept), ("if-none-match", &etag)]);
        assert_eq!((again.status, head.ok_body()), (304, Vec::new()));
        assert_eq!(get.ok_body(), if expected == RAW { block.bytes.clone() } else { v1([&block]) });
    }
    let headers = miner.raw(&block.cid).headers;
    assert_eq!(headers["content-disposition"], format!("attachment; filename=\"{}.bin\"", block.cid));
    assert_eq!(headers["content-length"], "5");
    let named = miner.get(&format!("{path}?format=raw&filename=a.txt")).headers;
    assert_eq!(named["content-disposition"], "attachment; filename=\"a.txt\"; filename*=UTF-8''a.txt");

    for (rest, cause) in [
        ("", "add ?format=raw"),
        ("?format=tar", "raw or car"),
        ("/index.html?format=raw", "cannot prove a path"),
        ("?format=car&dag-scope=file", "all, entity or block"),
        ("?format=car&entity-bytes=1:0", "entity-bytes"),
        ("?format=car&entity-bytes=-1:-2", "entity-bytes"),
        ("?format=car&entity-bytes=*:1", "entity-bytes"),
        ("?format=car&entity-bytes=1", "entity-bytes"),
        ("?format=car&car-version=2", "version 1"),
        ("x?format=raw", "not a CID"),
    ] {
        miner.get(&format!("{path}{rest}")).assert_error(400, cause);
    }
    assert_eq!(miner.send("HEAD", &format!("/ipfs/{}?format=car", Block::raw("other").cid), &[]).status, 404);
    assert_eq!(miner.get("/ipfs/bafkqaaa?format=raw").ok_body(), b"");
}

#[test]
fn a_raw_block_is_served_by_range() {
    let (miner, small) = (Miner::new(), Block::raw("0123456789"));
    let large = Block::raw((0..600_000_u32).map(|at| (at % 251) as u8).collect::<Vec<_>>());
    miner.index(&[small.clone(), large.clone()]);
    for block in [small.clone().inline(), small.clone(), large] {
        let (path, size) = (format!("/ipfs/{}?format=raw", block.cid), block.bytes.len());
        let get = |range: &str| miner.send("GET", &path, &[("range", range)]);
        for (range, bytes) in [("bytes=2-4", 2..5), ("bytes=1-", 1..size), ("bytes=-3", size - 3..size)] {
            let reply = get(range);
            assert_eq!((reply.status, &reply.cut), (206, &None));
            assert_eq!(
                reply.headers["content-range"],
                format!("bytes {}-{}/{size}", bytes.start, bytes.end - 1)
            );
            assert_eq!(reply.headers["content-length"], bytes.len().to_string());
            assert!(reply.body == block.bytes[bytes]);
        }
        assert!(get("bytes=0-1,4-5").ok_body() == block.bytes);
        get(&format!("bytes={size}-")).assert_error(416, "not within");
        let whole = miner.get(&path).headers;
        assert_eq!(whole["accept-ranges"], "bytes");
        for (tag, status) in [(whole["etag"].to_str().unwrap(), 206), ("\"other\"", 200)] {
            assert_eq!(miner.send("GET", &path, &[("range", "bytes=1-2"), ("if-range", tag)]).status, status);
        }
    }
    let car = miner.send("GET", &format!("/ipfs/{}?format=car", small.cid), &[("range", "bytes=1-2")]);
    assert_eq!(car.headers["accept-ranges"], "none");
    assert_eq!(car.ok_body(), v1([&small]));
}

#[test]
fn the_denylist_covers_a_block_in_any_form_and_the_blocks_of_a_piece() {
    let (miner, leaves) = (Miner::new(), numbered(2));
    let root = Block::protobuf(&[&leaves[0], &leaves[1]]);
    let piece = miner.index(&[root.clone(), leaves[0].clone(), leaves[1].clone()]);
    miner.index(&leaves[1..]);

    miner.deny(&format!("\u{feff}{} 451 Court order\r\n", Cid::new_v0(*leaves[0].cid.hash()).unwrap()));
    miner.raw(&leaves[0].cid).assert_error(451, "Court order");
    miner.car(&root.cid, "").assert_error(451, "Court order");
    assert_eq!(miner.raw(&root.cid).ok_body(), root.bytes);

    miner.deny(&format!("{}\n", cid_v1(&piece)));
    miner.raw(&root.cid).assert_error(410, "denylist");
    miner.raw(&leaves[0].cid).assert_error(410, "denylist");
    assert_eq!(miner.raw(&leaves[1].cid).ok_body(), leaves[1].bytes, "another piece has it too");
}
