//! Repair orders.

use crate::support::*;
use holdfast_primitives::proof::LeafProof;
use std::collections::BTreeSet;

type Event = pallet_file_bank::Event<Runtime>;

/// A stored file whose first holder has reported its fragment lost, and makes no more proofs.
fn file_with_a_loss() -> (File, AccountId) {
    let file = File::new(1);
    let loser = file.store(&ALICE).remove(0);
    silence(std::slice::from_ref(&loser));
    pass_until("the holder was suspended", || books(&loser).state == MinerState::Suspended);
    assert_ok!(FileBank::report_loss(signed(&loser), vec![file.fragments[0]]));
    pass_blocks(2);
    (file, loser)
}

#[test]
fn a_terminated_miners_fragments_go_to_miners_that_hold_no_other() {
    with_miners(12, || {
        let file = File::new(1);
        let old = file.store(&ALICE);
        terminate(&old[..4]);
        assert_eq!((file.spare(), file.holders()), (0, old.clone()));
        assert!(must_keep(&old[0], file.fragments[0]));

        for place in 0..4 {
            pass_until("the order had an assignee", || file.assignee(place).is_some());
            let assignee = file.assignee(place).unwrap();
            assert!(must_keep(&assignee, file.fragments[place]) && books(&assignee).locked_bytes == 254);
            assert_ok!(report_repair(&assignee, file.order(place as u8)));
            assert_eq!((books(&assignee).locked_bytes, books(&assignee).used_bytes), (0, 254));
        }
        assert_eq!(file.spare(), 4);
        assert_eq!(file.holders().iter().chain(&old).collect::<BTreeSet<_>>().len(), 12);
        assert!(!must_keep(&old[0], file.fragments[0]));
        assert_eq!(next_challenge(bank_set(&file.holders()[0])).challenges[0].piece.id, file.fragments[0]);
    });
}

#[test]
fn an_assignee_finds_its_order_apart_from_those_for_its_own_fragments() {
    with_miners(9, || {
        let (file, loser) = file_with_a_loss();
        let assignee = file.assignee(0).unwrap();
        let assigned = |miner: &AccountId, after| FileBank::assigned_repairs(miner.clone(), after);
        assert_eq!((assigned(&loser, None).len(), FileBank::repair_tasks(loser.clone(), None).len()), (0, 1));
        assert_eq!(assigned(&assignee, None), FileBank::repair_tasks(assignee.clone(), None));
        assert_eq!((assigned(&assignee, None).len(), assigned(&assignee, Some(file.order(0))).len()), (1, 0));
        assert_ok!(report_repair(&assignee, file.order(0)));
        assert_eq!(assigned(&assignee, None), []);
    });
}

#[test]
fn a_report_without_the_bytes_is_refused() {
    with_miners(9, || {
        let (file, loser) = file_with_a_loss();
        let (assignee, order) = (file.assignee(0).unwrap(), file.order(0));
        let sound = repair_proofs(&assignee, order);
        let report =
            |miner: &AccountId, proofs: Vec<LeafProof>| FileBank::report_repair(signed(miner), order, proofs);
        let root = LeafProof { leaf: file.fragments[0].root, path: Vec::new() };
        let zeros = LeafProof { leaf: [0; 32], path: vec![[0; 32]; 3] };
        assert_noop!(report(&assignee, Vec::new()), BankError::WrongProofCount);
        assert_noop!(report(&assignee, vec![root; 8]), BankError::WrongPathLength);
        assert_noop!(report(&assignee, vec![zeros; 8]), BankError::WrongProof);
        assert_noop!(report(&loser, sound.clone()), BankError::WrongProof);
        assert_noop!(report(&file.holders()[1], sound.clone()), BankError::NotYourOrder);
        assert_noop!(report_repair(&assignee, file.order(1)), BankError::UnknownOrder);
        assert_ok!(report(&assignee, sound));
    });
}

#[test]
fn an_order_that_times_out_moves_on_then_backs_off_and_is_never_dropped() {
    with_miners(10, || {
        let (file, _) = file_with_a_loss();
        let first = file.assignee(0).unwrap();
        pass_blocks(REPAIR);
        assert!(file.assignee(0).is_some_and(|second| second != first));
        assert_eq!(books(&first).locked_bytes, 0);
        assert_noop!(report_repair(&first, file.order(0)), BankError::NotYourOrder);

        let mut rests = Vec::new();
        while rests.len() < 6 {
            pass_blocks(file.place(0).repair.unwrap().due - now());
            let repair = file.place(0).repair.unwrap();
            rests.extend(repair.assignee.is_none().then_some((repair.due - now()) / REPAIR));
        }
        assert_eq!(rests, [1, 2, 4, 8, 16, 16]);
        assert_eq!(books(&first).faults, 0);
    });
}

