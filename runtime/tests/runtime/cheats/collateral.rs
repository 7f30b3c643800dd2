//! Cheats of a miner that wants to be rid of its fragments, or to be given others' for nothing.

use super::{
    defaults::hours,
    network::{BankCall, CHEATER, Conduct, MinersCall, Network, OWNER, account, answer_repairs, play, send},
    pieces::PLACES,
    table::{Cheat, Status},
};
use crate::support::*;
use holdfast_primitives::duties::MAX_REPORTED_LOSSES;
use std::ops::Range;

pub const BY_REPORT: &str = "Shedding data by a report";
pub const BY_SILENCE: &str = "Shedding data by silence";

const HONEST_SPARES: Range<u8> = 10..14;

fn wipe(network: &mut Network) {
    network.set_conduct(CHEATER..CHEATER + 1, Conduct::Wiped);
}

fn wipe_and_report(network: &mut Network) {
    wipe(network);
    for batch in FileBank::holdings(account(CHEATER), None).chunks(MAX_REPORTED_LOSSES) {
        let fragments = batch.iter().map(|(fragment, _)| *fragment).collect();
        send(CHEATER, BankCall::report_loss { fragments });
    }
}

/// Returns the days for which the collateral stays on hold.
fn withdraw(network: &mut Network) -> u64 {
    network.pass_until("the cheater could withdraw", || books(&account(CHEATER)).may_withdraw(now()));
    let collateral = books(&account(CHEATER)).collateral;
    send(CHEATER, MinersCall::withdraw {});
    assert_eq!(Balances::reserved_balance(account(CHEATER)), collateral);
    let (_, until) = Miners::details(&account(CHEATER)).unbonding.unwrap();
    hours(until - now()) / 24
}

pub fn shedding_by_report() -> Cheat {
    play(|network| {
        let file = network.with_cheater_as_holder(HONEST_SPARES);
        wipe_and_report(network);
        network.pass_until_replaced(&file);
        let text = "A miner deletes a GiB and reports it lost. It is paid to the end of the period, and the \
                    fragments are repaired.";
        network.outcome(BY_REPORT, Status::Closed, text.into())
    })
}

pub fn shedding_by_silence() -> Cheat {
    play(|network| {
        let file = network.with_cheater_as_holder(HONEST_SPARES);
        wipe(network);
        network.pass_until("it was terminated", || books(&account(CHEATER)).state == MinerState::Terminated);
        let text = format!(
            "A miner deletes a GiB and says nothing. It is terminated after {} faults, and the fragments are \
             repaired.",
            books(&account(CHEATER)).faults
        );
        network.pass_until_replaced(&file);
        network.outcome(BY_SILENCE, Status::Closed, text)
    })
}

pub fn exit_after_a_report() -> Cheat {
    play(|network| {
        let file = network.with_cheater_as_holder(HONEST_SPARES);
        wipe_and_report(network);
        send(CHEATER, MinersCall::exit {});
        network.pass_until_replaced(&file);
        let days = withdraw(network);
        assert!(network.tally.loss_fees > 0);
        let text = format!(
            "A miner reports a GiB lost, exits and withdraws. The loss fee comes out of its collateral, and the \
             rest stays on hold for {days} days."
        );
        network.outcome("Exit with the collateral", Status::Closed, text)
    })
}

pub fn exit_without_a_report() -> Cheat {
    play(|network| {
        let file = network.with_cheater_as_holder(HONEST_SPARES);
        wipe(network);
        send(CHEATER, MinersCall::exit {});
        network.pass_until_replaced(&file);
        withdraw(network);
        assert_eq!(network.tally.loss_fees, 0, "this cheat is no longer open");
        let text = "A miner deletes a GiB just after a proof, and exits. The fragments are repaired before it \
                    misses a proof, so it pays no loss fee.";
        network.outcome("Hiding a loss behind an exit", Status::Open, text.into())
    })
}

pub fn fake_repair() -> Cheat {
    play(|network| {
        network.register(0..PLACES as u8, 1, Conduct::Sound);
        let file = network.store(OWNER, 30);
        let holders = file.holders();
        network.register(CHEATER..CHEATER + 1, 2, Conduct::Wiped);
        send(0, MinersCall::exit {});
        let has_repairs = || !FileBank::assigned_repairs(account(CHEATER), None).is_empty();
        network.pass_until("the cheater was assigned repairs", has_repairs);
        assert!(answer_repairs(CHEATER) > 0);
        network.pass(2 * PERIOD);

        assert!(file.is_whole() && file.holders() == holders);
        let text = "It registers, is assigned the fragments of a miner that is leaving, and fetches only the leaves \
                    of the first challenge. It cannot answer the second, so the old holder stays.";
        network.outcome("Fake repair", Status::Closed, text.into())
    })
}

pub fn repair_of_own_loss() -> Cheat {
    play(|network| {
        let file = network.with_cheater_as_holder(CHEATER + 1..CHEATER + 5);
        wipe_and_report(network);
        network.pass_until_replaced(&file);
        let text = "A miner reports a GiB lost, and its other accounts repair all of it for the reward.";
        network.outcome("Repairing one's own loss", Status::Closed, text.into())
    })
}
