//! A fault at each step of an upload, a pull and a transaction.

use crate::support::*;
use holdfast_store::{DiskConfig, DiskLimit};

impl Program for MinerProcess {
    fn start(&mut self) {
        MinerProcess::start(self);
    }

    fn kill(&mut self) {
        MinerProcess::kill(self);
    }

    fn http(&self) -> Http {
        self.pdp_client()
    }
}

fn trial(network: &Testnet) -> Trial<MinerProcess> {
    let mut miner = MinerProcess::replace(network, &network.miners[0], &[]);
    miner.kill();
    let dir = miner.dir.clone();
    Trial::new(miner, dir.as_ref())
}

#[track_caller]
fn assert_has(trial: &mut Trial<MinerProcess>, piece: Piece) {
    trial.program.http().get(&piece.find()).has(200);
    assert!(trial.program.http().get(&piece.path()).has(200).body == piece.bytes);
    let dir = format!("{}/store", trial.program.dir).into();
    let disk = DiskConfig { dir, limit: DiskLimit::Raw(0), is_draining: false };
    // The sweep may be at work on a piece that was never acknowledged.
    eventually("the index and the files agreed", || disk.inspect().held == disk.count_files().unwrap());
    eventually("no temporary file was left", || files_under(&disk.dir.join("tmp")).is_empty());
}

#[test]
fn a_classic_upload() {
    let network = Testnet::start(1);
    let upload = |trial: &mut Trial<MinerProcess>| {
        let piece = Piece::random(trial.seed, 3_000);
        let location = trial
            .send_until_answered("POST", "/pdp/piece", json!({ "pieceCid": piece.cid }).to_string())
            .location();
        // The miner may have had it all when its answer was lost.
        match trial.send_until_answered("PUT", &location, piece.bytes.clone()) {
            reply if reply.status == 409 && trial.failures > 0 => reply.refuses(409, "already been uploaded"),
            reply => reply.has(204),
        };
        piece
    };
    trial(&network).at_every_point(upload, assert_has);
}

#[test]
fn a_streaming_upload() {
    let network = Testnet::start(1);
    let upload = |trial: &mut Trial<MinerProcess>| {
        let piece = Piece::random(trial.seed, 3_000);
        let location = trial.send_until_answered("POST", "/pdp/piece/uploads", []).location();
        trial.send_until_answered("PUT", &location, piece.bytes.clone()).has(204);
        trial.send_until_answered("POST", &location, json!({ "pieceCid": piece.cid }).to_string()).has(200);
        piece
    };
    trial(&network).at_every_point(upload, assert_has);
}

#[test]
fn a_pull() {
    let network = Testnet::start(1);
    let source = async |axum::extract::Path(seed)| random_bytes(seed, 3_000);
    let source = serve(axum::Router::new().route("/{seed}", axum::routing::get(source)));
    let pull = |trial: &mut Trial<MinerProcess>| {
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
    let network = Testnet::start(1);
    let (mut trial, piece, chain) = (trial(&network), Piece::random(1, 200), network.chain());
    trial.program.http().upload(&piece);
    let set = trial.program.http().make_set(json!([piece.alone()]));
    let add = |trial: &mut Trial<MinerProcess>| {
        let before =
            trial.send_until_answered("GET", &set, []).json()["pieces"].as_array().unwrap().len() as u64;
        let request = json!({ "pieces": [piece.alone()] }).to_string();
        let (location, unanswered) =
            (trial.send_until_answered("POST", &format!("{set}/pieces"), request).location(), trial.failures);
        let receipt = trial.poll("GET", &location, "", "txStatus", &["pending"]);
        (before + 1..=before + 1 + unanswered, location, receipt)
    };
    let check =
        |trial: &mut Trial<MinerProcess>,
         (expected, location, receipt): (std::ops::RangeInclusive<u64>, String, Value)| {
            let (http, id) = (trial.program.http(), set.rsplit('/').next().unwrap().parse().unwrap());
            assert_eq!((&receipt["txStatus"], &http.get(&location).json()), (&json!("confirmed"), &receipt));
            let on_chain = || network.runtime.block_on(chain.best().data_set(id)).unwrap().unwrap().pieces;
            eventually("the ledger and the chain agreed", || {
                http.piece_ids(&set).into_iter().eq(0..on_chain())
            });
            assert!(expected.contains(&on_chain()), "the set has {} pieces, not {expected:?}", on_chain());
        };
    trial.at_every_point(add, check);
}
