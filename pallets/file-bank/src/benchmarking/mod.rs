//! The worst case of each call, and of each step of the hook. The SDK needs them all in one module.

pub mod setup;

use crate::{declare::Sharing, holders::Availability, *};
use alloc::{vec, vec::Vec};
use frame_benchmarking::v2::*;
use frame_support::{pallet_prelude::*, weights::WeightMeter};
use frame_system::RawOrigin;
use holdfast_primitives::{
    PieceId,
    declaration::{MAX_REASSIGNMENTS, MAX_REPORTED_DEALS},
    duties::MAX_REPORTED_LOSSES,
    geometry::{DATA_FRAGMENTS, MAX_FRAGMENTS, MAX_SEGMENTS},
    proof::REPAIR_CHALLENGES,
    safeguards::DEAL_CHALLENGES,
    traits::{MAX_TREE_DEPTH, ProvableSets},
    views::FileState,
};
use pallet_miners::benchmarking::start_unbonding;
use setup::*;

type Weights<T> = <T as Config>::WeightInfo;

#[benchmarks(where T: BenchmarkRuntime)]
mod benchmarks {
    use super::*;

    /// The dearer of the two calls that have this weight. Every segment is known and has holders, none of whom can be
    /// counted on.
    #[benchmark]
    fn upload_declaration(s: Linear<1, MAX_SEGMENTS>) -> Result<(), BenchmarkError> {
        let holders = miners::<T>(0..MAX_FRAGMENTS)?.into_iter().map(Holder::new);
        let holders = PerFragment::truncate_from(holders.collect());
        let (Declared { file_hash, deal_info, geometry, .. }, brief) = (declared(0, s)?, owner::<T>(0)?);
        let deal_hash = holdfast_primitives::declaration::own_deal_hash(&brief.user, &file_hash, &deal_info);
        Pallet::<T>::reference_segments(deal_hash, Sharing::Own, &geometry, &deal_info);
        Segments::<T>::translate_values(|known: Segment<T::AccountId>| {
            Some(Segment { holders: holders.clone(), booked: true, ..known })
        });
        let origin = RawOrigin::Signed(brief.user.clone());
        #[extrinsic_call]
        declare_own(origin, file_hash, deal_info, brief);
        assert!(Deals::<T>::get(deal_hash).is_some_and(|deal| deal.needed.len() == s as usize));
        Ok(())
    }

    /// It completes every deal.
    #[benchmark]
    fn transfer_report(d: Linear<1, { MAX_REPORTED_DEALS as u32 }>) -> Result<(), BenchmarkError> {
        let (caller, mut deals) = (miner::<T>(0)?, Vec::new());
        for seed in 0..d {
            let (deal_hash, mut deal) = open_deal::<T>(seed, 1, MAX_WAITING_OWNERS)?;
            deal.assignments.iter_mut().for_each(|place| place.reported = place.miner != caller);
            let place = deal.place_of(&caller).ok_or("the caller is not assigned")? as u8;
            deals.push(holdfast_primitives::views::TaskDone {
                deal_hash,
                place,
                needed: deal.needed.to_vec(),
            });
            Deals::<T>::insert(deal_hash, deal);
        }
        // The dearer of the two calls that have this weight.
        #[extrinsic_call]
        report_tasks(RawOrigin::Signed(caller), deals);
        assert_eq!(
            Deals::<T>::iter_values().filter(|deal| deal.state() == FileState::Calculate).count(),
            d as usize
        );
        Ok(())
    }

    /// Each is forked, in the largest file.
    #[benchmark]
    fn place_segments(s: Linear<1, MAX_SEGMENTS>) -> Result<(), BenchmarkError> {
        let (deal_hash, mut deal) = open_deal::<T>(0, MAX_SEGMENTS, 1)?;
        deal.needed.truncate(s as usize);
        Pallet::<T>::place_segments(deal_hash, &deal);
        #[block]
        {
            Pallet::<T>::place_segments(deal_hash, &deal);
        }
        assert_eq!(Releases::<T>::decode_len(0), Some(s as usize));
        Ok(())
    }

