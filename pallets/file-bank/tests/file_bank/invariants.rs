//! The invariants notice damage to each part of the stored state.

use crate::{mock::*, samples::*, steps::*};
use codec::Compact;
use frame_support::storage::{TransactionOutcome, with_transaction};
use holdfast_primitives::{
    traits::{MinerRegistry, SpaceLedger},
    views::FileState,
};
use pallet_file_bank::*;
use sp_runtime::DispatchError;

fn any_segment(change: impl FnOnce(&mut Segment<u64>)) {
    let (key, mut segment) = Segments::<Test>::iter().find(|(_, segment)| segment.booked).unwrap();
    change(&mut segment);
    Segments::<Test>::insert(key, segment);
}

#[test]
fn each_kind_of_damage_is_found() {
    on_chain(|| {
        let (active, open) = (Sample::of(&[1]), Sample::of(&[2]));
        let set = BankSets::<Test>::get(store(ALICE, &active)[0]).unwrap();
        declare(ALICE, &open);
        let set_state = |state| {
            Files::<Test>::mutate(active.hash, active.deal(), |file| file.as_mut().unwrap().state = state)
        };
        let damages: [(&dyn Fn(), &str); 15] = [
            (
                &|| Pins::<Test>::insert(FIRST_MINER, open.hash, Compact(1)),
                "the pins are not those of the sets",
            ),
            (&|| SumTree::<Test>::insert(set, 1, Compact(1)), "the sum tree does not lead to a piece"),
            (&|| Removals::<Test>::insert(set, 0, 1), "a set's totals are not those of its pieces"),
            (
                &|| {
                    Holdings::<Test>::translate_values(|holding: Holding| {
                        Some(Holding { refs: 2, ..holding })
                    })
                },
                "the holdings are not those of the segments",
            ),
            (&|| Owners::<Test>::insert(active.deal(), ALICE, 2), "the deposits are not what is on hold"),
            (&|| set_state(FileState::Calculate), "a file's state disagrees with its deal"),
            (&|| Owners::<Test>::insert(active.deal(), BOB, 0), "a wrong count of owners"),
            (&|| UserFiles::<Test>::remove((ALICE, open.hash, open.deal())), "an owner's row is gone"),
            (&|| Space::vacate(&ALICE, 1), "space is not what the files add up to"),
            (&|| Timers::<Test>::insert(99, active.deal(), ()), "the timers are not those of the deals"),
            (&|| TimerCursor::<Test>::put(999), "a timer was skipped"),
            (
                &|| Tasks::<Test>::remove(assigned(&open)[0], open.deal()),
                "the tasks are not those of the deals",
            ),
            (&|| any_segment(|segment| segment.refs += 1), "a segment's reference count is wrong"),
            (
                &|| any_segment(|segment| segment.holders[0].set = None),
                "a fragment has neither a holder that stays nor an order",
            ),
            (&|| Miners::lock(&FIRST_MINER, 1), "capacity is not what the fragments add up to"),
        ];
        for (damage, complaint) in damages {
            let found = with_transaction(|| {
                damage();
                TransactionOutcome::Rollback(FileBank::do_try_state())
            });
            assert_eq!(found, Err(DispatchError::Other(complaint)));
        }
    });
}
