//! From each version of this pallet's storage to the next.

use crate::*;
use core::marker::PhantomData;
use frame_support::{
    migrations::VersionedMigration,
    traits::{Get, UncheckedOnRuntimeUpgrade},
    weights::Weight,
};

pub type ToV2<T> = VersionedMigration<1, 2, AddPayRate<T>, Pallet<T>, <T as frame_system::Config>::DbWeight>;

/// In version 1 the price never changed, so all space was sold at it.
pub struct AddPayRate<T>(PhantomData<T>);

impl<T: Config> UncheckedOnRuntimeUpgrade for AddPayRate<T> {
    fn on_runtime_upgrade() -> Weight {
        PayPerGibDay::<T>::put(PricePerGibDay::<T>::get());
        T::DbWeight::get().reads_writes(1, 1)
    }
}