    /// The last answer comes late, and each of its leaves is in another segment.
    #[benchmark]
    fn prove_deal() -> Result<(), BenchmarkError> {
        let (deal_hash, deal) = booked_deal::<T>(MAX_SEGMENTS, MAX_WAITING_OWNERS)?;
        let (piece, proof) = fragment(0);
        let fragments = PerFragment::truncate_from(vec![piece.root; MAX_FRAGMENTS as usize]);
        Segments::<T>::translate_values(|known: Segment<T::AccountId>| {
            Some(Segment { fragments: fragments.clone(), holders: deal.holders(), ..known })
        });
        Checks::<T>::insert(
            deal_hash,
            Check { seed: Some([0; 32]), proven: !1, earliest_end: 0, deadline: u32::MAX },
        );
        let origin = RawOrigin::Signed(deal.assignments.first().ok_or("no miner")?.miner.clone());
        Pallet::<T>::advance_calculate(deal_hash, deal);
        #[extrinsic_call]
        _(origin, deal_hash, vec![proof; DEAL_CHALLENGES as usize]);
        assert!(Checks::<T>::get(deal_hash).is_some_and(|check| check.proven == u16::MAX));
        Ok(())
    }

    /// It seeds the check.
    #[benchmark]
    fn advance_calculate() -> Result<(), BenchmarkError> {
        let (deal_hash, deal) = booked_deal::<T>(MAX_SEGMENTS, MAX_WAITING_OWNERS)?;
        #[block]
        {
            Pallet::<T>::advance_calculate(deal_hash, deal);
        }
        assert!(Checks::<T>::get(deal_hash).is_some_and(|check| check.seed.is_some()));
        Ok(())
    }

    #[benchmark]
    fn calculate_end() -> Result<(), BenchmarkError> {
        let (deal_hash, _) = booked_deal::<T>(MAX_SEGMENTS, 1)?;
        #[extrinsic_call]
        _(RawOrigin::Root, deal_hash);
        assert!(!Deals::<T>::contains_key(deal_hash));
        Ok(())
    }

    /// The last owner cancels the largest deal.
    #[benchmark]
    fn delete_file() -> Result<(), BenchmarkError> {
        let (deal_hash, deal) = open_deal::<T>(0, MAX_SEGMENTS, 1)?;
        let origin = RawOrigin::Signed(deal.waiting.first().ok_or("no owner")?.clone());
        #[extrinsic_call]
        _(origin, deal.file_hash, deal_hash);
        assert_eq!((Deals::<T>::contains_key(deal_hash), Releases::<T>::count()), (false, 1));
        Ok(())
    }

    #[benchmark]
    fn read_standing(m: Linear<0, { MAX_SEGMENTS * MAX_FRAGMENTS }>) -> Result<(), BenchmarkError> {
        let (all, mut availability) = (miners::<T>(0..m)?, Availability::<T>::default());
        let sound;
        #[block]
        {
            sound = all.iter().filter_map(|one| availability.proven_set(one)).count();
        }
        assert_eq!(sound, m as usize);
        Ok(())
    }

    /// The meter has nothing left for the deadline itself.
    #[benchmark]
    fn next_timer() -> Result<(), BenchmarkError> {
        let (deal_hash, deal) = open_deal::<T>(0, MAX_SEGMENTS, MAX_WAITING_OWNERS)?;
        frame_system::Pallet::<T>::set_block_number(deal.due.into());
        TimerCursor::<T>::put(deal.due);
        let mut meter = WeightMeter::with_limit(Weights::<T>::next_timer());
        #[block]
        {
            Pallet::<T>::run_timers(&mut meter);
        }
        assert_eq!((TimerCursor::<T>::get(), Deals::<T>::get(deal_hash)), (deal.due, Some(deal)));
        Ok(())
    }