#[test]
fn an_order_waits_visibly_until_a_miner_is_eligible() {
    with_miners(8, || {
        let (file, _) = file_with_a_loss();
        let waiting = Event::RepairWaiting { order: file.order(0), failures: 0, retry_at: now() + REPAIR };
        assert!(take_events::<Event>().contains(&waiting));
        pass_blocks(3 * REPAIR);
        assert_eq!(file.place(0).repair.map(|repair| (repair.assignee, repair.failures)), Some((None, 0)));
        assert_ok!(register(&miner(8)));
        pass_blocks(REPAIR);
        assert_eq!(file.assignee(0), Some(miner(8)));
    });
}

#[test]
fn an_outage_is_no_loss_since_old_holders_rejoin_and_prove() {
    with_miners(9, || {
        let file = File::new(1);
        let old = file.store(&ALICE);
        terminate(&old[..5]);
        assert_eq!(file.spare(), -1);
        assert_noop!(report_repair(&old[0], file.order(0)), BankError::MinerTerminated);
        for (place, holder) in (0..).zip(&old[..5]) {
            rejoin(holder);
            assert_ok!(report_repair(holder, file.order(place)));
        }
        pass_blocks(3 * PERIOD);
        assert_eq!((file.spare(), file.holders()), (4, old.clone()));
        assert_eq!((books(&old[0]).collateral, books(&old[0]).faults), (COLLATERAL, 3));
        assert!(books(&old[0]).earned > 0);
        assert!((0..9).all(|number| books(&miner(number)).locked_bytes == 0));
    });
}

#[test]
fn a_lost_fragment_is_repaired_in_every_segment_and_leaves_its_set() {
    with_miners(8, || {
        let files = [File::of(&[0; 1_000], 4), File::of(&[0; 1_000], 3)];
        files[0].store(&ALICE);
        let me = files[1].store(&ALICE).remove(0);
        let lose = |pieces| FileBank::report_loss(signed(&me), pieces);
        assert_noop!(lose(Vec::new()), BankError::WrongPieceCount);
        assert_noop!(lose(vec![files[0].hash]), BankError::NothingLost);
        assert_ok!(lose(vec![files[0].hash, files[0].fragments[0]]));
        next_block();
        assert_eq!([files[0].spare(), files[1].spare()], [3, 2]);
        pass_period_end(bank_set(&me));
        assert_eq!((books(&me).used_bytes, FileBank::holdings(me.clone(), None)), (0, Vec::new()));
    });
}

#[test]
fn deleting_a_file_closes_its_orders() {
    with_miners(9, || {
        let (file, loser) = file_with_a_loss();
        let assignee = file.assignee(0).unwrap();
        assert_ok!(file.delete(&ALICE));
        pass_blocks(PERIOD + 1);
        assert_eq!(pallet_file_bank::Orders::<Runtime>::iter_keys().count(), 0);
        assert!(!must_keep(&assignee, file.fragments[0]) && !must_keep(&loser, file.fragments[0]));
    });
}

#[test]
fn the_orders_of_a_large_set_are_opened_over_many_blocks_and_a_loss_does_not_wait_for_them() {
    with_miners(5, || {
        let files = store_many(900, 1);
        terminate(&[miner(0)]);
        let orders = || pallet_file_bank::Orders::<Runtime>::iter_keys().count();
        let place = files[0].holders().iter().position(|holder| *holder == miner(1)).unwrap();
        assert_ok!(FileBank::report_loss(signed(&miner(1)), vec![files[0].fragments[place]]));
        next_block();
        assert!(files[0].place(place).repair.is_some() && (2..files.len()).contains(&orders()));
        check_invariants();
        pass_until("the chores were done", || {
            pallet_file_bank::Chores::<Runtime>::iter_keys().next().is_none()
        });
        assert_eq!(orders(), files.len() + 1);
    });
}

#[test]
fn a_reported_loss_is_not_challenged_again_even_if_it_is_too_large_to_remove_at_once() {
    with_miners(5, || {
        store_many(1_000, 1);
        let (me, set) = (miner(0), bank_set(&miner(0)));
        pass_period_end(set);
        let held: Vec<_> = pallet_file_bank::Holdings::<Runtime>::iter_key_prefix(set).collect();
        let (kept, lost) = held.split_at(100);
        for batch in lost.chunks(40) {
            assert_ok!(FileBank::report_loss(signed(&me), batch.to_vec()));
        }
        pass_period_end(set);
        let open = next_challenge(set);
        assert!(books(&me).used_bytes > 130 * 254, "the removals were all applied");
        assert!(open.challenges.iter().all(|challenge| kept.contains(&challenge.piece.id)));
        assert_ok!(prove(&me, set, &open, proofs_for(&open.challenges)));
    });
}
