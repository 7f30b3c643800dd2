//! The worst case of each call, with as many validators as there can be.

use crate::*;
use alloc::vec::Vec;
use frame_benchmarking::v2::*;
use frame_support::pallet_prelude::*;
use frame_system::RawOrigin;
use holdfast_primitives::{
    governance::{MAX_TERMS, MAX_VALIDATORS},
    traits::Terms,
};
use sp_runtime::traits::TrailingZeroInput;

fn validator<T: Config>(index: u32) -> T::AccountId {
    account("validator", index, 0)
}

fn give_keys<T: Config>(index: u32) -> Result<T::AccountId, BenchmarkError> {
    let keys = T::Keys::decode(&mut TrailingZeroInput::zeroes()).map_err(|_| "zeros are no keys")?;
    pallet_session::NextKeys::<T>::insert(validator::<T>(index), keys);
    Ok(validator::<T>(index))
}

/// None is chosen yet, so both lists are read. Only the last two have keys, so all are searched for them.
fn set_up_validators<T: Config>(count: u32) -> Result<T::AccountId, BenchmarkError> {
    pallet_session::Validators::<T>::put((0..count).map(validator::<T>).collect::<Vec<_>>());
    give_keys::<T>(count - 2)?;
    give_keys::<T>(count - 1)
}

#[benchmarks]
mod benchmarks {
    use super::*;

    /// As a pardon.
    #[benchmark]
    fn add_validator() -> Result<(), BenchmarkError> {
        let last = set_up_validators::<T>(MAX_VALIDATORS)?;
        Pallet::<T>::expel(&last);
        #[extrinsic_call]
        _(RawOrigin::Root, last.clone());
        assert_eq!(Pallet::<T>::chosen().last(), Some(&last));
        assert!(pallet_session::Pallet::<T>::disabled_validators().is_empty());
        Ok(())
    }

    #[benchmark]
    fn remove_validator() -> Result<(), BenchmarkError> {
        let last = set_up_validators::<T>(MAX_VALIDATORS)?;
        #[extrinsic_call]
        _(RawOrigin::Root, last.clone());
        assert!(!Pallet::<T>::chosen().contains(&last));
        Ok(())
    }

    #[benchmark]
    fn set_terms() {
        let terms = T::Terms::current().into_iter().cycle().take(MAX_TERMS as usize).collect();
        #[extrinsic_call]
        _(RawOrigin::Root, BoundedVec::truncate_from(terms));
    }

    #[benchmark]
    fn set_safeguards() {
        let safeguards = T::Terms::safeguards().into_iter().cycle().take(MAX_TERMS as usize).collect();
        #[extrinsic_call]
        _(RawOrigin::Root, BoundedVec::truncate_from(safeguards));
    }

    #[benchmark]
    fn expel() -> Result<(), BenchmarkError> {
        let last = set_up_validators::<T>(MAX_VALIDATORS)?;
        #[block]
        {
            Pallet::<T>::expel(&last);
        }
        assert_eq!(pallet_session::Pallet::<T>::disabled_validators(), [MAX_VALIDATORS - 1]);
        Ok(())
    }
}