    #[benchmark]
    fn reassign() -> Result<(), BenchmarkError> {
        let (deal_hash, deal) = open_deal::<T>(0, MAX_SEGMENTS, MAX_WAITING_OWNERS)?;
        let substitutes = miners::<T>(MAX_FRAGMENTS..2 * MAX_FRAGMENTS)?;
        #[block]
        {
            Pallet::<T>::handle_deadline(deal_hash, deal);
        }
        assert!(substitutes.iter().all(|one| Tasks::<T>::contains_key(one, deal_hash)));
        Ok(())
    }

    #[benchmark]
    fn fail_deal(o: Linear<1, MAX_WAITING_OWNERS>) -> Result<(), BenchmarkError> {
        let (deal_hash, deal) = open_deal::<T>(0, MAX_SEGMENTS, o)?;
        let deal = Deal { reassignments: MAX_REASSIGNMENTS, ..deal };
        #[block]
        {
            Pallet::<T>::handle_deadline(deal_hash, deal);
        }
        assert_eq!(Owners::<T>::iter_keys().count(), 0);
        Ok(())
    }

    #[benchmark]
    fn activate(o: Linear<0, MAX_WAITING_OWNERS>, m: Linear<0, MAX_FRAGMENTS>) -> Result<(), BenchmarkError> {
        let (deal_hash, mut deal) = booked_deal::<T>(MAX_SEGMENTS, o)?;
        deal.assignments.truncate(m as usize);
        // Without owners it is a refill, and that has waited for its repairs.
        RefillWaits::<T>::insert(deal_hash, 0);
        #[block]
        {
            Pallet::<T>::end_calculate(deal_hash, deal, &mut WeightMeter::new());
        }
        assert!(!Deals::<T>::contains_key(deal_hash));
        Ok(())
    }

    #[benchmark]
    fn book_segment(f: Linear<0, MAX_FRAGMENTS>) -> Result<(), BenchmarkError> {
        placed_segment::<T>(f)?;
        #[block]
        {
            Pallet::<T>::book_segment(&SEGMENT, |_| true);
        }
        assert_eq!(Holdings::<T>::iter_keys().count(), f as usize);
        Ok(())
    }

    #[benchmark]
    fn read_tree(n: Linear<0, MAX_TREE_DEPTH>) {
        before_deep_append::<T>(1, n);
        let leaves;
        #[block]
        {
            leaves = sum_tree::sum_of_children::<T>(1, (1 << n) - 1);
        }
        assert_eq!(leaves, u64::from(n) * u64::from(u32::MAX));
    }

    /// The meter has nothing left for a segment, so the whole list goes back.
    #[benchmark]
    fn next_release() {
        Pallet::<T>::queue_release(SegmentKeys::truncate_from(vec![SEGMENT; MAX_SEGMENTS as usize]));
        let mut meter = WeightMeter::with_limit(Weights::<T>::next_release());
        #[block]
        {
            Pallet::<T>::run_releases(&mut meter);
        }
        assert_eq!(Releases::<T>::decode_len(0), Some(MAX_SEGMENTS as usize));
    }

    /// Every fragment is under repair.
    #[benchmark]
    fn release_segment(f: Linear<0, MAX_FRAGMENTS>) -> Result<(), BenchmarkError> {
        repairing_segment::<T>(f)?;
        #[block]
        {
            Pallet::<T>::release_segment(&SEGMENT);
        }
        assert_eq!((Orders::<T>::iter_keys().count(), Removals::<T>::iter_keys().count()), (0, f as usize));
        Ok(())
    }

