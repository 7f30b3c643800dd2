//! No other account can cost an owner a file.

use crate::support::*;

/// The miners of the file's open deal report it. Those that `holders` does not name in the same place
/// have none of its bytes.
fn report_without_bytes(file: &File, holders: &[AccountId]) {
    for (place, miner) in file.assigned().iter().enumerate() {
        if holders[place] != *miner {
            discard(miner, file.fragments[place]);
        }
    }
    file.deliver();
}

#[test]
fn a_twin_that_is_reported_first_does_not_take_a_file_from_the_miners_that_it_was_sent_to() {
    with_safeguards(16, || {
        let (file, twin) = (File::new(1), File::twin(1, 1));
        assert_ok!(file.declare(&ALICE));
        assert_ok!(twin.declare(&BOB));
        let sent_to = file.assigned();
        assert_ne!(twin.assigned(), sent_to);
        report_without_bytes(&twin, &sent_to);
        file.deliver();

        pass_blocks(2 * PERIOD);
        assert_eq!(file.holders(), sent_to, "the file is listed with miners that never got it");
        assert_eq!((file.info().stat, file.spare()), (FileState::Active, 4));
        assert!(sent_to.iter().zip(&file.fragments).all(|(miner, fragment)| must_keep(miner, *fragment)));
    });
}

#[test]
fn a_report_without_the_bytes_does_not_count_once_the_file_is_active() {
    with_safeguards(9, || {
        let file = File::new(1);
        assert_ok!(file.declare(&ALICE));
        discard(&file.assigned()[0], file.fragments[0]);
        file.deliver();
        pass_until("the file was Active", || file.info().stat == FileState::Active);
        assert_eq!(file.spare(), 3, "a fragment that no one has counts as available");
        assert!(file.place(0).repair.is_some());
    });
}

#[test]
fn a_refill_without_bytes_does_not_turn_an_outage_into_a_loss() {
    with_safeguards(16, || {
        let file = File::new(1);
        let holders = file.store(&ALICE);
        suspend(&holders[..5]);
        assert_ok!(file.declare(&BOB));
        assert_eq!(file.assigned().len(), 8);
        report_without_bytes(&file, &holders);
        pass_blocks(CALCULATE + 1);
        holders.iter().for_each(wake);

        pass_blocks(2 * PERIOD);
        assert_eq!(file.holders(), holders, "the refill dismissed holders that had their fragments");
        assert_eq!(file.spare(), 4);
        assert!(holders.iter().zip(&file.fragments).all(|(miner, fragment)| must_keep(miner, *fragment)));
    });
}

#[test]
fn a_repairer_that_has_only_the_leaves_that_it_could_foresee_does_not_replace_a_good_copy() {
    with_safeguards(9, || {
        let file = File::new(1);
        let holder = file.store(&ALICE).remove(0);
        assert_ok!(Miners::exit(signed(&holder)));
        pass_until("the order had an assignee", || file.assignee(0).is_some());
        let assignee = file.assignee(0).unwrap();
        assert_ok!(report_repair(&assignee, file.order(0)));
        discard(&assignee, file.fragments[0]);

        pass_blocks(PERIOD + 1);
        assert!(must_keep(&holder, file.fragments[0]), "the only copy may be deleted");
        assert_eq!((file.place(0).miner, file.spare()), (holder, 4));
    });
}
