//! The worst case of a proof, and of each step of the hook, on the file bank's data sets.

use crate::*;
use alloc::{vec, vec::Vec};
use frame_benchmarking::v2::*;
use frame_support::{pallet_prelude::*, weights::WeightMeter};
use holdfast_primitives::{
    GIB, PieceId,
    proof::{CHALLENGES, LeafProof, MAX_PIECE_HEIGHT, MIN_PIECE_SIZE, Seed, SetId, SetPiece, pick},
    traits::{MAX_TREE_DEPTH, ProvableSets},
    views::MinerState,
};
use pallet_file_bank::{
    Holding, Holdings, Removals, SetPieces, WorkPrice,
    benchmarking::setup::{BenchmarkRuntime, Setup, bank_set, owner, pdp_set, pretend_pieces, uniform_tree},
};

const LEAVES_IN_A_PIECE: u64 = 4;
/// Late enough for the escrow to have something to pay, and for an old output to be dropped.
const LATER: u32 = 10_000;

struct Answer<T: Config> {
    miner: T::AccountId,
    set: SetId,
    seed: Seed,
    proofs: Vec<LeafProof>,
}

/// A period that began in block 0, for a full sum tree of this depth. The challenged pieces are the
/// highest that there can be, and each waits for its removal.
fn challenged<T: Config + BenchmarkRuntime>(depth: u32) -> Setup<Answer<T>> {
    let ((miner, set), count) = (bank_set::<T>(0)?, (1u64 << depth) - 1);
    ChainRules::<T>::mutate(|rules| rules.seed_blocks = MAX_SEED_BLOCKS);
    (1..=MAX_SEED_BLOCKS).for_each(|block| Outputs::<T>::insert(block, T::Hash::default()));
    let period = Period { start: 0, leaves: count * LEAVES_IN_A_PIECE, bytes: GIB, proven: false };
    Pallet::<T>::schedule(
        set,
        Audit { period: Some(period), due: 0, rested_since: 0, faults_in_a_row: 1 },
        LATER,
    );
    let seed = Pallet::<T>::seed(set, &period).ok_or("no seed")?;

    let (root, proof) = uniform_tree(0, MAX_PIECE_HEIGHT);
    for number in pick(seed, CHALLENGES, period.leaves).map(|leaf| leaf / LEAVES_IN_A_PIECE) {
        let way_down = (0..depth).map(|level| ((number >> level | 1) << level, LEAVES_IN_A_PIECE << level));
        pretend_pieces::<T>(set, count, way_down);
        let id = PieceId { root, raw_size: MIN_PIECE_SIZE + number };
        SetPieces::<T>::insert(
            set,
            number,
            SetPiece { id, height: MAX_PIECE_HEIGHT, leaves: LEAVES_IN_A_PIECE },
        );
        Removals::<T>::insert(set, number, 0);
        Holdings::<T>::insert(set, id, Holding { number, refs: 1, lost: false });
    }
    Ok(Answer { miner, set, seed, proofs: vec![proof; CHALLENGES as usize] })
}

/// A bank set whose period ends in this block.
fn at_period_end<T: Config + BenchmarkRuntime>(proven: bool) -> Setup<(T::AccountId, SetId)> {
    end_period_of::<T>(bank_set::<T>(0)?, proven)
}

/// The miner's collateral is all unbonding, so that pay goes into it and a slash must look for it. And a general
/// outage is over, or past its pause.
fn end_period_of<T: Config + BenchmarkRuntime>(
    (miner, set): (T::AccountId, SetId),
    proven: bool,
) -> Setup<(T::AccountId, SetId)> {
    owner::<T>(0)?;
    pallet_miners::benchmarking::start_unbonding::<T>(&miner)?;
    Pallet::<T>::update_record(set, |record| record.bytes = GIB);
    MaxOutageBlocks::<T>::put(1);
    OutageSince::<T>::put(0);
    let period = Period { start: 0, leaves: 1, bytes: GIB, proven };
    Pallet::<T>::schedule(
        set,
        Audit { period: Some(period), due: 0, rested_since: 0, faults_in_a_row: 0 },
        LATER,
    );
    frame_system::Pallet::<T>::set_block_number(LATER.into());
    TimerCursor::<T>::put(LATER);
    pallet_space::TimerCursor::<T>::put(LATER);
    Ok((miner, set))
}

#[benchmarks(where T: BenchmarkRuntime)]
mod benchmarks {
    use super::*;

