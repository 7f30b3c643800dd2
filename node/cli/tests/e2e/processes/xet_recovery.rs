//! The bank as the store: what survives the loss of the gateway's disk, of its process, and of miners.

use crate::support::*;
use holdfast_xet_format::{Hash, write};
use std::fs;

#[test]
fn the_keys_alone_bring_back_every_file_without_four_miners() {
    let network = Testnet::start(8);
    let gateway = GatewayProcess::start(&network, "first");
    let (large, small, staged) =
        (TestXorb::random(1, 280, 128 << 10), TestXorb::random(2, 3, 100), TestXorb::random(3, 2, 100));
    gateway.writer.store(&large);
    gateway.writer.store(&small);

    // A cached copy that is damaged, cut or gone is fetched again, even partway through a reply.
    let mut bytes = large.stored.concat();
    bytes[30_000_000] ^= 1;
    fs::write(gateway.cached(&large), bytes).unwrap();
    fs::write(gateway.cached(&small), b"cut").unwrap();
    gateway.writer.assert_serves(&large);
    gateway.writer.assert_serves(&small);
    fs::remove_dir_all(gateway.dir.join("xet/cache")).unwrap();
    gateway.writer.assert_serves(&small);

    // A xorb that was acknowledged survives a crash before it is in the bank.
    let miners = network.accounts();
    miners.iter().for_each(|miner| network.miner(miner).pause());
    assert!(gateway.writer.post_xorb(&staged));
    gateway.process.stop(Signal::KILL);
    miners.iter().for_each(|miner| network.miner(miner).resume());
    let gateway = GatewayProcess::start(&network, "first");
    gateway.writer.post_shard(staged.shard()).has(200);
    gateway.process.stop(Signal::TERM).succeeded();

    let (key, saved) = (gateway.dir.join("encryption.key"), network.path("saved"));
    fs::rename(&key, &saved).unwrap();
    let restart = || network.ask(&["gateway", "-d", &network.path("first")]);
    restart().fails_with("encryption.key\" is missing");
    holdfast_client::Identity::read_or_create(&key).unwrap();
    restart().fails_with("another chain, account or encryption key");

    fs::create_dir(network.path("second")).unwrap();
    fs::copy(saved, network.path("second/encryption.key")).unwrap();
    miners[..4].iter().for_each(|miner| network.miner(miner).stop());
    let gateway = GatewayProcess::start(&network, "second");
    [&large, &small, &staged].into_iter().for_each(|packed| gateway.writer.assert_serves(packed));
    gateway.writer.get(&format!("/v1/chunks/default/{}", large.xorb.chunks[0].hash)).has(200);
    gateway.writer.plan(Hash([1; 32])).refuses(404, "not found");
    assert!(!gateway.writer.post_xorb(&small));
    assert_eq!(gateway.writer.post_shard(small.shard()).json()["result"], 0);

    // With three miners nothing can be read, and nothing passes for stored or for absent.
    network.miner(&miners[4]).stop();
    [&small, &large].into_iter().for_each(|packed| fs::remove_file(gateway.cached(packed)).unwrap());
    let other_file = write::shard(&[&[(&small.xorb, 0..1), (&large.xorb, 0..1)]], &[]);
    gateway.writer.post_shard(other_file).refuses(503, "cannot be read from the miners");
    for lost in [&small, &large] {
        gateway.writer.get(&format!("/v1/chunks/default/{}", lost.xorb.chunks[0].hash)).has(404);
    }
    gateway.writer.read(&small).refuses(503, "too few miners answer");
    // The last copy of a xorb is served while it waits to be stored again.
    let waiting = gateway.writer.begin(
        "POST",
        "/v1/shards",
        &format!("content-length: {}", staged.shard().len()),
        &staged.shard(),
    );
    eventually("the cached copy was staged", || !gateway.cached(&staged).exists());
    gateway.writer.assert_serves(&staged);
    drop(waiting);
    gateway.process.stop(Signal::TERM).succeeded();
    fs::remove_dir_all(gateway.dir.join("xet")).unwrap();
    GatewayProcess::start(&network, "second").writer.plan(small.file()).refuses(503, "has not yet read all");
}
