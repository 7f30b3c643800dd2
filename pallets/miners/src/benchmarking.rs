//! The worst case of each call, and of the draw. Each includes what the runtime's `Duties` do.

use crate::*;
use alloc::{vec, vec::Vec};
use frame_benchmarking::v2::*;
use frame_support::{
    pallet_prelude::*,
    traits::{
        fungible::{Inspect, Unbalanced},
        tokens::Precision,
    },
    weights::WeightMeter,
};
use frame_system::RawOrigin;
use holdfast_primitives::{
    GIB,
    declaration::MAX_REASSIGNMENTS,
    geometry::MAX_FRAGMENTS,
    safeguards::MAX_DOMAIN_LEN,
    traits::{DrawRequest, MAX_PROBES, MinerRegistry},
    views::{Contact, MinerState},
};
use sp_runtime::{Saturating, traits::Bounded};

const CAPACITY: u64 = 1_024 * GIB;
const UNBONDING_BLOCKS: u32 = 100;
/// Miners this far apart in the roster share no node in the two lowest levels of the draw's tree.
const FAR_APART: u32 = 1_024;

fn longest_domain() -> Option<Vec<u8>> {
    Some(vec![b'd'; MAX_DOMAIN_LEN as usize])
}

fn longest_contact() -> Contact {
    Contact {
        peer_id: vec![1; MAX_PEER_ID as usize],
        addresses: vec![vec![b'a'; MAX_ADDRESS as usize]; MAX_ADDRESSES as usize],
    }
}

fn funded<T: Config>(index: u32) -> Result<T::AccountId, BenchmarkError> {
    let (miner, unit) = (account("miner", index, 0), T::Currency::minimum_balance());
    CollateralPerGib::<T>::put(unit);
    ListedOperatorsOnly::<T>::put(true);
    Operators::<T>::insert(&miner, ());
    MaxPerDomain::<T>::put(1);
    UnbondingBlocks::<T>::put(UNBONDING_BLOCKS);
    T::Currency::increase_balance(&miner, unit.saturating_mul(u32::MAX.into()), Precision::Exact)?;
    Ok(miner)
}

/// The miner of this number, registered with a TiB.
pub fn miner<T: Config>(index: u32) -> Result<T::AccountId, BenchmarkError> {
    let miner = funded::<T>(index)?;
    if !Miners::<T>::contains_key(&miner) {
        Pallet::<T>::register_miner(miner.clone(), CAPACITY, longest_contact(), Bounded::max_value())?;
    }
    Ok(miner)
}

/// Moves the miner's collateral to unbonding, where a fine or a new bond must look for it.
pub fn start_unbonding<T: Config>(miner: &T::AccountId) -> Result<(), BenchmarkError> {
    let mut info = Miners::<T>::get(miner).ok_or("not a miner")?;
    Pallet::<T>::change_collateral(miner, core::mem::take(&mut info.collateral), Zero::zero())?;
    Miners::<T>::insert(miner, info);
    Ok(())
}

/// The hot key of this miner, at work.
fn hot_key<T: Config>(miner: &T::AccountId) -> Result<T::AccountId, BenchmarkError> {
    let hot_key: T::AccountId = account("hot key", 0, 0);
    Pallet::<T>::propose_hot_key(miner.clone(), Some(hot_key.clone()))?;
    Pallet::<T>::activate_hot_key(hot_key.clone(), miner.clone())?;
    Ok(hot_key)
}

#[benchmarks]
mod benchmarks {
    use super::*;

