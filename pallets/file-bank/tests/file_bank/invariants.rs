//! The invariants notice damage to each part of the stored state.

use crate::{mock::*, samples::*, steps::*};
use codec::{Compact, Encode};
use frame_support::{
    Blake2_128Concat, StorageHasher, Twox64Concat,
    storage::{TransactionOutcome, migration::put_storage_value, with_transaction},
};
use holdfast_primitives::{
    duties::OrderId,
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

#[track_caller]
fn assert_found(damage: impl FnOnce(), complaint: &'static str) {
    let found = with_transaction(|| {
        damage();
        TransactionOutcome::Rollback(FileBank::do_try_state())
    });
    assert_eq!(found, Err(DispatchError::Other(complaint)));
}

#[track_caller]
fn assert_stray(map: &str, key: &[u8], value: impl Encode, complaint: &'static str) {
    assert_found(|| put_storage_value(b"FileBank", map.as_bytes(), key, value), complaint);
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
            assert_found(damage, complaint);
        }
    });
}

/// These maps are private to the pallet, so the entries are written by name.
#[test]
fn a_stray_entry_in_the_records_of_bookings_refills_and_repairs_is_found() {
    on_chain(|| {
        let (active, open) = (Sample::of(&[1]), Sample::of(&[2]));
        store(ALICE, &active);
        declare(ALICE, &open);
        let segment = FileSegments::<Test>::get(active.deal())[0];
        let order = OrderId { segment, place: 0 }.encode();
        let timer = [Twox64Concat::hash(&transfer(&open).deadline.encode()), open.deal().encode()].concat();
        let miner = Blake2_128Concat::hash(&FIRST_MINER.encode());

        assert_stray("BookingTimers", &timer, (), "a deal is booked in Transfer");
        assert_stray("RefillWaits", &active.deal(), 1u32, "a check or a refill outlived its deal");
        assert_stray("Refills", &[9; 32], active.deal(), "a rank or a refill outlived its segment");
        assert_stray("RepairRanks", &segment, 1u8, "the repair queue is not that of the ranks");
        assert_stray("Fines", &order, 1u128, "a fine outlived its order");
        assert_stray("SecondSeeds", &order, Some([9u8; 32]), "a second challenge outlived its assignee");
        assert_stray("OpenRepairs", &miner, 1u32, "a miner has fewer repairs than were counted");
    });
}
