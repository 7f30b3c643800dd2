//! Proofs, pay and faults on a running network.

use crate::support::*;
use holdfast_chain::UNIT;
use holdfast_primitives::views::MinerState;

#[test]
fn an_honest_miner_is_paid_and_a_dead_one_is_faulted_slashed_and_terminated() {
    let network = Testnet::start(8);
    let (cid, holders) = network.store(&random_bytes(1, 1_016));
    let (honest, dead) = (&holders[0], &holders[1]);
    let collateral = network.balance_of(dead, "collateral");
    let (chain, account) = (network.chain(), honest.parse().unwrap());
    let funds = || {
        network.runtime.block_on(async {
            let best = chain.heads().best;
            let earned = chain.at(best).miner(&account).await.unwrap().unwrap().0.earned;
            chain.at(best).free_balance(&account).await.unwrap() - earned
        })
    };
    let before = funds();
    let stopped = network.miner(dead);
    stopped.stop();
    network.stop_waiting_for(stopped);
    eventually("the dead miner was suspended", || network.miner_info(stopped).state == MinerState::Suspended);

    // Slow blocks, so that the commands see this state. It may have been paid for a period before it stopped.
    network.wait_for(stopped);
    let earned = network.miner_info(stopped).earned;
    assert_eq!(earned == 0, network.miner_info(stopped).proven_periods == 0);
    assert_eq!(network.miner_row(dead)["state"], "Suspended");
    assert_eq!(network.file_status(&cid)["lossesTolerated"], 3);
    network.stop_waiting_for(stopped);
    eventually("the dead miner was terminated", || network.miner_row(dead)["state"] == "Terminated");
    assert_eq!((&network.miner_row(dead)["faults"], network.balance_of(dead, "earned")), (&json!(3), earned));
    // Each fault costs 0.1% of the collateral for the fragment's bytes, and its loss 3%.
    let at_stake = (254 * 10 * UNIT).div_ceil(1 << 30);
    eventually("it was fined", || network.balance_of(dead, "collateral") < collateral - at_stake / 100);
    let lost = collateral - network.balance_of(dead, "collateral");
    assert_eq!(lost, 3 * at_stake.div_ceil(1_000) + (3 * at_stake).div_ceil(100));

    let status = network.ask(&["miner", "status", "-d", &network.dir_of(honest)]).json();
    assert_eq!((text(&status["state"]), &status["faults"]), ("Active", &json!(0)));
    assert!(status["provenPeriods"].as_u64().unwrap() >= 2 && network.balance_of(honest, "earned") > 0);
    assert_eq!(status["dataSets"][0]["bytes"], 254);
    assert_eq!(funds(), before, "proofs are free");

    // The other seven each hold a fragment of the segment, so no one can take this one.
    eventually("the order was open", || {
        network.file_status(&cid)["segments"][0]["fragments"][1]["repair"].is_object()
    });
    let shown = holdfast(&["status", &cid, "--rpc", network.rpc()]);
    let shown = String::from_utf8_lossy(shown.succeeded());
    assert!(
        shown.contains("it can take 3 more losses") && shown.contains("1 waiting for a miner"),
        "{shown}"
    );
}
