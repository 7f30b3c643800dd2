//! What must hold of users' space between any two calls.

use crate::*;
use frame_support::{ensure, traits::fungible::Inspect};
use holdfast_primitives::GIB;
use sp_runtime::DispatchResult;

impl<T: Config> Pallet<T> {
    pub fn do_try_state() -> DispatchResult {
        for space in Spaces::<T>::iter_values() {
            ensure!(space.total_bytes > 0 && space.total_bytes.is_multiple_of(GIB), "space is not whole GiB");
            ensure!(
                space.used_bytes.saturating_add(space.locked_bytes) <= space.total_bytes,
                "a user's files take more than their space"
            );
        }
        ensure!(
            T::Currency::balance(&Self::escrow()) >= Escrowed::<T>::get(),
            "the escrow holds less than was paid into it"
        );
        Ok(())
    }
}
