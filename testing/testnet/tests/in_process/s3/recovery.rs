//! A gateway without its disk, and two gateways on the same keys.

use super::*;

#[test]
fn the_keys_alone_bring_back_tenants_buckets_and_objects_and_nothing_that_was_deleted() {
    let network = Testnet::start(8);
    let ((gateway, key, s3), model) = (start(&network, "[objects]\nbacklog = \"16 MiB\""), &mut Model::new());
    for (number, len) in [0, 1, 65_535, 65_536, 65_537, 9_000_000].into_iter().enumerate() {
        put(&s3, model, &format!("secret-name-{number}"), len);
    }
    let marked = b"nobody-else-may-read-this ".repeat(10_000);
    s3.send("PUT", "/bucket/marked", marked.clone()).has(200);
    model.insert("marked".into(), marked);
    let revoked = gateway.add_tenant("gone", None);
    gateway.flush();
    put(&s3, model, "secret-name-1", 77);
    delete(&s3, model, "secret-name-2");
    s3.with("x-amz-copy-source", "bucket/secret-name-3").send("PUT", "/bucket/copy", []).has(200);
    model.insert("copy".into(), model["secret-name-3"].clone());
    delete(&s3, model, "secret-name-3");
    gateway.command(Request::Revoke { id: revoked.access_key.clone() }).unwrap();
    gateway.flush();
    let listing = s3.get("/bucket").body;
    drop(gateway);

    let public = format!(
        "{:?}",
        network
            .files_of("//Gateway")
            .iter()
            .map(|it| String::from_utf8_lossy(&it.file_name))
            .collect::<Vec<_>>()
    );
    let fragments =
        network.miners.iter().flat_map(TestMiner::piece_files).filter_map(|path| fs::read(path).ok());
    for bytes in fragments.filter(|bytes| bytes.len() < 500_000).chain([public.into()]) {
        let text = String::from_utf8_lossy(&bytes);
        assert!(["secret-name", "nobody-else", "acme"].iter().all(|word| !text.contains(word)));
    }

    network.miners[..4].iter().for_each(TestMiner::stop);
    network.miners[..4].iter().for_each(|miner| network.stop_waiting_for(miner));
    let gateway = network.gateway_with_same_keys("second");
    let s3 = once_recovered(gateway.s3_with(&key));
    let part = s3.with("range", "bytes=5000000-5000009").get("/bucket/secret-name-5").has(206);
    assert_eq!(
        (&part.body[..], part.header("x-holdfast-in-bank")),
        (&model["secret-name-5"][5_000_000..5_000_010], "true")
    );
    let cached = files_under(&gateway.dir.join("objects/cache"));
    let blocks: u64 =
        cached.iter().map(|path| std::os::unix::fs::MetadataExt::blocks(&fs::metadata(path).unwrap())).sum();
    assert!((1..400).contains(&blocks), "a small read fetched {blocks} blocks");
    s3.assert_holds(BUCKET, model);
    assert_eq!(s3.get("/bucket").body, listing);
    gateway.s3_with(&revoked).get("/").refuses(403, "InvalidAccessKeyId");
}

#[test]
fn while_the_miners_are_away_a_new_disk_answers_503_and_never_404() {
    let network = Testnet::start(8);
    let ((gateway, key, s3), model) = (start(&network, ""), &mut Model::new());
    put(&s3, model, "kept", 100);
    gateway.flush();
    drop(gateway);
    network.miners.iter().for_each(TestMiner::stop);
    let gateway = network.gateway_with_same_keys("second");
    let s3 = gateway.s3_with(&key);
    std::thread::scope(|scope| {
        scope.spawn(|| s3.get("/bucket/kept").refuses(503, "ServiceUnavailable"));
        scope.spawn(|| s3.with("if-none-match", "*").send("PUT", "/bucket/kept", "new").has(503));
        scope.spawn(|| gateway.s3.get("/bucket/absent").has(503));
    });
    network.miners.iter().for_each(TestMiner::start);
    once_recovered(s3).assert_holds(BUCKET, model);
}

#[test]
fn a_second_gateway_is_refused_while_the_first_runs_and_the_first_once_it_has_been_replaced() {
    let network = Testnet::start(8);
    let ((first, key, s3), model) = (start(&network, "[objects]\nflush_after = \"1h\""), &mut Model::new());
    put(&s3, model, "a", 100);
    first.flush();
    let second = network.gateway_with_same_keys("second");
    assert!(second.try_flush(120).unwrap_err().to_string().contains("another gateway with the same keys"));
    second.s3_with(&key).send("PUT", "/bucket/a", "other").has(503);
    eventually("its health said so", || second.http.health()["checks"]["objects"] == "failing");
    put(&s3, model, "b", 100);
    first.flush();
    s3.send("PUT", "/bucket/unflushed", "only on the first disk").has(200);
    drop((first, second));

    let second = network.gateway("second", "");
    let s3 = once_recovered(second.s3_with(&key));
    put(&s3, model, "c", 100);
    second.flush();
    drop(second);
    let first = network.gateway("gateway", "");
    assert!(first.try_flush(120).unwrap_err().to_string().contains("has writes that never reached the bank"));
    drop(first);
    let third = network.gateway_with_same_keys("third");
    once_recovered(third.s3_with(&key)).assert_holds(BUCKET, model);
}

#[test]
fn a_gateway_that_restarts_while_it_takes_over_does_not_take_itself_for_another() {
    let network = Testnet::start(8);
    let ((first, credential, s3), model) = (start(&network, ""), &mut Model::new());
    put(&s3, model, "a", 100);
    first.flush();
    drop(first);
    let hold = |is_held| network.with_consensus(|it| it.pool.is_held = is_held);
    let pending =
        || network.with_consensus(|it| it.pool.transactions_of(&key("//Gateway").account().0.into()));
    let is_claimed = || {
        let files = network.files_of("//Gateway");
        files.iter().any(|file| String::from_utf8_lossy(&file.file_name).contains("claimed by"))
    };
    // The process ends with its claim in the pool, and then with its swap of the lease there.
    for (name, is_after_claim) in [("second", false), ("third", true)] {
        hold(!is_after_claim);
        let ended = network.gateway_with_same_keys(name);
        eventually("it had claimed the lease", || !is_after_claim || is_claimed());
        hold(true);
        eventually("it had sent a transaction", || pending() == 1);
        drop(ended);
        let restarted = network.gateway(name, "");
        eventually("it had sent the same again", || pending() == 2);
        hold(false);
        restarted.flush();
        restarted.s3_with(&credential).assert_holds(BUCKET, model);
    }
}

#[test]
fn a_gateway_that_only_read_leaves_the_first_ones_unflushed_writes_to_it() {
    let network = Testnet::start(8);
    let ((first, key, s3), model) = (start(&network, "[objects]\nflush_after = \"1h\""), &mut Model::new());
    first.flush();
    put(&s3, model, "unflushed", 100);
    drop(first);
    let second = network.gateway_with_same_keys("second");
    once_recovered(second.s3_with(&key)).assert_holds(BUCKET, &Model::new());
    second.flush();
    drop(second);

    for epoch in ["epoch 3", "epoch 4"] {
        let first = network.gateway("gateway", "");
        once_recovered(first.s3_with(&key)).assert_holds(BUCKET, model);
        first.flush();
        // So a clone of its disk could not write beside it.
        eventually("the process had an epoch of its own", || banked(&network, epoch).len() == 1);
    }
}
