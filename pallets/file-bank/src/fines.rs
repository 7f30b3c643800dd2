//! The fee for a lost fragment. It is taken when the loss is known, since a segment that was destroyed is never
//! repaired, and it is kept with the fragment's order until that closes.

use crate::*;
use frame_support::weights::Weight;
use holdfast_primitives::{
    PieceId,
    duties::OrderId,
    traits::{MinerRegistry, SpaceLedger},
};

/// A repairer gets the loss fee divided by this, so that losing a fragment to oneself never pays.
const REWARD_DIVISOR: u128 = 2;

impl<T: Config> Pallet<T> {
    fn loss_fee(fragment: PieceId) -> u128 {
        LossFee::<T>::get().mul_ceil(T::Miners::collateral_of(fragment.raw_size))
    }

    /// Does nothing if the order has a fine already. Returns its weight.
    pub(crate) fn fine(order: OrderId, holder: &T::AccountId, fragment: PieceId) -> Weight {
        let fee = Self::loss_fee(fragment);
        if let Some(account) =
            T::Space::fines_account().filter(|_| fee > 0 && !Fines::<T>::contains_key(order))
        {
            let amount = T::Miners::fine(holder, fee, &account);
            Fines::<T>::insert(order, amount);
            Self::deposit_event(Event::Fined { order, miner: holder.clone(), amount });
        }
        if fee > 0 { T::WeightInfo::fine_holder() } else { Weight::zero() }
    }

    pub(crate) fn refund_fine(order: OrderId, holder: &T::AccountId) {
        if let (Some(amount @ 1..), Some(account)) = (Fines::<T>::take(order), T::Space::fines_account()) {
            T::Miners::refund(holder, amount, &account);
            Self::deposit_event(Event::FineRefunded { order, miner: holder.clone(), amount });
        }
    }

    /// Only a repair that someone was fined for is rewarded. A free one could be caused again and again, by exits.
    pub(crate) fn reward_repairer(order: OrderId, repairer: &T::AccountId, fragment: PieceId) {
        if let Some(fine) = Fines::<T>::take(order) {
            let amount = T::Space::forfeit(fine, Some((repairer, Self::loss_fee(fragment) / REWARD_DIVISOR)));
            Self::deposit_event(Event::RepairRewarded { order, miner: repairer.clone(), amount });
        }
    }

    pub(crate) fn forfeit_fine(order: OrderId) {
        if let Some(fine) = Fines::<T>::take(order) {
            T::Space::forfeit(fine, None);
        }
    }
}