    /// It has left before, and bonds again what was unbonding.
    #[benchmark]
    fn register() -> Result<(), BenchmarkError> {
        let caller = funded::<T>(0)?;
        Pallet::<T>::register_miner(caller.clone(), GIB, longest_contact(), Bounded::max_value())?;
        Pallet::<T>::begin_exit(caller.clone())?;
        Pallet::<T>::finish_exit(caller.clone())?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), CAPACITY, longest_contact(), Bounded::max_value());
        assert!(Miners::<T>::get(caller).is_some_and(|info| !info.collateral.is_zero()));
        Ok(())
    }

    /// A second cut, which moves the timer of the first.
    #[benchmark]
    fn update() -> Result<(), BenchmarkError> {
        let caller = miner::<T>(0)?;
        Pallet::<T>::update_miner(caller.clone(), CAPACITY / 2, longest_contact(), Bounded::max_value())?;
        UnbondingBlocks::<T>::put(2 * UNBONDING_BLOCKS);
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), GIB, longest_contact(), Bounded::max_value());
        assert!(Miners::<T>::get(caller).is_some_and(|info| info.capacity_bytes == GIB));
        Ok(())
    }

    /// It gives up a bank set that it could have resumed.
    #[benchmark]
    fn rejoin() -> Result<(), BenchmarkError> {
        let caller = miner::<T>(0)?;
        Pallet::<T>::adjust(&caller, |info| info.state = MinerState::Terminated);
        start_unbonding::<T>(&caller)?;
        CollateralPerGib::<T>::mutate(|price| *price = price.saturating_mul(2u32.into()));
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), Bounded::max_value());
        assert!(Miners::<T>::get(caller).is_some_and(|info| Pallet::<T>::takes_deals(&info)));
        Ok(())
    }

    /// It gives up a bank set that it could have resumed.
    #[benchmark]
    fn exit() -> Result<(), BenchmarkError> {
        let caller = miner::<T>(0)?;
        Pallet::<T>::adjust(&caller, |info| info.state = MinerState::Terminated);
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()));
        assert!(Miners::<T>::get(caller).is_some_and(|info| info.exit_by.is_some()));
        Ok(())
    }

    /// Another miner takes the caller's place in the roster.
    #[benchmark]
    fn withdraw() -> Result<(), BenchmarkError> {
        let (caller, mut last) = (miner::<T>(0)?, miner::<T>(1)?);
        for index in 2..=FAR_APART {
            last = miner::<T>(index)?;
        }
        Pallet::<T>::update_miner(caller.clone(), GIB, longest_contact(), Bounded::max_value())?;
        UnbondingBlocks::<T>::put(2 * UNBONDING_BLOCKS);
        hot_key::<T>(&caller)?;
        Pallet::<T>::begin_exit(caller.clone())?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller));
        assert_eq!(Roster::<T>::get(0), Some(last));
        Ok(())
    }

    #[benchmark]
    fn name_hot_key() -> Result<(), BenchmarkError> {
        let caller = miner::<T>(0)?;
        let old = hot_key::<T>(&caller)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller), Some(account("hot key", 1, 0)));
        assert!(!Principals::<T>::contains_key(old));
        Ok(())
    }

    #[benchmark]
    fn accept_hot_key() -> Result<(), BenchmarkError> {
        let (miner, caller) = (miner::<T>(0)?, account::<T::AccountId>("hot key", 0, 0));
        Pallet::<T>::propose_hot_key(miner.clone(), Some(caller.clone()))?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), miner.clone());
        assert_eq!(Principals::<T>::get(caller), Some(miner));
        Ok(())
    }

    #[benchmark]
    fn find_principal() -> Result<(), BenchmarkError> {
        let miner = miner::<T>(0)?;
        let (signer, found) = (hot_key::<T>(&miner)?, &mut None);
        #[block]
        {
            *found = Principals::<T>::get(signer);
        }
        assert_eq!(*found, Some(miner));
        Ok(())
    }

    /// Each miner fails only the last check, that of its domain, and is compared with the longest lists of those
    /// to leave out.
    #[benchmark]
    fn draw(p: Linear<0, MAX_PROBES>) -> Result<(), BenchmarkError> {
        let all = (0..p).map(miner::<T>).collect::<Result<Vec<_>, _>>()?;
        for (number, miner) in (0..).zip(all) {
            let far = (number + 1) * FAR_APART;
            draw_tree::set_weight::<T>(number, 0);
            Numbers::<T>::insert(&miner, far);
            Roster::<T>::insert(far, &miner);
            Pallet::<T>::reweigh(&miner);
            Pallet::<T>::store_domain(miner, longest_domain(), false)?;
        }
        let others =
            |name, count| (0..count).map(|index| account(name, index, 0)).collect::<Vec<T::AccountId>>();
        let (placed, except) = (
            others("placed", 2 * MAX_FRAGMENTS),
            others("tried", MAX_FRAGMENTS * u32::from(MAX_REASSIGNMENTS)),
        );
        for miner in &placed {
            Pallet::<T>::store_domain(miner.clone(), longest_domain(), false)?;
        }
        MaxPerDomain::<T>::put(1);
        let places = MAX_FRAGMENTS as usize;
        let request = DrawRequest::new(places, GIB, b"subject").beside(places, &placed, &except);
        let mut spent = Weight::zero();
        let drawn;
        #[block]
        {
            drawn = Pallet::<T>::draw_for(&request, &mut spent);
        }
        assert_eq!((drawn.len(), spent), (0, T::WeightInfo::draw(p)));
        Ok(())
    }

    /// The dearer of the two calls that have this weight.
    #[benchmark]
    fn set_domain() -> Result<(), BenchmarkError> {
        let caller = miner::<T>(0)?;
        Pallet::<T>::store_domain(caller.clone(), longest_domain(), false)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), Some(vec![b'e'; MAX_DOMAIN_LEN as usize]));
        assert_ne!(Pallet::<T>::details(&caller).domain, longest_domain());
        Ok(())
    }

    #[benchmark]
    fn list_operator() -> Result<(), BenchmarkError> {
        let operator = miner::<T>(0)?;
        Pallet::<T>::set_listed(operator.clone(), false);
        #[extrinsic_call]
        _(RawOrigin::Root, operator, true);
        assert!(draw_tree::TreeReader::<T>::default().total() > 0);
        Ok(())
    }

    #[benchmark]
    fn reweigh() -> Result<(), BenchmarkError> {
        miner::<T>(0)?;
        draw_tree::set_weight::<T>(0, 0);
        let mut meter = WeightMeter::with_limit(T::WeightInfo::reweigh());
        #[block]
        {
            Pallet::<T>::run_reweighing(&mut meter);
        }
        assert!(draw_tree::TreeReader::<T>::default().total() > 0);
        Ok(())
    }

    #[benchmark]
    fn unbond() -> Result<(), BenchmarkError> {
        let miner = miner::<T>(0)?;
        start_unbonding::<T>(&miner)?;
        let (_, due) = Unbonding::<T>::get(&miner).ok_or("nothing unbonds")?;
        frame_system::Pallet::<T>::set_block_number(due.into());
        UnbondingCursor::<T>::put(due);
        let mut meter = WeightMeter::with_limit(T::WeightInfo::unbond());
        #[block]
        {
            Pallet::<T>::run_unbonding(&mut meter);
        }
        assert!(!Unbonding::<T>::contains_key(miner));
        Ok(())
    }
}
