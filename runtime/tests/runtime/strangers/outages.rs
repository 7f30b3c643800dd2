//! Repair goes to the weakest segment first, and a general outage is not a general loss.

use crate::support::*;

#[test]
fn an_outage_of_everyone_terminates_no_one() {
    with_safeguards(8, || {
        let file = File::new(1);
        let holders = file.store(&ALICE);
        silence(&holders);
        pass_blocks(8 * PERIOD);
        let terminated = holders.iter().filter(|miner| books(miner).state == MinerState::Terminated);
        assert_eq!(terminated.count(), 0, "miners were terminated");
        holders.iter().for_each(wake);
        pass_blocks(PERIOD);
        assert_eq!((file.spare(), file.holders()), (4, holders));
    });
}

#[test]
fn a_terminated_miner_that_still_has_its_disk_resumes_with_one_proof() {
    with_safeguards(8, || {
        let files = store_many(3, 4);
        terminate(&[miner(0)]);
        wake(&miner(0));
        pass_blocks(PERIOD);
        assert_eq!(books(&miner(0)).state, MinerState::Active, "no proof brought it back");
        assert!(files.iter().all(|file| file.spare() == 4));
    });
}

#[test]
fn a_segment_with_nothing_to_spare_is_repaired_before_stronger_ones_that_have_waited_longer() {
    with_miners(16, || {
        let mut strong = store_many(301, 4);
        let weak = strong.remove(0);
        // So that the orders pile up, however fast the hook is.
        set_safeguard(Safeguard::MaxOpenRepairs(1));
        strong.iter().for_each(|file| file.lose(0..2));
        let orders = || pallet_file_bank::Orders::<Runtime>::iter_values();
        pass_until("the orders were open", || orders().count() == 600);
        weak.lose(0..4);
        pass_blocks(1);
        set_safeguard(Safeguard::MaxOpenRepairs(0));
        pass_blocks(1);
        assert!((0..4).all(|place| weak.assignee(place).is_some()), "the weak one waits behind others");
        let waiting =
            orders().filter(|order| order.progress.assignee.is_none() && order.progress.failures == 0);
        assert!(waiting.count() > 0, "all 600 stronger ones went first");
    });
}

#[test]
fn one_miner_is_not_assigned_more_repairs_than_it_can_do() {
    with_safeguards(5, || {
        store_many(100, 1);
        assert_ok!(register(&miner(5)));
        terminate(&[miner(0)]);
        pass_blocks(4);
        assert_eq!(FileBank::assigned_repairs(miner(5), None).len(), 64, "its open assignments");
    });
}
