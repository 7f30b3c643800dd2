//! The escrow's surplus: forfeited fines, and what was paid for space that earned no miner anything. It pays
//! repairers and validators.

use crate::*;
use frame_support::weights::Weight;
use holdfast_primitives::traits::VALIDATOR_PAY;
use sp_runtime::{
    Saturating,
    traits::{AccountIdConversion, Bounded, Zero},
};

/// Validators get the surplus divided by this each time, so that some is always left for repairers.
const VALIDATOR_DIVISOR: u32 = 4;

impl<T: Config> Pallet<T> {
    /// What the escrow has beyond the time that is still to be served, and the pay for periods that have not
    /// ended. Without `RewardBlocks` the latter is unknown, and so nothing counts as surplus.
    pub(crate) fn surplus() -> BalanceOf<T> {
        let (gib, _) = Sold::<T>::get();
        let blocks = Some(RewardBlocks::<T>::get()).filter(|blocks| *blocks > 0);
        let unpaid = blocks.and_then(|blocks| Self::miner_pay_for(gib.saturating_mul(blocks.into())));
        Escrowed::<T>::get()
            .saturating_sub(Self::owed())
            .saturating_sub(unpaid.unwrap_or_else(Bounded::max_value))
    }

    /// The fine is in the escrow's account already.
    pub(crate) fn take_fine(
        fine: BalanceOf<T>,
        reward: Option<(&T::AccountId, BalanceOf<T>)>,
    ) -> BalanceOf<T> {
        let reward =
            reward.map(|(repairer, amount)| (repairer, amount.min(Self::surplus().saturating_add(fine))));
        Escrowed::<T>::mutate(|total| total.saturating_accrue(fine));
        reward.map_or_else(Zero::zero, |(repairer, amount)| Self::pay_out(repairer, amount))
    }

    /// Returns its weight.
    pub(crate) fn share_surplus() -> Weight {
        if Self::now().checked_rem(RewardBlocks::<T>::get()) == Some(0) {
            let share = Self::surplus() / VALIDATOR_DIVISOR.into();
            let amount = Self::pay_out(&VALIDATOR_PAY.into_account_truncating(), share);
            if !amount.is_zero() {
                Self::deposit_event(Event::SurplusShared { amount });
            }
        }
        T::WeightInfo::share_surplus()
    }
}
