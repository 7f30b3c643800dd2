//! What was acknowledged, after `kill -9` of the miner and of its node.

use super::*;

fn pieces_on_chain(network: &Network, set: &Value) -> u64 {
    let chain = network.chain();
    network
        .runtime
        .block_on(chain.data_set(chain.heads().best, set.as_u64().unwrap()))
        .unwrap()
        .unwrap()
        .pieces
}

#[test]
fn uploads_and_transactions_survive_and_each_takes_effect_once() {
    let mut network = Network::start(1);
    let mut miner = OwnMiner::of(&network, &[]);
    let client = miner.client(&network);
    let [classic, streamed, cut] = [1, 2, 3].map(|seed| Piece::random(seed, 200_000));
    let (streaming, announced) = (client.open_stream(), client.announce(&cut).location());
    let _half_sent = client.begin_put(&announced, "content-length: 200000", &cut.bytes[..100_000]);
    client.upload(&classic);
    client.put_chunked(&streaming, &streamed.bytes).has(204);
    let creation = client.begin_set(json!([classic.alone()]));
    miner.kill();

    miner.start();
    let client = miner.client(&network);
    assert!(files_under(format!("{}/store/tmp", miner.dir).as_ref()).is_empty());
    let id = client.settled(&creation)["dataSetId"].clone();
    client.post(&streaming, json!({ "pieceCid": streamed.cid })).has(200);
    client.send("PUT", &announced, cut.bytes.clone()).has(204);

    // The node dies too, with its pool. Whatever had no block yet is lost there, and the miner's own
    // first call after the restart competes for its nonce.
    let both = Piece::over(&[&streamed, &cut]).made_of(&[&streamed, &cut]);
    let additions = [(); 3].map(|()| {
        client.post(&format!("/pdp/data-sets/{id}/pieces"), json!({ "pieces": [both] })).location()
    });
    network.stop(Signal::KILL);
    miner.kill();
    network.launch(&[]);
    let [client, _] = clients(&network, 0);
    let mut numbers =
        additions.map(|location| client.settled(&location)["confirmedPieceIds"][0].as_u64().unwrap());
    numbers.sort();
    assert_eq!(numbers, [1, 2, 3]);
    see_proofs(&network, &miner.account, 3);
    assert_eq!(pieces_on_chain(&network, &id), 4);
    for piece in [&classic, &streamed, &cut] {
        assert!(client.get(&piece.path()).has(200).body == piece.bytes);
    }
}

#[test]
fn a_transaction_whose_block_the_node_has_pruned_is_settled_from_the_state() {
    let network = Network::start(1);
    let flags = "node --chain dev --tmp --port 0 --no-prometheus --no-mdns --no-telemetry --state-pruning 6 --rpc-port";
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
    let arguments: Vec<&str> =
        flags.split(' ').chain([&port, "--bootnodes", text(&network.info["bootNode"])]).collect();
    let _forgetful = Running::start(&arguments, &[]);
    let rpc = format!("ws://127.0.0.1:{port}");
    eventually("the second node answered", || holdfast(&["miners", "--rpc", &rpc]).code == Some(0));

    let mut miner = OwnMiner::of(&network, &[]);
    let (client, piece) = (miner.client(&network), Piece::random(1, 200));
    client.upload(&piece);
    let set = client.make_set(json!([piece.alone()]));
    let addition =
        client.post(&format!("{set}/pieces"), json!({ "pieces": [piece.alone(), piece.alone()] })).location();
    let creation = client.begin_set(json!([piece.alone()]));
    miner.kill();
    let chain = network.chain();
    let pruned = chain.heads().best.number + 12;
    eventually("their block was pruned", || chain.heads().finalized.number > pruned);
    miner.rpc = rpc;
    miner.start();

    let client = miner.client(&network);
    assert_eq!(client.settled(&addition)["confirmedPieceIds"], json!([1, 2]));
    let second = client.settled(&creation)["dataSetId"].clone();
    assert_eq!(
        (client.piece_ids(&format!("/pdp/data-sets/{second}")), pieces_on_chain(&network, &second)),
        (vec![0], 1)
    );
    assert_eq!(network.miner(&miner.account)["usedBytes"], 4 * 200);
}

