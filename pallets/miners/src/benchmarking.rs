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
};
use frame_system::RawOrigin;
use holdfast_primitives::{
    GIB,
    declaration::MAX_REASSIGNMENTS,
    geometry::MAX_FRAGMENTS,
    traits::{MAX_PROBES, MinerRegistry},
    views::{Contact, MinerState},
};
use sp_runtime::{Saturating, traits::Bounded};

const CAPACITY: u64 = 1_024 * GIB;

fn longest_contact() -> Contact {
    Contact {
        peer_id: vec![1; MAX_PEER_ID as usize],
        addresses: vec![vec![b'a'; MAX_ADDRESS as usize]; MAX_ADDRESSES as usize],
    }
}

fn funded<T: Config>(index: u32) -> Result<T::AccountId, BenchmarkError> {
    let (miner, unit) = (account("miner", index, 0), T::Currency::minimum_balance());
    CollateralPerGib::<T>::put(unit);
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

    #[benchmark]
    fn register() -> Result<(), BenchmarkError> {
        let caller = funded::<T>(0)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), CAPACITY, longest_contact(), Bounded::max_value());
        assert!(Miners::<T>::get(caller).is_some_and(|info| !info.collateral.is_zero()));
        Ok(())
    }

    #[benchmark]
    fn update() -> Result<(), BenchmarkError> {
        let caller = miner::<T>(0)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), 2 * CAPACITY, longest_contact(), Bounded::max_value());
        assert!(Miners::<T>::get(caller).is_some_and(|info| info.capacity_bytes == 2 * CAPACITY));
        Ok(())
    }

    #[benchmark]
    fn rejoin() -> Result<(), BenchmarkError> {
        let caller = miner::<T>(0)?;
        Pallet::<T>::adjust(&caller, |info| info.state = MinerState::Terminated);
        CollateralPerGib::<T>::mutate(|price| *price = price.saturating_mul(2u32.into()));
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), Bounded::max_value());
        assert!(Miners::<T>::get(caller).is_some_and(|info| Pallet::<T>::takes_deals(&info)));
        Ok(())
    }

    #[benchmark]
    fn exit() -> Result<(), BenchmarkError> {
        let caller = miner::<T>(0)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()));
        assert!(Miners::<T>::get(caller).is_some_and(|info| info.exit_by.is_some()));
        Ok(())
    }

    /// Another miner takes the caller's place in the roster.
    #[benchmark]
    fn withdraw() -> Result<(), BenchmarkError> {
        let (caller, last) = (miner::<T>(0)?, miner::<T>(1)?);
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

    /// No miner has room, and each is compared with the longest list of those to leave out.
    #[benchmark]
    fn draw(p: Linear<0, MAX_PROBES>) -> Result<(), BenchmarkError> {
        (0..p).try_for_each(|index| miner::<T>(index).map(drop))?;
        let tried = MAX_FRAGMENTS * (u32::from(MAX_REASSIGNMENTS) + 1);
        let except: Vec<T::AccountId> = (0..tried).map(|index| account("tried", index, 0)).collect();
        let drawn;
        #[block]
        {
            drawn = <Pallet<T> as MinerRegistry<_>>::draw(1, u64::MAX, &except, &mut Weight::zero());
        }
        assert!(drawn.is_empty());
        Ok(())
    }
}
