//! Those who keep the network going are paid.

use crate::support::*;

#[test]
fn a_repairer_is_paid() {
    with_safeguards(9, || {
        let file = File::new(1);
        terminate(&file.store(&ALICE)[..1]);
        pass_until("the order had an assignee", || file.assignee(0).is_some());
        let assignee = file.assignee(0).unwrap();
        let funds = Balances::free_balance(&assignee);
        repair(&file, 0);
        assert!(Balances::free_balance(&assignee) > funds, "the repair earned nothing");
    });
}

#[test]
fn what_was_paid_for_empty_space_does_not_stay_in_the_escrow_for_good() {
    with_safeguards(1, || {
        let before = Balances::free_balance(Space::escrow());
        pass_blocks(5 * DAY);
        let after = Balances::free_balance(Space::escrow());
        assert!(before - after > UNIT, "of ten tokens that no miner can earn, {} left", before - after);
        assert!(after >= Space::owed());
    });
}
