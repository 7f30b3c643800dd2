//! The bank as the store of xorbs: what is swept, what is stored again, and running out of space.

use holdfast_chain::{Balance, Call};
use holdfast_primitives::views::Purchase;
use holdfast_testnet::*;
use holdfast_xet_format::{Scheme, write};
use std::fs;

#[test]
fn only_xorbs_that_no_shard_named_are_swept_and_one_that_the_bank_lost_is_stored_again() {
    let network = Testnet::start(8);
    let gateway = network.gateway("gateway", "");
    let [used, listed, unnamed] = [1, 2, 3].map(|seed| TestXorb::random(seed, seed as usize, 20_000));
    let has = |packed: &TestXorb| {
        let files = network.files_of("//Gateway").into_iter().map(|object| object.file_hash);
        files.filter(|file| file.raw_size / 20_000 == packed.stored.len() as u64).collect::<Vec<_>>()
    };
    assert!([&used, &listed, &unnamed].iter().all(|packed| gateway.writer.post_xorb(packed)));
    let shard = write::shard(&[&[(&used.xorb, 0..1)]], &[&listed.xorb]);
    gateway.writer.post_shard(shard.clone()).has(200);
    eventually("the third xorb was stored", || gateway.cached(&unnamed).exists());
    for object in network.files_of("//Gateway") {
        assert!(
            network.runtime.block_on(network.client.copy_status(&object.file_hash, None)).unwrap().is_own
        );
    }

    // With the cache's copy, the shard alone mends it. Without, the client must send the xorb.
    let lose = || network.remove("//Gateway", &has(&used)[0]);
    lose();
    gateway.writer.post_shard(shard.clone()).has(200);
    lose();
    fs::remove_file(gateway.cached(&used)).unwrap();
    gateway.writer.post_shard(shard.clone()).refuses(503, "no longer in the bank");
    gateway.writer.get(&format!("/v1/chunks/default/{}", used.xorb.chunks[0].hash)).has(404);
    let stale =
        gateway.writer.plan(used.file()).json()["xorbs"][used.xorb.hash.to_string()][0]["url"].clone();
    let repacked = TestXorb::in_schemes(1, 1, 20_000, &[Scheme::Lz4]);
    gateway.writer.store(&repacked);
    gateway.writer.assert_serves(&repacked);
    gateway.writer.fetch(&stale, "bytes=0-").refuses(403, "stored anew");

    // What is named is known from the bank alone.
    drop(gateway);
    fs::remove_dir_all(network.dir.path().join("gateway/xet")).unwrap();
    let own = network.put("//Gateway", &Piece::of(b"not the gateway's".into()), 4).file;
    let gateway = network.gateway("gateway", "[xet]\nkeep_unnamed = \"2s\"");
    eventually("the unnamed xorb was swept", || gateway.log().contains("swept"));
    assert_eq!([&used, &listed, &unnamed].map(|packed| has(packed).len()), [1, 1, 0]);
    assert!(network.files_of("//Gateway").iter().any(|file| file.file_hash == own));
    gateway.writer.assert_serves(&repacked);
    gateway.writer.post_shard(unnamed.shard()).refuses(400, "not stored here");
}

#[test]
fn a_gateway_without_space_warns_refuses_and_goes_on_once_it_has_some() {
    let network = Testnet::start(8);
    fs::create_dir(network.dir.path().join("gateway")).unwrap();
    write_file(network.dir.path(), "gateway/account.key", b"//Ferdie");
    let gateway = network.gateway("gateway", "[xet]\ncache_size = \"300 MiB\"");
    eventually("it warned", || gateway.log().contains("has no space"));
    let [first, spoilt, second] =
        [1, 2, 3].map(|seed| TestXorb::in_schemes(seed, 410, 128 << 10, &[Scheme::Plain]));
    assert!(gateway.writer.post_xorb(&first) && gateway.writer.post_xorb(&spoilt));
    gateway.writer.post_shard(first.shard()).refuses(507, "out of space in the bank");
    let events = gateway.writer.send("POST", "/v2/shards", first.shard()).has(200).body;
    let last: Value = serde_json::from_slice(&events).unwrap();
    assert_eq!(
        last,
        json!({ "type": "error", "message": "the gateway is out of space in the bank", "retryable": false })
    );
    gateway.writer.plan(first.file()).has(404);
    // Those two fill what may be staged.
    gateway
        .writer
        .send("POST", &second.path(), second.stored.concat())
        .refuses(507, "out of space in the bank");

    fs::write(gateway.dir.join(format!("xet/staged/{}", spoilt.xorb.hash)), first.stored.concat()).unwrap();
    network.submit("//Ferdie", Call::purchase(Purchase::Buy { gib: 1, days: 1 }, Balance::MAX));
    gateway.writer.post_shard(first.shard()).has(200);
    gateway.writer.store(&second);
    // A staged file that has been damaged while it waited does not reach the bank.
    gateway.writer.post_shard(spoilt.shard()).refuses(400, "not stored here");
    gateway.writer.assert_serves(&first);
}
