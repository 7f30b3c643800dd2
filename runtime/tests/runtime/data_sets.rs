//! The calls on PDP data sets.

use crate::support::*;
use holdfast_primitives::{
    GIB, PieceId,
    proof::{SetId, SetPiece},
    traits::ProvableSets,
};
use sp_runtime::DispatchResult;

type Event = pallet_file_bank::Event<Runtime>;

fn add(set: SetId, pieces: &[SetPiece]) -> DispatchResult {
    FileBank::add_pieces(signed(&miner(0)), set, pieces.to_vec(), Vec::new())
}

fn remove(set: SetId, numbers: impl IntoIterator<Item = u64>) -> DispatchResult {
    FileBank::schedule_removals(signed(&miner(0)), set, numbers.into_iter().collect(), Vec::new())
}

fn numbers(set: SetId) -> Vec<u64> {
    let mut numbers: Vec<u64> =
        FileBank::set_pieces(set, None).into_iter().map(|(number, _)| number).collect();
    numbers.sort();
    numbers
}

#[test]
fn a_set_lives_from_its_creation_to_its_deletion_and_no_id_is_used_twice() {
    with_miners(1, || {
        let (me, [a, b]) = (miner(0), [piece(1, 127), piece(2, 1_000)]);
        assert_eq!(bank_set(&me), 1);
        take_events::<Event>();
        assert_ok!(FileBank::create_data_set(signed(&me), [9; 20], vec![0; 4_096]));
        assert_ok!(add(2, &[a, b]));
        assert_ok!(remove(2, [1]));
        assert_eq!((numbers(2), books(&me).used_bytes), (vec![0, 1], 1_127));
        assert_eq!(Balances::reserved_balance(&me), COLLATERAL + 3 * DEPOSIT);
        pass_period_end(2);
        assert_ok!(add(2, &[b]));
        assert_eq!(numbers(2), [0, 2]);

        assert_ok!(FileBank::delete_data_set(signed(&me), 2, Vec::new()));
        assert_noop!(add(2, &[a]), BankError::DataSetDeleting);
        pass_period_end(2);
        assert_eq!(
            take_events::<Event>(),
            [
                Event::DataSetCreated { set: 2, miner: me.clone(), record_keeper: Some([9; 20]) },
                Event::PiecesAdded { set: 2, first: 0, pieces: vec![a.id, b.id] },
                Event::RemovalsScheduled { set: 2, pieces: vec![1] },
                Event::PieceRemoved { set: 2, piece: 1 },
                Event::PiecesAdded { set: 2, first: 2, pieces: vec![b.id] },
                Event::DeletionScheduled { set: 2 },
                Event::DataSetEnded { set: 2 },
            ]
        );
        next_block();
        assert_eq!((Balances::reserved_balance(&me), books(&me).used_bytes), (COLLATERAL, 0));
        assert_eq!((books(&me).proven_periods, books(&me).earned), (1, 0));
        assert!(!must_keep(&me, a.id));
        assert_eq!(pdp_set(&me, &[a]), 3);
    });
}

#[test]
fn deleting_a_set_does_not_dodge_its_open_challenge() {
    with_miners(1, || {
        let set = pdp_set(&miner(0), &[piece(1, 500)]);
        next_challenge(set);
        assert_ok!(FileBank::delete_data_set(signed(&miner(0)), set, Vec::new()));
        pass_period_end(set);
        assert_eq!(
            (books(&miner(0)).faults, books(&miner(0)).failing_sets, FileBank::describe(set)),
            (1, 0, None)
        );
    });
}

#[test]
fn a_piece_that_was_added_twice_is_kept_until_both_are_gone() {
    with_miners(1, || {
        let twice = piece(1, 500);
        let set = pdp_set(&miner(0), &[twice, twice]);
        for (number, kept) in [(0, true), (1, false)] {
            assert_ok!(remove(set, [number]));
            assert!(must_keep(&miner(0), twice.id));
            pass_period_end(set);
            assert_eq!(must_keep(&miner(0), twice.id), kept);
        }
        let empty = holdfast_primitives::duties::OpenChallenge {
            period: now(),
            deadline: 0,
            seed: [0; 32],
            challenges: Vec::new(),
        };
        assert_noop!(prove(&miner(0), set, &empty, Vec::new()), AuditError::NothingToProve);
    });
}

