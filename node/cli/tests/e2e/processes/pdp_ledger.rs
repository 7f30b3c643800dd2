//! A miner whose `pdp.sqlite` is lost, or is an old backup.

use crate::support::*;
use std::fs;

#[test]
fn what_the_chain_would_refuse_is_refused_at_once_and_a_lost_ledger_costs_no_piece() {
    let network = Testnet::start(1);
    let mut miner = MinerProcess::replace(&network, &network.miners[0], &["capacity = \"1000 B\""]);
    let (client, [first, second]) =
        (miner.pdp_client(), [300, 200].map(|len| Piece::random(len as u64, len)));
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
    assert!(network.miners[0].has(&first) && network.miners[0].has(&second));
}

#[test]
fn an_old_backup_of_the_ledger_costs_no_part_of_a_later_aggregate() {
    let network = Testnet::start(1);
    let mut miner = MinerProcess::replace(&network, &network.miners[0], &[]);
    let [early, first, second, stray] = [400, 300, 200, 254].map(|len| Piece::random(len as u64, len));
    let client = miner.pdp_client();
    client.upload(&early);
    let pieces = format!("{}/pieces", client.make_set(json!([early.alone()])));
    miner.kill();
    let ledger = ["", "-wal"].map(|end| format!("{}/pdp.sqlite{end}", miner.dir));
    let backup = ledger.each_ref().map(|file| fs::read(file).unwrap());
    miner.start();

    let client = miner.pdp_client();
    [&first, &second].into_iter().for_each(|piece| client.upload(piece));
    let aggregate = Piece::over(&[&first, &second]).made_of(&[&first, &second]);
    assert_eq!(
        client.settled(&client.post(&pieces, json!({ "pieces": [aggregate] })).location())["txStatus"],
        "confirmed"
    );
    miner.kill();
    ledger.iter().zip(backup).for_each(|(file, bytes)| fs::write(file, bytes).unwrap());
    restart_and_sweep(&network, &mut miner, &stray);
    assert!(network.miners[0].has(&first) && network.miners[0].has(&second));
}

/// A fragment's worth of stray bytes shows when the sweep has run.
fn restart_and_sweep(network: &Testnet, miner: &mut MinerProcess, stray: &Piece) {
    fs::write(format!("{}/store/pieces/{:02x}/{}", miner.dir, stray.id.root[0], stray.cid), &stray.bytes)
        .unwrap();
    miner.start();
    eventually("the sweep had run", || !network.miners[0].has(stray));
    assert!(
        miner.process.as_ref().unwrap().stderr().contains("pdp.sqlite lacks 1 of this miner's data sets")
    );
}
