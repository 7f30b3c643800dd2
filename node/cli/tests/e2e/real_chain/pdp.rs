//! What the PDP API acknowledged, after `kill -9` of the miner and of its node.

use crate::support::*;

fn pieces_on_chain(network: &DevNetwork, set: &Value) -> u64 {
    let chain = network.chain();
    network.runtime.block_on(chain.best().data_set(set.as_u64().unwrap())).unwrap().unwrap().pieces
}

#[test]
fn uploads_and_transactions_survive_and_each_takes_effect_once() {
    let mut network = DevNetwork::start(1);
    let mut miner = MinerProcess::replace_first(&network);
    let client = miner.pdp_client();
    let [classic, streamed, cut] = [1, 2, 3].map(|seed| Piece::random(seed, 200_000));
    let (streaming, announced) = (client.open_stream(), client.announce(&cut).location());
    let _half_sent = client.begin_put(&announced, "content-length: 200000", &cut.bytes[..100_000]);
    client.upload(&classic);
    client.put_chunked(&streaming, &streamed.bytes).has(204);
    let creation = client.begin_set(json!([classic.alone()]));
    miner.kill();

    miner.start();
    let client = miner.pdp_client();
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
    let client = network.pdp_client();
    let mut numbers =
        additions.map(|location| client.settled(&location)["confirmedPieceIds"][0].as_u64().unwrap());
    numbers.sort();
    assert_eq!(numbers, [1, 2, 3]);
    let row = || network.miner_row(&miner.account);
    let wanted = row()["provenPeriods"].as_u64().unwrap() + 3;
    eventually("three more periods were proven", || {
        let now = row();
        assert_eq!(now["faults"], 0);
        now["provenPeriods"].as_u64().unwrap() >= wanted
    });
    assert_eq!(pieces_on_chain(&network, &id), 4);
    for piece in [&classic, &streamed, &cut] {
        assert!(client.get(&piece.path()).has(200).body == piece.bytes);
    }
}

#[test]
fn a_transaction_whose_block_the_node_has_pruned_is_settled_from_the_state() {
    let network = DevNetwork::start(1);
    let flags = "node --chain dev --tmp --port 0 --no-prometheus --no-mdns --no-telemetry --state-pruning 6 --rpc-port";
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
    let arguments: Vec<&str> =
        flags.split(' ').chain([&port, "--bootnodes", text(&network.info["bootNode"])]).collect();
    let _pruning_node = Running::start(&arguments, &[]);
    let rpc = format!("ws://127.0.0.1:{port}");
    eventually("the second node answered", || holdfast(&["miners", "--rpc", &rpc]).code == Some(0));

    let mut miner = MinerProcess::replace_first(&network);
    let (client, piece) = (miner.pdp_client(), Piece::random(1, 200));
    client.upload(&piece);
    let set = client.make_set(json!([piece.alone()]));
    let addition =
        client.post(&format!("{set}/pieces"), json!({ "pieces": [piece.alone(), piece.alone()] })).location();
    let creation = client.begin_set(json!([piece.alone()]));
    miner.kill();
    let chain = network.chain();
    let early = chain.heads().finalized;
    let pruned = chain.heads().best.number + 12;
    eventually("their block was pruned", || chain.heads().finalized.number > pruned);
    // The client knows a pruned block by the SDK's own words, which the simulated node only repeats.
    let pruning = network.runtime.block_on(holdfast_chain::Chain::connect(&rpc)).unwrap();
    eventually("the client saw that it was pruned", || {
        network.runtime.block_on(pruning.at(early).miners()).is_err_and(|error| error.is_pruned())
    });
    miner.rpc = rpc;
    miner.start();

    let client = miner.pdp_client();
    assert_eq!(client.settled(&addition)["confirmedPieceIds"], json!([1, 2]));
    let second = client.settled(&creation)["dataSetId"].clone();
    assert_eq!(
        (client.piece_ids(&format!("/pdp/data-sets/{second}")), pieces_on_chain(&network, &second)),
        (vec![0], 1)
    );
    assert_eq!(network.miner_row(&miner.account)["usedBytes"], 4 * 200);
}
