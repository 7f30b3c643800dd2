//! The worst case of each call, and of the hook's step.

use crate::*;
use frame_benchmarking::v2::*;
use frame_support::{
    traits::fungible::{Inspect, Mutate},
    weights::WeightMeter,
};
use frame_system::RawOrigin;
use holdfast_primitives::{
    GIB,
    views::{Purchase, SpaceInfo},
};
use sp_runtime::{Saturating, traits::Bounded};

const SPACE_GIB: u32 = 1_024;
/// Long enough for the notice to have a timer of its own.
const DAYS: u32 = 365;

fn funded<T: Config>(index: u32) -> T::AccountId {
    let (user, unit) = (account("user", index, 0), T::Currency::minimum_balance());
    PricePerGibDay::<T>::put(unit);
    PayPerGibDay::<T>::put(unit);
    T::Currency::set_balance(&user, unit.saturating_mul(u32::MAX.into()));
    user
}

/// The user of this number, with a TiB of space.
pub fn buyer<T: Config>(index: u32) -> Result<T::AccountId, BenchmarkError> {
    let user = funded::<T>(index);
    if !Spaces::<T>::contains_key(&user) {
        Pallet::<T>::purchase(&user, Purchase::Buy { gib: SPACE_GIB, days: DAYS }, Bounded::max_value())?;
    }
    Ok(user)
}

fn space_of<T: Config>(user: &T::AccountId) -> Result<SpaceInfo, BenchmarkError> {
    Ok(Spaces::<T>::get(user).ok_or("the user has no space")?)
}

#[benchmarks]
mod benchmarks {
    use super::*;

    #[benchmark]
    fn buy_space() {
        let caller = funded::<T>(0);
        #[extrinsic_call]
        _(RawOrigin::Signed(caller), SPACE_GIB, DAYS, Bounded::max_value());
        assert_eq!(Timers::<T>::iter_keys().count(), 3);
    }

    #[benchmark]
    fn expand_space() -> Result<(), BenchmarkError> {
        let caller = buyer::<T>(0)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), 1, Bounded::max_value());
        assert_eq!(space_of::<T>(&caller)?.total_bytes, u64::from(SPACE_GIB + 1) * GIB);
        Ok(())
    }

    /// All three timers move.
    #[benchmark]
    fn renew_space() -> Result<(), BenchmarkError> {
        let caller = buyer::<T>(0)?;
        let before = space_of::<T>(&caller)?;
        #[extrinsic_call]
        _(RawOrigin::Signed(caller.clone()), DAYS, Bounded::max_value());
        assert!(space_of::<T>(&caller)?.notice_at > before.released_at);
        Ok(())
    }

    /// A space's last timer does the most.
    #[benchmark]
    fn timer() -> Result<(), BenchmarkError> {
        let user = buyer::<T>(0)?;
        let due = space_of::<T>(&user)?.released_at;
        frame_system::Pallet::<T>::set_block_number(due.into());
        TimerCursor::<T>::put(due);
        let mut meter = WeightMeter::with_limit(T::WeightInfo::timer());
        #[block]
        {
            Pallet::<T>::run_timers(&mut meter);
        }
        assert!(Lapsed::<T>::contains_key(user));
        Ok(())
    }

    #[benchmark]
    fn share_surplus() -> Result<(), BenchmarkError> {
        let halfway = space_of::<T>(&buyer::<T>(0)?)?.expires_at / 2;
        frame_system::Pallet::<T>::set_block_number(halfway.into());
        TimerCursor::<T>::put(halfway);
        RewardBlocks::<T>::put(1);
        let before = Escrowed::<T>::get();
        #[block]
        {
            Pallet::<T>::share_surplus();
        }
        assert!(Escrowed::<T>::get() < before);
        Ok(())
    }
}