#[test]
fn a_removal_is_scheduled_once_and_a_full_queue_does_not_stop_the_proofs() {
    with_miners(1, || {
        let pieces = [piece(1, 127); 40];
        let set = pdp_set(&miner(0), &pieces);
        (0..6).for_each(|_| add(set, &pieces).unwrap());
        assert_noop!(remove(set, [5, 5]), BankError::AlreadyScheduled);
        assert_noop!(remove(set, [280]), BankError::UnknownPiece);
        (0..8).for_each(|batch| remove(set, batch * 32..(batch + 1) * 32).unwrap());
        assert_noop!(remove(set, [5]), BankError::AlreadyScheduled);
        assert_noop!(remove(set, [256]), BankError::TooManyRemovals);

        pass_period_end(set);
        assert!(numbers(set).len() > 24, "the removals fitted in one block");
        pass_blocks(PERIOD / 4 + SEED_BLOCKS + 1);
        assert_eq!(numbers(set), Vec::from_iter(256..280));
        assert_eq!((books(&miner(0)).proven_periods, books(&miner(0)).faults), (1, 0));
    });
}

#[test]
fn a_piece_may_be_higher_than_its_size_says_but_never_has_bytes_that_go_unchallenged() {
    with_miners(1, || {
        let set = pdp_set(&miner(0), &[piece(1, 127)]);
        let shaped =
            |raw_size, height, leaves| SetPiece { id: PieceId { root: [1; 32], raw_size }, height, leaves };
        for bad in
            [shaped(126, 2, 4), shaped(254, 3, 7), shaped(254, 3, 9), shaped(254, 32, 8), shaped(254, 255, 8)]
        {
            assert_noop!(add(set, &[bad]), BankError::BadPiece);
        }
        assert_noop!(
            add(set, &[SetPiece::plain(PieceId { root: [1; 32], raw_size: GIB })]),
            BankError::NoRoom
        );
        // Three parts of 128 bytes, each padded to 8 leaves.
        assert_ok!(add(set, &[shaped(384, 5, 21)]));
        assert_eq!(
            FileBank::locate(set, 4 + 20, 0).map(|found| (found.piece.height, found.leaf)),
            Some((5, 20))
        );
        assert_eq!(FileBank::locate(set, 4 + 21, 0), None);
    });
}

#[test]
fn only_a_miner_changes_its_own_pdp_sets_and_within_the_limits() {
    with_miners(2, || {
        let (me, one) = (signed(&miner(0)), [piece(1, 127)]);
        let (mine, anothers) = (pdp_set(&miner(0), &one), pdp_set(&miner(1), &one));
        assert_noop!(FileBank::create_data_set(signed(&ALICE), [9; 20], Vec::new()), BankError::NotAMiner);
        for set in [anothers, bank_set(&miner(0)), 99] {
            assert_noop!(add(set, &one), BankError::UnknownDataSet);
            assert_noop!(remove(set, [0]), BankError::UnknownDataSet);
            assert_noop!(FileBank::delete_data_set(me.clone(), set, Vec::new()), BankError::UnknownDataSet);
        }
        for pieces in [&[][..], &[one[0]; 41]] {
            assert_noop!(add(mine, pieces), BankError::WrongPieceCount);
            assert_noop!(
                FileBank::create_and_add_pieces(me.clone(), [9; 20], pieces.to_vec(), Vec::new()),
                BankError::WrongPieceCount
            );
        }
        let over = |limit: usize| vec![0; limit + 1];
        assert_noop!(
            FileBank::create_data_set(me.clone(), [9; 20], over(4_096)),
            BankError::ExtraDataTooLong
        );
        assert_noop!(
            FileBank::create_and_add_pieces(me.clone(), [9; 20], one.to_vec(), over(65_536)),
            BankError::ExtraDataTooLong
        );
        assert_noop!(
            FileBank::add_pieces(me.clone(), mine, one.to_vec(), over(65_536)),
            BankError::ExtraDataTooLong
        );
        assert_noop!(
            FileBank::schedule_removals(me.clone(), mine, vec![0], over(1_024)),
            BankError::ExtraDataTooLong
        );
        assert_noop!(FileBank::delete_data_set(me, mine, over(1_024)), BankError::ExtraDataTooLong);
    });
}

#[test]
fn a_miners_sets_are_limited_by_its_capacity() {
    with_miners(1, || {
        let create = || FileBank::create_data_set(signed(&miner(0)), [9; 20], Vec::new());
        (0..17).for_each(|_| create().unwrap());
        assert_noop!(create(), BankError::TooManyDataSets);
        assert_ok!(FileBank::delete_data_set(signed(&miner(0)), 2, Vec::new()));
        pass_period_end(2);
        assert_ok!(create());
    });
}
