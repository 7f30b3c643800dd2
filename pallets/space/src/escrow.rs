//! The escrow. Time that has passed is the miners' to earn; time still to come stays covered.

use crate::*;
use frame_support::traits::{Get, fungible::Mutate, tokens::Preservation};
use holdfast_primitives::{GIB, traits::Paymaster};
use sp_runtime::{
    Rounding, SaturatedConversion, Saturating,
    helpers_128bit::multiply_by_rational_with_rounding,
    traits::{AccountIdConversion, Bounded, Zero},
};

impl<T: Config> Pallet<T> {
    pub fn escrow() -> T::AccountId {
        T::PalletId::get().into_account_truncating()
    }

    /// The price of so many GiB for one block each. Rounded up, so that no time is free.
    pub(crate) fn worth(gib_blocks: u128) -> Option<BalanceOf<T>> {
        Self::priced(gib_blocks, 1, Rounding::Up)
    }

    /// The price of `amount` units for one block each, where a GiB has `per_gib` of them.
    fn priced(amount: u128, per_gib: u64, rounding: Rounding) -> Option<BalanceOf<T>> {
        let day = u128::from(BlocksPerDay::<T>::get()) * u128::from(per_gib);
        let per_day = PricePerGibDay::<T>::get().saturated_into();
        multiply_by_rational_with_rounding(per_day, amount, day, rounding)?.try_into().ok()
    }

    /// The worth of the time that users have paid for and not yet had.
    pub fn owed() -> BalanceOf<T> {
        let (gib, gib_ends) = Sold::<T>::get();
        // No space in the sums ends before the cursor, so none counts as less than nothing.
        let from = Self::now().min(TimerCursor::<T>::get());
        Self::worth(gib_ends.saturating_sub(gib.saturating_mul(from.into())))
            .unwrap_or_else(Bounded::max_value)
    }
}

impl<T: Config> Paymaster<T::AccountId, BalanceOf<T>> for Pallet<T> {
    fn pay(miner: &T::AccountId, bytes: u64, blocks: u32) -> BalanceOf<T> {
        let earned = Self::priced(u128::from(bytes) * u128::from(blocks), GIB, Rounding::Down);
        let amount = earned.unwrap_or_default().min(Escrowed::<T>::get().saturating_sub(Self::owed()));
        if amount.is_zero() {
            return amount;
        }
        let paid =
            T::Currency::transfer(&Self::escrow(), miner, amount, Preservation::Preserve).unwrap_or_default();
        Escrowed::<T>::mutate(|total| total.saturating_reduce(paid));
        paid
    }
}