    #[benchmark]
    fn create_data_set() -> Result<(), BenchmarkError> {
        let (caller, _) = pdp_set::<T>(0)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), [1; 20], vec![1; MAX_CREATE_EXTRA]);
        assert_eq!(PdpSetCounts::<T>::get(caller), 2);
        Ok(())
    }

    #[benchmark]
    fn create_and_add_pieces(p: Linear<1, { MAX_PIECES as u32 }>) -> Result<(), BenchmarkError> {
        let (caller, _) = pdp_set::<T>(0)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller), [1; 20], pieces(p), vec![1; MAX_ADD_EXTRA]);
        assert_eq!(SetPieces::<T>::iter_keys().count(), p as usize);
        Ok(())
    }

    #[benchmark]
    fn add_pieces(p: Linear<1, { MAX_PIECES as u32 }>) -> Result<(), BenchmarkError> {
        let (caller, set) = pdp_set::<T>(0)?;
        before_deep_append::<T>(set, MAX_TREE_DEPTH);
        #[extrinsic_call]
        _(RawOrigin::Signed(caller), set, pieces(p), vec![1; MAX_ADD_EXTRA]);
        assert_eq!(SetPieces::<T>::iter_keys().count(), p as usize);
        Ok(())
    }

    #[benchmark]
    fn schedule_removals(p: Linear<1, { MAX_PIECES as u32 }>) -> Result<(), BenchmarkError> {
        let (caller, set) = pdp_set::<T>(p)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller), set, (0..u64::from(p)).collect(), vec![1; MAX_DELETE_EXTRA]);
        assert_eq!(Removals::<T>::iter_keys().count(), p as usize);
        Ok(())
    }

    #[benchmark]
    fn delete_data_set() -> Result<(), BenchmarkError> {
        let (caller, set) = pdp_set::<T>(1)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller), set, vec![1; MAX_DELETE_EXTRA]);
        assert!(Pallet::<T>::describe(set).is_some_and(|info| info.deleting));
        Ok(())
    }

    /// A set's first piece is under a node of every level, and a PDP piece has a deposit.
    #[benchmark]
    fn apply_removal(d: Linear<1, MAX_TREE_DEPTH>) -> Result<(), BenchmarkError> {
        let (holder, set) = pdp_set::<T>(1)?;
        Pallet::<T>::schedule_pdp_removals(&holder, set, vec![0])?;
        pretend_pieces::<T>(set, 1 << (d - 1), (0..d).map(|level| (1 << level, u64::MAX)));
        #[block]
        {
            Pallet::<T>::apply_removals(set, &mut WeightMeter::new());
        }
        assert!(Pallet::<T>::describe(set).is_some_and(|info| (info.pieces, info.tree_depth()) == (0, d)));
        Ok(())
    }

    #[benchmark]
    fn end_bank_set() -> Result<(), BenchmarkError> {
        let (holder, set) = bank_set::<T>(0)?;
        #[block]
        {
            Pallet::<T>::end(set);
        }
        assert!(!BankSets::<T>::contains_key(holder));
        Ok(())
    }

    #[benchmark]
    fn end_pdp_set() -> Result<(), BenchmarkError> {
        let (holder, set) = pdp_set::<T>(1)?;
        #[block]
        {
            Pallet::<T>::end(set);
        }
        assert_eq!(PdpSetCounts::<T>::get(holder), 0);
        Ok(())
    }

    #[benchmark]
    fn report_loss(f: Linear<1, { MAX_REPORTED_LOSSES as u32 }>) -> Result<(), BenchmarkError> {
        let (caller, lost) =
            (miner::<T>(0)?, pieces(f).iter().map(|piece| piece.id).collect::<Vec<PieceId>>());
        for &piece in &lost {
            Pallet::<T>::take_holding(&caller, piece, &mut Weight::zero());
        }
        #[extrinsic_call]
        _(RawOrigin::Signed(caller), lost);
        assert_eq!(Chores::<T>::iter_keys().count(), f as usize);
        Ok(())
    }

    /// A second proof, which takes over from a suspended miner that is leaving, and so fines it.
    #[benchmark]
    fn report_repair() -> Result<(), BenchmarkError> {
        repairing_segment::<T>(MAX_FRAGMENTS)?;
        let ((caller, set), (piece, proof), old) =
            (bank_set::<T>(MAX_FRAGMENTS)?, fragment(0), miner::<T>(0)?);
        before_deep_append::<T>(set, MAX_TREE_DEPTH);
        pallet_miners::Pallet::<T>::exit(RawOrigin::Signed(old.clone()).into())?;
        suspend::<T>(1)?;
        start_unbonding::<T>(&old)?;
        Fines::<T>::remove(ORDER);
        SecondSeeds::<T>::insert(ORDER, Some([0; 32]));
        #[extrinsic_call]
        _(RawOrigin::Signed(caller), ORDER, vec![proof; REPAIR_CHALLENGES as usize]);
        assert!(Holdings::<T>::contains_key(set, piece));
        Ok(())
    }

    #[benchmark]
    fn open_order() -> Result<(), BenchmarkError> {
        let (mut holder, (piece, _)) = (Holder::new(miner::<T>(0)?), fragment(0));
        #[block]
        {
            Pallet::<T>::open_order(ORDER, &mut holder, piece, false);
        }
        assert!(Orders::<T>::contains_key(ORDER));
        Ok(())
    }

    #[benchmark]
    fn fine_holder() -> Result<(), BenchmarkError> {
        let (holder, (piece, _)) = (miner::<T>(0)?, fragment(0));
        ask_deposits::<T>();
        start_unbonding::<T>(&holder)?;
        #[block]
        {
            Pallet::<T>::fine(ORDER, &holder, piece);
        }
        assert!(Fines::<T>::get(ORDER).is_some_and(|fine| fine > 0));
        Ok(())
    }

    /// Every holder has proven another set since.
    #[benchmark]
    fn wake_orders(o: Linear<{ DATA_FRAGMENTS as u32 }, MAX_FRAGMENTS>) -> Result<(), BenchmarkError> {
        let mut segment = booked_segment::<T>(o)?;
        segment.holders.iter_mut().for_each(|holder| holder.set = None);
        Pallet::<T>::queue_repairs(&SEGMENT, &segment);
        Segments::<T>::insert(SEGMENT, segment);
        Refills::<T>::insert(SEGMENT, [2; 32]);
        let suppliers: Vec<_> = miners::<T>(0..o)?.into_iter().map(Some).collect();
        #[block]
        {
            let _ = Pallet::<T>::offer_refill([3; 32], &SEGMENT, &suppliers, &mut Weight::zero());
        }
        assert_eq!(Orders::<T>::iter_keys().count(), o as usize);
        Ok(())
    }

    #[benchmark]
    fn queue_repairs(f: Linear<{ DATA_FRAGMENTS as u32 }, MAX_FRAGMENTS>) -> Result<(), BenchmarkError> {
        let segment = booked_segment::<T>(f)?;
        RepairRanks::<T>::insert(SEGMENT, 0);
        RepairQueue::<T>::insert(0, SEGMENT, ());
        Refills::<T>::insert(SEGMENT, [2; 32]);
        #[block]
        {
            Pallet::<T>::queue_repairs(&SEGMENT, &segment);
        }
        assert_eq!(RepairRanks::<T>::get(SEGMENT), Some(f as u8));
        Ok(())
    }

    /// None of the orders waits. It also finds the end of the queue.
    #[benchmark]
    fn next_repairs(o: Linear<0, MAX_FRAGMENTS>) -> Result<(), BenchmarkError> {
        repairing_segment::<T>(o)?;
        #[block]
        {
            Pallet::<T>::run_repair_queue(&mut WeightMeter::new());
        }
        assert!(!RepairRanks::<T>::contains_key(SEGMENT));
        Ok(())
    }

    /// Every other fragment of the segment has an assignee to be left out.
    #[benchmark]
    fn assign_repair(f: Linear<{ DATA_FRAGMENTS as u32 }, MAX_FRAGMENTS>) -> Result<(), BenchmarkError> {
        repairing_segment::<T>(f)?;
        suspend::<T>(1)?;
        Refills::<T>::insert(SEGMENT, [2; 32]);
        let (drawn, mut order) = (miner::<T>(2 * MAX_FRAGMENTS)?, Orders::<T>::get(ORDER).ok_or("no order")?);
        order.progress.assignee = None;
        #[block]
        {
            Pallet::<T>::find_assignee(ORDER, order, |_| Some(drawn.clone()));
        }
        assert!(AssignedOrders::<T>::contains_key(drawn, ORDER));
        Ok(())
    }

    /// Its assignee has failed, and every other fragment of the segment has one to be left out. The miner that is
    /// drawn is busy, so the segment is ranked again.
    #[benchmark]
    fn advance_order() -> Result<(), BenchmarkError> {
        repairing_segment::<T>(MAX_FRAGMENTS)?;
        suspend::<T>(1)?;
        MaxOpenRepairs::<T>::put(1);
        OpenRepairs::<T>::insert(miner::<T>(2 * MAX_FRAGMENTS)?, 1);
        Pallet::<T>::unqueue_repairs(&SEGMENT);
        #[block]
        {
            Pallet::<T>::advance_order(1, ORDER, &mut Weight::zero());
        }
        assert!(Orders::<T>::get(ORDER).is_some_and(|order| order.progress.failures == 1));
        assert!(RepairRanks::<T>::contains_key(SEGMENT));
        Ok(())
    }

    #[benchmark]
    fn next_chore() -> Result<(), BenchmarkError> {
        let ((miner, set), (piece, _)) = (bank_set::<T>(0)?, fragment(0));
        Pallet::<T>::queue_chore(Chore::Evict {
            miner,
            set,
            cause: Cause::Lost(piece),
            after: Some((piece, SEGMENT)),
        });
        let mut meter = WeightMeter::with_limit(
            Weights::<T>::next_chore().saturating_add(Pallet::<T>::max_chore_weight()),
        );
        #[block]
        {
            Pallet::<T>::run_lane(Lane::Losses, &mut meter);
        }
        assert_eq!(ChoreRange::<T>::get(Lane::Losses), (1, 1));
        Ok(())
    }

    /// A step for a leaving miner and one for an ended set, since each does something that the other does not.
    #[benchmark]
    fn next_placement() -> Result<(), BenchmarkError> {
        let (miner, set) = bank_set::<T>(0)?;
        suspend::<T>(1)?;
        TerminatedSets::<T>::insert(set, 0);
        let chores = [Cause::Exit, Cause::SetEnded].map(|cause| Chore::Evict {
            miner: miner.clone(),
            set,
            cause,
            after: None,
        });
        #[block]
        {
            for mut chore in chores {
                Pallet::<T>::step_chore(&mut chore, &mut Weight::zero());
            }
        }
        assert!(!TerminatedSets::<T>::contains_key(set));
        Ok(())
    }

    #[benchmark]
    fn evict() -> Result<(), BenchmarkError> {
        booked_segment::<T>(MAX_FRAGMENTS)?;
        LossFee::<T>::kill();
        let ((_, set), cause) = (bank_set::<T>(0)?, Cause::Lost(fragment(0).0));
        #[block]
        {
            Pallet::<T>::evict(ORDER, set, cause, &mut Weight::zero());
        }
        assert!(Orders::<T>::contains_key(ORDER));
        Ok(())
    }

    #[benchmark]
    fn scrap() -> Result<(), BenchmarkError> {
        booked_segment::<T>(1)?;
        let (miner, set) = bank_set::<T>(0)?;
        let mut chore = Chore::Scrap { miner, set };
        #[block]
        {
            Pallet::<T>::step_chore(&mut chore, &mut Weight::zero());
        }
        assert_eq!(LastReleased::<T>::get(), 1);
        Ok(())
    }

    #[benchmark]
    fn next_lapsed() -> Result<(), BenchmarkError> {
        let user = owner::<T>(0)?.user;
        pallet_space::Lapsed::<T>::insert(&user, ());
        let mut meter = WeightMeter::with_limit(Weights::<T>::next_lapsed());
        #[block]
        {
            Pallet::<T>::release_lapsed(&mut meter);
        }
        assert!(!pallet_space::Spaces::<T>::contains_key(user));
        Ok(())
    }
}
