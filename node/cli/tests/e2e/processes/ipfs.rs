//! CAR pieces at a real miner that restarts. The Synapse example has real IPFS and IPNI clients read them.

use crate::support::*;
use axum::{Router, body::Bytes, http::StatusCode, routing::put};
use sha2::{Digest, Sha256};
use std::{
    fs,
    sync::{Arc, Mutex},
};

/// The ABI of a creation whose one key is `withIPFSIndexing`.
fn flagged() -> String {
    let word = |number: usize| format!("{number:064x}");
    let key = format!("{:0<64}", hex::encode("withIPFSIndexing"));
    [[0, 0, 160, 288, 384, 1, 32, 16].map(word).concat(), key, [1, 32, 0, 0].map(word).concat()].concat()
}

/// A CAR of one raw block with the CID of `named`, and the path of that CID.
fn car(named: &[u8; 80], bytes: &[u8; 80]) -> (Piece, String) {
    let cid = [&b"\x01\x55\x12\x20"[..], &Sha256::digest(named)].concat();
    let header = b"\x11\xa2\x65roots\x80\x67version\x01";
    (
        Piece::of([&header[..], &[36 + 80], &cid, bytes].concat()),
        format!("/ipfs/f{}?format=raw", hex::encode(cid)),
    )
}

#[test]
fn a_car_is_indexed_announced_and_withdrawn_across_restarts_and_a_flawed_one_is_only_proven() {
    let (network, heard) = (Testnet::start(1), Arc::new(Mutex::new(Vec::new())));
    let log = heard.clone();
    let indexer = serve(Router::new().route(
        "/announce",
        put(async move |body: Bytes| {
            log.lock().unwrap().push(body);
            if log.lock().unwrap().len() == 1 {
                StatusCode::SERVICE_UNAVAILABLE
            } else {
                StatusCode::NO_CONTENT
            }
        }),
    ));
    let mut miner = MinerProcess::replace(
        &network,
        &network.miners[0],
        &[&format!("indexers = [\"{indexer}/announce\"]")],
    );
    let ((sound, block), (flawed, wrong)) = (car(&[1; 80], &[1; 80]), car(&[2; 80], &[3; 80]));
    let status = |miner: &MinerProcess, piece: &Piece| {
        miner.pdp_client().get(&format!("/pdp/piece/{}/status", piece.cid)).json()
    };
    let client = miner.pdp_client();
    [&sound, &flawed].into_iter().for_each(|piece| client.upload(piece));
    let pending = json!({ "pieceCid": sound.cid, "status": "pending", "indexed": false, "adCreated": false, "advertised": false, "retrieved": false });
    assert_eq!(status(&miner, &sound), pending);
    let body =
        json!({ "recordKeeper": KEEPER, "pieces": [sound.alone(), flawed.alone()], "extraData": flagged() });
    let creation = client.post("/pdp/data-sets/create-and-add", body).location();
    miner.kill();
    miner.start();

    eventually("it was advertised", || status(&miner, &sound)["advertised"] == true);
    assert_eq!(status(&miner, &sound)["status"], "announced");
    assert!(matches!(&heard.lock().unwrap()[..], [refused, taken] if refused == taken));
    assert_eq!(miner.http.get(&block).has(200).body, [1; 80]);
    eventually("the other was refused", || status(&miner, &flawed)["reason"].is_string());
    assert!(text(&status(&miner, &flawed)["reason"]).contains("does not match its hash"));
    miner.http.get(&wrong).has(404);

    miner.kill();
    ["", "-wal", "-shm"]
        .into_iter()
        .for_each(|end| _ = fs::remove_file(format!("{}/ipfs.sqlite{end}", miner.dir)));
    miner.start();
    eventually("the index was made again", || status(&miner, &sound)["advertised"] == true);
    let (client, before) = (miner.pdp_client(), heard.lock().unwrap().len());
    let set = client.settled(&creation)["dataSetId"].clone();
    client.send("DELETE", &format!("/pdp/data-sets/{set}/pieces/0"), []).has(200);
    eventually("the removal was announced", || heard.lock().unwrap().len() > before);
    miner.http.get(&block).has(404);
    assert_eq!(status(&miner, &sound), pending);
    network.see_proofs(&network.miners[0], 1);
    assert_eq!(client.piece_ids(&format!("/pdp/data-sets/{set}")), [1]);
    assert_eq!(miner.http.get(&flawed.path()).has(200).body, flawed.bytes);
}
