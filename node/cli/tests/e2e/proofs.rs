//! Proofs, pay and faults on a running network.

use crate::support::*;
use holdfast_chain::Key;

#[test]
fn an_honest_miner_is_paid_and_a_dead_one_is_faulted_slashed_and_terminated() {
    let network = Network::start(8);
    let (cid, holders) = network.store(&random_bytes(1, 1_016));
    let (honest, dead) = (&holders[0], &holders[1]);
    let collateral = network.balance_of(dead, "collateral");
    let (chain, account) = (network.chain(), honest.parse().unwrap());
    let funds = || {
        network.runtime.block_on(async {
            let best = chain.heads().best;
            let earned = chain.miner(best, &account).await.unwrap().unwrap().0.earned;
            chain.free_balance(best, &account).await.unwrap() - earned
        })
    };
    let before = funds();
    network.signal_miner(dead, Signal::KILL);

    eventually("the dead miner was suspended", || network.miner(dead)["state"] == "Suspended");
    assert_eq!(network.status(&cid)["lossesTolerated"], 3);
    eventually("the dead miner was terminated", || network.miner(dead)["state"] == "Terminated");
    assert_eq!((&network.miner(dead)["faults"], network.balance_of(dead, "earned")), (&json!(3), 0));
    assert_eq!(network.balance_of(dead, "collateral"), collateral - 3 * (collateral / 1_000));

    let status = network.ask(&["miner", "status", "-d", &network.dir_of(honest)]).json();
    assert_eq!((text(&status["state"]), &status["faults"]), ("Active", &json!(0)));
    assert!(status["provenPeriods"].as_u64().unwrap() >= 2 && network.balance_of(honest, "earned") > 0);
    assert_eq!(status["dataSets"][0]["bytes"], 254);
    assert_eq!(funds(), before, "proofs are free");

    // The other seven each hold a fragment of the segment, so no one can take this one.
    eventually("the order was open", || {
        network.status(&cid)["segments"][0]["fragments"][1]["repair"].is_object()
    });
    let shown = holdfast(&["status", &cid, "--rpc", network.rpc()]);
    let shown = String::from_utf8_lossy(shown.succeeded());
    assert!(
        shown.contains("it can take 3 more losses") && shown.contains("1 waiting for a miner"),
        "{shown}"
    );
}

#[test]
fn the_pool_refuses_a_wrong_proof_by_name() {
    let network = Network::start(5);
    let path = network.file("file", &random_bytes(1, 1_016));
    network.run("//Alice", &["put", &path, "--parity", "1", "--wait", "active"]).succeeded();
    network.signal_miner(&network.accounts()[0], Signal::STOP);
    let (chain, key) = (network.chain(), Key::from_suri("//Miner//0").unwrap());
    network.runtime.block_on(async {
        let mut watcher = chain.watch();
        let (set, open) = loop {
            let best = watcher.next().await.unwrap().best;
            let status = chain.proving(best, &key.account()).await.unwrap().remove(0);
            if let Some(open) =
                status.open.filter(|open| !open.challenges.is_empty() && open.deadline > best.number + 10)
            {
                break (status.set, open);
            }
        };
        let error = chain.offer_proof(&key, set, &open, &[]).await.unwrap_err();
        assert!(error.is_rejection("Audit.WrongProofCount"), "{error}");
    });
}

#[test]
fn a_miner_hands_its_fragments_over_and_leaves_with_its_collateral() {
    let network = Network::start(9);
    let bytes = random_bytes(1, 100_000);
    let (cid, old) = network.store(&bytes);
    let collateral = network.miner(&old[0])["collateral"].clone();
    let left = network.ask(&["miner", "exit", "-d", &network.dir_of(&old[0])]).json();
    assert_eq!((text(&left["state"]), &left["collateral"]), ("Exited", &collateral));
    assert_eq!(list(&network.ask(&["miners"]).json()).len(), 8);
    assert_eq!(network.status(&cid)["lossesTolerated"], 4);
    let log = format!("{}/miner.log", network.dir_of(&old[0]));
    eventually("the miner stopped", || std::fs::read_to_string(&log).unwrap().contains("the exit is final"));

    old[1..5].iter().for_each(|miner| network.signal_miner(miner, Signal::KILL));
    network.assert_reads(&cid, &bytes);
}
