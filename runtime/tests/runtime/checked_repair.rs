//! Where reports are checked, a new holder proves a fragment twice.

use crate::support::*;
use frame_support::dispatch::Pays;

type Event = pallet_file_bank::Event<Runtime>;

/// A file whose first holder is leaving, that holder, and the miner that is to take its place.
fn handover() -> (File, AccountId, AccountId) {
    let file = File::new(1);
    let holder = file.store(&ALICE).remove(0);
    assert_ok!(Miners::exit(signed(&holder)));
    pass_until("the order had an assignee", || file.assignee(0).is_some());
    let assignee = file.assignee(0).unwrap();
    (file, holder, assignee)
}

#[test]
fn the_old_holder_stays_until_the_second_proof_and_the_first_cannot_be_replayed() {
    with_safeguards(9, || {
        let (file, holder, assignee) = handover();
        let (order, first) = (file.order(0), repair_proofs(&assignee, file.order(0)));
        let send_first = || FileBank::report_repair(signed(&assignee), order, first.clone());
        assert_eq!(send_first().unwrap().pays_fee, Pays::No);
        assert!(take_events::<Event>().contains(&Event::RepairProven { order, miner: assignee.clone() }));
        assert_eq!(FileBank::assigned_repairs(assignee.clone(), None), []);
        assert_noop!(send_first(), BankError::WrongProof);
        check_invariants();

        pass_blocks(1);
        assert_noop!(send_first(), BankError::WrongProof);
        assert_eq!((file.place(0).miner, books(&assignee).used_bytes), (holder, 0));
        assert_eq!(report_repair(&assignee, order).unwrap().pays_fee, Pays::No);
        assert_eq!((books(&assignee).locked_bytes, books(&assignee).used_bytes), (0, 254));
        assert_eq!((file.place(0).miner, file.place(0).repair), (assignee, None));
    });
}

#[test]
fn the_second_challenge_depends_on_the_block_that_took_the_first_proof() {
    let challenges_after = |output: u8| {
        with_safeguards(9, || {
            let (file, _, assignee) = handover();
            assert_ok!(report_repair(&assignee, file.order(0)));
            next_block_after([output; 32]);
            FileBank::assigned_repairs(assignee, None).remove(0).challenges
        })
    };
    assert_eq!(challenges_after(1), challenges_after(1));
    assert_ne!(challenges_after(1), challenges_after(2));
}

#[test]
fn after_a_missed_second_proof_the_next_assignee_starts_from_the_first() {
    with_safeguards(10, || {
        let (file, holder, first) = handover();
        assert_ok!(report_repair(&first, file.order(0)));
        pass_blocks(REPAIR);
        assert_eq!(file.assignee(0), Some(first.clone()));
        pass_blocks(1);
        assert_noop!(report_repair(&first, file.order(0)), BankError::NotYourOrder);
        assert_eq!((books(&first).locked_bytes, books(&first).collateral), (0, COLLATERAL));

        let second = file.assignee(0).unwrap();
        assert_ok!(report_repair(&second, file.order(0)));
        assert_eq!(file.place(0).miner, holder);
        pass_blocks(1);
        assert_ok!(report_repair(&second, file.order(0)));
        assert_eq!(file.place(0).miner, second);
    });
}

#[test]
fn the_old_holder_needs_only_one_proof() {
    with_safeguards(9, || {
        let file = File::new(1);
        let holders = file.store(&ALICE);
        file.lose(0..1);
        pass_blocks(2);
        assert_eq!(file.spare(), 3);
        assert_ok!(report_repair(&holders[0], file.order(0)));
        assert_eq!((file.spare(), file.holders(), file.place(0).repair), (4, holders, None));
    });
}
