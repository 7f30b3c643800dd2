//! The escrow. Time that has passed is the miners' to earn; time still to come stays covered.

use crate::*;
use frame_support::traits::{Get, fungible::Mutate, tokens::Preservation};
use holdfast_primitives::{GIB, traits::Payout};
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
    pub(crate) fn cost(gib_blocks: u128) -> Option<BalanceOf<T>> {
        Self::price_at(PricePerGibDay::<T>::get(), gib_blocks, 1, Rounding::Up)
    }

    /// What miners earn for so many GiB for one block each.
    pub(crate) fn miner_pay_for(gib_blocks: u128) -> Option<BalanceOf<T>> {
        Self::price_at(PayPerGibDay::<T>::get(), gib_blocks, 1, Rounding::Up)
    }

    /// The price of `amount` units for one block each, where a GiB has `per_gib` of them.
    fn price_at(
        per_day: BalanceOf<T>,
        amount: u128,
        per_gib: u64,
        rounding: Rounding,
    ) -> Option<BalanceOf<T>> {
        let day = u128::from(BlocksPerDay::<T>::get()) * u128::from(per_gib);
        multiply_by_rational_with_rounding(per_day.saturated_into(), amount, day, rounding)?.try_into().ok()
    }

    /// The prepaid time that is still unused, in GiB for one block each.
    pub(crate) fn prepaid_gib_blocks() -> u128 {
        let (gib, gib_ends) = Sold::<T>::get();
        // No space in the sums ends before the cursor, so none counts as negative.
        let from = Self::now().min(TimerCursor::<T>::get());
        gib_ends.saturating_sub(gib.saturating_mul(from.into()))
    }

    /// What miners can still earn for the prepaid time.
    pub fn owed() -> BalanceOf<T> {
        Self::miner_pay_for(Self::prepaid_gib_blocks()).unwrap_or_else(Bounded::max_value)
    }

    /// Returns what was paid: nothing, if the account cannot receive so little.
    pub(crate) fn pay_out(to: &T::AccountId, amount: BalanceOf<T>) -> BalanceOf<T> {
        if amount.is_zero() {
            return amount;
        }
        let paid =
            T::Currency::transfer(&Self::escrow(), to, amount, Preservation::Preserve).unwrap_or_default();
        Escrowed::<T>::mutate(|total| total.saturating_reduce(paid));
        paid
    }

    /// Averages a sale at the current price into the miners' pay rate. `before` is the prepaid time without it.
    pub(crate) fn update_pay_rate(before: u128) {
        let [pay, price]: [u128; 2] =
            [PayPerGibDay::<T>::get(), PricePerGibDay::<T>::get()].map(SaturatedConversion::saturated_into);
        let after = Self::prepaid_gib_blocks();
        // The lower figure plus a share of the gap, so that rounding only ever lowers the pay.
        let at_higher = if price > pay { after.saturating_sub(before) } else { before.min(after) };
        let share = multiply_by_rational_with_rounding(pay.abs_diff(price), at_higher, after, Rounding::Down);
        let mean = pay.min(price).saturating_add(share.unwrap_or_default());
        PayPerGibDay::<T>::put(mean.saturated_into::<BalanceOf<T>>());
    }
}

impl<T: Config> Payout<T::AccountId, BalanceOf<T>> for Pallet<T> {
    fn pay(miner: &T::AccountId, bytes: u64, blocks: u32) -> BalanceOf<T> {
        let earned = Self::price_at(
            PayPerGibDay::<T>::get(),
            u128::from(bytes) * u128::from(blocks),
            GIB,
            Rounding::Down,
        );
        Self::pay_out(
            miner,
            earned.unwrap_or_default().min(Escrowed::<T>::get().saturating_sub(Self::owed())),
        )
    }
}
