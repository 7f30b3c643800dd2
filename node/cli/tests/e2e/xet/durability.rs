//! The bank as the store: what survives the loss of the gateway's disk, of its process, and of miners.

use super::*;
use std::fs;

#[test]
fn the_keys_alone_bring_back_every_file_without_four_miners() {
    let network = Network::start(8);
    let gateway = Gateway::start(&network, "first", "");
    let (large, small, staged) =
        (Packed::random(1, 280, 128 << 10), Packed::random(2, 3, 100), Packed::random(3, 2, 100));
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
    miners.iter().for_each(|miner| network.signal_miner(miner, Signal::STOP));
    assert!(gateway.writer.post_xorb(&staged));
    gateway.process.stop(Signal::KILL);
    miners.iter().for_each(|miner| network.signal_miner(miner, Signal::CONT));
    let gateway = Gateway::start(&network, "first", "");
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
    miners[..4].iter().for_each(|miner| network.signal_miner(miner, Signal::KILL));
    let gateway = Gateway::start(&network, "second", "");
    [&large, &small, &staged].into_iter().for_each(|packed| gateway.writer.assert_serves(packed));
    gateway.writer.get(&format!("/v1/chunks/default/{}", large.xorb.chunks[0].hash)).has(200);
    gateway.writer.plan(Hash([1; 32])).refuses(404, "not found");
    assert!(!gateway.writer.post_xorb(&small));
    assert_eq!(gateway.writer.post_shard(small.shard()).json()["result"], 0);

    // With three miners nothing can be read, and nothing passes for stored or for absent.
    network.signal_miner(&miners[4], Signal::KILL);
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
    Gateway::start(&network, "second", "").writer.plan(small.file()).refuses(503, "has not yet read all");
}

#[test]
fn only_xorbs_that_no_shard_named_are_swept_and_one_that_the_bank_lost_is_stored_again() {
    let network = Network::start(8);
    let gateway = Gateway::start(&network, "gateway", "");
    let [used, listed, unnamed] = [1, 2, 3].map(|seed| Packed::random(seed, seed as usize, 20_000));
    let has = |packed: &Packed| {
        let sizes = objects(&network, "//Alice")
            .into_iter()
            .map(|object| (object["size"].as_u64().unwrap(), object["cid"].clone()));
        sizes
            .filter(|(size, _)| size / 20_000 == packed.stored.len() as u64)
            .map(|(_, cid)| cid)
            .collect::<Vec<_>>()
    };
    assert!([&used, &listed, &unnamed].iter().all(|packed| gateway.writer.post_xorb(packed)));
    let shard = write::shard(&[&[(&used.xorb, 0..1)]], &[&listed.xorb]);
    gateway.writer.post_shard(shard.clone()).has(200);
    eventually("the third xorb was stored", || gateway.cached(&unnamed).exists());

    // With the cache's copy, the shard alone mends it. Without, the client must send the xorb.
    let lose = || network.run("//Alice", &["rm", text(&has(&used)[0])]).json();
    lose();
    gateway.writer.post_shard(shard.clone()).has(200);
    lose();
    fs::remove_file(gateway.cached(&used)).unwrap();
    gateway.writer.post_shard(shard.clone()).refuses(503, "no longer in the bank");
    gateway.writer.get(&format!("/v1/chunks/default/{}", used.xorb.chunks[0].hash)).has(404);
    let stale =
        gateway.writer.plan(used.file()).json()["xorbs"][used.xorb.hash.to_string()][0]["url"].clone();
    let repacked = Packed::in_schemes(1, 1, 20_000, &[Scheme::Lz4]);
    gateway.writer.store(&repacked);
    gateway.writer.assert_serves(&repacked);
    gateway.writer.fetch(&stale, "bytes=0-").refuses(403, "stored anew");

    // What is named is known from the bank alone.
    gateway.process.stop(Signal::TERM).succeeded();
    fs::remove_dir_all(gateway.dir.join("xet")).unwrap();
    network.run("//Alice", &["put", &network.file("own", b"not the gateway's")]).json();
    let gateway = Gateway::start(&network, "gateway", "keep_unnamed = \"2s\"");
    eventually("the unnamed xorb was swept", || gateway.process.stderr().contains("swept"));
    assert_eq!([&used, &listed, &unnamed].map(|packed| has(packed).len()), [1, 1, 0]);
    assert!(objects(&network, "//Alice").iter().any(|file| file["fileName"] == "own"));
    gateway.writer.assert_serves(&repacked);
    gateway.writer.post_shard(unnamed.shard()).refuses(400, "not stored here");
}

#[test]
fn a_gateway_without_space_warns_refuses_and_goes_on_once_it_has_some() {
    let network = Network::start(8);
    fs::create_dir(network.path("gateway")).unwrap();
    network.file("gateway/account.key", b"//Ferdie");
    let gateway = Gateway::start(&network, "gateway", "cache_size = \"300 MiB\"");
    eventually("it warned", || gateway.process.stderr().contains("has no space"));
    let [first, spoilt, second] =
        [1, 2, 3].map(|seed| Packed::in_schemes(seed, 410, 128 << 10, &[Scheme::Plain]));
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
    network.run("//Ferdie", &["space", "buy", "1", "--days", "1"]).json();
    gateway.writer.post_shard(first.shard()).has(200);
    gateway.writer.store(&second);
    // A staged file that has been damaged while it waited does not reach the bank.
    gateway.writer.post_shard(spoilt.shard()).refuses(400, "not stored here");
    gateway.writer.assert_serves(&first);
}
