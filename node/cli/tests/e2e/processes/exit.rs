//! A miner that leaves the network.

use crate::support::*;

#[test]
fn a_miner_hands_its_fragments_over_and_leaves_with_its_collateral_unbonding() {
    let network = Testnet::start(9);
    let bytes = random_bytes(1, 100_000);
    let (cid, old) = network.store(&bytes);
    let leaving = MinerProcess::replace(&network, network.miner(&old[0]), &[]);
    let collateral = network.miner_row(&old[0])["collateral"].clone();
    let left = network.ask(&["miner", "exit", "-d", &network.dir_of(&old[0])]).json();
    assert_eq!((text(&left["state"]), &left["collateral"]), ("Exited", &collateral));
    assert_eq!((&left["unbonding"]["amount"], &left["unbondingBlocks"]), (&collateral, &json!(200)));
    let on_hold = format!("stays on hold until block {}", left["unbonding"]["freeAt"]);
    network.ask(&["miner", "status", "-d", &network.dir_of(&old[0])]).fails_with(&on_hold);
    assert_eq!(list(&network.ask(&["miners"]).json()).len(), 8);
    assert_eq!(network.file_status(&cid)["lossesTolerated"], 4);
    let ended = leaving.process.unwrap().finish();
    assert!(ended.code == Some(0) && ended.stderr.contains("the exit is final"), "{}", ended.stderr);
    assert!(ended.stderr.contains(&on_hold), "{}", ended.stderr);

    old[1..5].iter().for_each(|miner| network.miner(miner).stop());
    network.assert_reads(&cid, &bytes);
}
