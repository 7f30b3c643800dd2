//! A fault at each step of an upload, a pull and a transaction.

use super::*;
use holdfast_store::{DiskPlan, Limit};

struct Provider {
    miner: OwnMiner,
    token: Value,
}

impl Program for Provider {
    fn start(&mut self) {
        self.miner.start();
    }

    fn kill(&mut self) {
        self.miner.kill();
    }

    fn http(&self) -> Http {
        self.miner.http.with_token(&self.token)
    }
}

fn trial(network: &Network) -> Trial<Provider> {
    let mut miner = OwnMiner::of(network, &[]);
    miner.kill();
    let dir = miner.dir.clone();
    Trial::new(Provider { miner, token: network.info["tokens"]["pdp"].clone() }, dir.as_ref())
}

#[track_caller]
fn assert_has(trial: &mut Trial<Provider>, piece: Piece) {
    trial.program.http().get(&piece.find()).has(200);
    assert!(trial.program.http().get(&piece.path()).has(200).body == piece.bytes);
    let dir = format!("{}/store", trial.program.miner.dir).into();
    let disk = DiskPlan { dir, limit: Limit::Raw(0), is_draining: false };
    // The sweep may be at work on a piece that was never acknowledged.
    eventually("the index and the files agreed", || disk.inspect().held == disk.count_files().unwrap());
    eventually("no temporary file was left", || files_under(&disk.dir.join("tmp")).is_empty());
}

#[test]
fn a_classic_upload() {
    let network = Network::start(1);
    let upload = |trial: &mut Trial<Provider>| {
        let piece = Piece::random(trial.seed, 3_000);
        let location =
            trial.insist("POST", "/pdp/piece", json!({ "pieceCid": piece.cid }).to_string()).location();
        // The miner may have had it all when its answer was lost.
        match trial.insist("PUT", &location, piece.bytes.clone()) {
            reply if reply.status == 409 && trial.failures > 0 => reply.refuses(409, "already been uploaded"),
            reply => reply.has(204),
        };
        piece
    };
    trial(&network).at_every_point(upload, assert_has);
}

#[test]
fn a_streaming_upload() {
    let network = Network::start(1);
    let upload = |trial: &mut Trial<Provider>| {
        let piece = Piece::random(trial.seed, 3_000);
        let location = trial.insist("POST", "/pdp/piece/uploads", []).location();
        trial.insist("PUT", &location, piece.bytes.clone()).has(204);
        trial.insist("POST", &location, json!({ "pieceCid": piece.cid }).to_string()).has(200);
        piece
    };
    trial(&network).at_every_point(upload, assert_has);
}

#[test]
fn a_pull() {
    let network = Network::start(1);
    let source = async |axum::extract::Path(seed)| random_bytes(seed, 3_000);
    let source = serve(axum::Router::new().route("/{seed}", axum::routing::get(source)));
    let pull = |trial: &mut Trial<Provider>| {
        let piece = Piece::random(trial.seed, 3_000);
        let pieces = [json!({ "pieceCid": piece.cid, "sourceUrl": format!("{source}/{}", trial.seed) })];
        let request =
            json!({ "extraData": format!("{:016x}", trial.seed), "recordKeeper": KEEPER, "pieces": pieces })
                .to_string();
        let unfinished = ["pending", "inProgress", "retrying"];
        assert_eq!(
            trial.poll("POST", "/pdp/piece/pull", &request, "status", &unfinished)["status"],
            "complete"
        );
        piece
    };
    trial(&network).at_every_point(pull, assert_has);
}

#[test]
fn a_transaction() {
    let network = Network::start(1);
    let (mut trial, piece, chain) = (trial(&network), Piece::random(1, 200), network.chain());
    trial.program.http().upload(&piece);
    let set = trial.program.http().make_set(json!([piece.alone()]));
    let add = |trial: &mut Trial<Provider>| {
        let before = trial.insist("GET", &set, []).json()["pieces"].as_array().unwrap().len() as u64;
        let request = json!({ "pieces": [piece.alone()] }).to_string();
        let (location, unanswered) =
            (trial.insist("POST", &format!("{set}/pieces"), request).location(), trial.failures);
        let receipt = trial.poll("GET", &location, "", "txStatus", &["pending"]);
        (before + 1..=before + 1 + unanswered, location, receipt)
    };
    let check =
        |trial: &mut Trial<Provider>,
         (expected, location, receipt): (std::ops::RangeInclusive<u64>, String, Value)| {
            let (http, id) = (trial.program.http(), set.rsplit('/').next().unwrap().parse().unwrap());
            assert_eq!((&receipt["txStatus"], &http.get(&location).json()), (&json!("confirmed"), &receipt));
            let on_chain =
                || network.runtime.block_on(chain.data_set(chain.heads().best, id)).unwrap().unwrap().pieces;
            eventually("the ledger and the chain agreed", || {
                http.piece_ids(&set).into_iter().eq(0..on_chain())
            });
            assert!(expected.contains(&on_chain()), "the set has {} pieces, not {expected:?}", on_chain());
        };
    trial.at_every_point(add, check);
}