    #[benchmark]
    fn check_proof(d: Linear<1, MAX_TREE_DEPTH>) -> Result<(), BenchmarkError> {
        let Answer { miner, set, seed, proofs } = challenged::<T>(d)?;
        let outcome;
        #[block]
        {
            outcome = Pallet::<T>::check_proof(&miner, set, 0, &seed, &proofs);
        }
        outcome.map_err(DispatchError::from)?;
        Ok(())
    }

    /// It resumes a terminated set. The count of a block's PDP proofs is here too, though no proof does both.
    #[benchmark]
    fn prove_possession() -> Result<(), BenchmarkError> {
        let Answer { miner, set, seed, proofs } = challenged::<T>(1)?;
        let (_, other) = pdp_set::<T>(1)?;
        pallet_miners::Miners::<T>::mutate(&miner, |info| {
            info.iter_mut().for_each(|info| info.state = MinerState::Terminated);
        });
        Audits::<T>::mutate(set, |audit| audit.iter_mut().for_each(|audit| audit.faults_in_a_row = u32::MAX));
        Pallet::<T>::update_record(set, |record| (record.bytes, record.missed) = (GIB, 1));
        let origin: T::RuntimeOrigin = Origin::<T>::Prover(miner.clone()).into();
        let outcome;
        #[block]
        {
            PdpLoad::<T>::set(Pallet::<T>::pdp_load_with(other, 1).unwrap_or_default());
            outcome = Pallet::<T>::prove_possession(origin, set, 0, seed, proofs);
        }
        outcome.map_err(|failure| failure.error)?;
        assert!(pallet_miners::Miners::<T>::get(miner).is_some_and(|info| info.state == MinerState::Active));
        Ok(())
    }

    #[benchmark]
    fn record_output() {
        frame_system::Pallet::<T>::set_block_number(LATER.into());
        #[block]
        {
            Pallet::<T>::record_output();
            Pallet::<T>::schedule_new_sets(&mut WeightMeter::new());
        }
        assert!(Outputs::<T>::contains_key(LATER - 1));
    }

    #[benchmark]
    fn enrol() -> Result<(), BenchmarkError> {
        let (_, set) = bank_set::<T>(0)?;
        #[block]
        {
            Pallet::<T>::schedule_new_sets(&mut WeightMeter::new());
        }
        assert!(Audits::<T>::contains_key(set));
        Ok(())
    }

    /// The meter has nothing left for `advance_period` itself.
    #[benchmark]
    fn next_timer() -> Result<(), BenchmarkError> {
        let (_, set) = at_period_end::<T>(true)?;
        let mut meter = WeightMeter::with_limit(<T as Config>::WeightInfo::next_timer());
        #[block]
        {
            Pallet::<T>::run_timers(&mut meter);
        }
        assert!(Timers::<T>::contains_key(TimerCursor::<T>::get(), set));
        Ok(())
    }

    #[benchmark]
    fn turn_with_pay() -> Result<(), BenchmarkError> {
        let (miner, set) = at_period_end::<T>(true)?;
        #[block]
        {
            Pallet::<T>::advance_period(LATER, set, &mut WeightMeter::new());
        }
        assert!(pallet_miners::Miners::<T>::get(miner).is_some_and(|info| !info.earned.is_zero()));
        Ok(())
    }

    /// It terminates a set that stays.
    #[benchmark]
    fn turn_with_fault() -> Result<(), BenchmarkError> {
        let (miner, set) = at_period_end::<T>(false)?;
        ChainRules::<T>::mutate(|rules| rules.max_faults = 1);
        pallet_file_bank::ResumeBlocks::<T>::put(LATER);
        #[block]
        {
            Pallet::<T>::advance_period(LATER, set, &mut WeightMeter::new());
        }
        assert!(pallet_miners::Miners::<T>::get(miner).is_some_and(|info| info.faults == 1));
        assert!(T::Sets::resumable_until(set).is_some());
        Ok(())
    }

    /// With the set's first fault.
    #[benchmark]
    fn turn_with_rent() -> Result<(), BenchmarkError> {
        let (miner, set) = end_period_of::<T>(pdp_set::<T>(1)?, false)?;
        WorkPrice::<T>::put(1_000_000);
        #[block]
        {
            Pallet::<T>::advance_period(LATER, set, &mut WeightMeter::new());
        }
        assert!(pallet_miners::Miners::<T>::get(miner).is_some_and(|info| info.failing_sets == 1));
        assert!(Audits::<T>::contains_key(set));
        Ok(())
    }

    #[benchmark]
    fn pause_faults() {
        #[extrinsic_call]
        _(frame_system::RawOrigin::Root, LATER);
        assert_eq!(PausedUntil::<T>::get(), LATER);
    }
}