#[test]
fn a_set_that_the_chain_terminated_says_so_and_keeps_its_pieces() {
    let network = Network::start(1);
    let ([client, _], account) = (clients(&network, 0), &network.accounts()[0]);
    let [kept, lost] = [200, 60_000].map(|len| Piece::random(len as u64, len));
    [&kept, &lost].into_iter().for_each(|piece| client.upload(piece));
    let set = client.make_set(json!([kept.alone(), lost.alone()]));
    fs::remove_file(network.fragment_files().into_iter().find(|file| file.ends_with(&lost.cid)).unwrap())
        .unwrap();
    client.get(&lost.find()).has(404);

    eventually("the set was terminated", || client.get(&set).json()["terminated"] == true);
    assert_eq!((client.piece_ids(&set), &network.miner(account)["faults"]), (vec![0, 1], &json!(3)));
    client
        .post(&format!("{set}/pieces"), json!({ "pieces": [kept.alone()] }))
        .refuses(409, "terminated due to unrecoverable proving failure");
    assert_eq!(client.piece_ids(&client.make_set(json!([kept.alone()]))), [0]);
    client.send("DELETE", &set, []).has(204);
    client.get(&set).has(404);
}

#[test]
fn what_the_chain_would_refuse_is_refused_at_once_and_a_lost_ledger_costs_no_piece() {
    let network = Network::start(1);
    let mut miner = OwnMiner::of(&network, &["capacity = \"1000 B\""]);
    let (client, [first, second]) =
        (miner.client(&network), [300, 200].map(|len| Piece::random(len as u64, len)));
    [&first, &second].into_iter().for_each(|piece| client.upload(piece));
    client
        .send("PUT", &client.announce(&Piece::random(1, 600)).location(), random_bytes(1, 600))
        .refuses(507, "no room");
    let pieces = format!(
        "{}/pieces",
        client.make_set(json!([Piece::over(&[&first, &second]).made_of(&[&first, &second])]))
    );
    client.post(&pieces, json!({ "pieces": [first.alone(), first.alone()] })).refuses(503, "FileBank.NoRoom");

    miner.kill();
    ["", "-wal", "-shm"]
        .into_iter()
        .for_each(|end| _ = fs::remove_file(format!("{}/pdp.sqlite{end}", miner.dir)));
    restart_and_sweep(&network, &mut miner, &Piece::random(2, 254));
    assert!(is_on_disk(&network, &first) && is_on_disk(&network, &second));
}

#[test]
fn an_old_backup_of_the_ledger_costs_no_part_of_a_later_aggregate() {
    let network = Network::start(1);
    let mut miner = OwnMiner::of(&network, &[]);
    let [early, first, second, stray] = [400, 300, 200, 254].map(|len| Piece::random(len as u64, len));
    let client = miner.client(&network);
    client.upload(&early);
    let pieces = format!("{}/pieces", client.make_set(json!([early.alone()])));
    miner.kill();
    let ledger = ["", "-wal"].map(|end| format!("{}/pdp.sqlite{end}", miner.dir));
    let backup = ledger.each_ref().map(|file| fs::read(file).unwrap());
    miner.start();

    let client = miner.client(&network);
    [&first, &second].into_iter().for_each(|piece| client.upload(piece));
    let aggregate = Piece::over(&[&first, &second]).made_of(&[&first, &second]);
    assert_eq!(
        client.settled(&client.post(&pieces, json!({ "pieces": [aggregate] })).location())["txStatus"],
        "confirmed"
    );
    miner.kill();
    ledger.iter().zip(backup).for_each(|(file, bytes)| fs::write(file, bytes).unwrap());
    restart_and_sweep(&network, &mut miner, &stray);
    assert!(is_on_disk(&network, &first) && is_on_disk(&network, &second));
}

/// A fragment's worth of stray bytes shows when the sweep has run.
fn restart_and_sweep(network: &Network, miner: &mut OwnMiner, stray: &Piece) {
    fs::write(format!("{}/store/pieces/{:02x}/{}", miner.dir, stray.id.root[0], stray.cid), &stray.bytes)
        .unwrap();
    miner.start();
    eventually("the sweep had run", || !is_on_disk(network, stray));
    assert!(
        miner.process.as_ref().unwrap().stderr().contains("pdp.sqlite lacks 1 of this miner's data sets")
    );
}
