//! The validators' pay, which the escrow sets aside from its surplus.

use crate::*;
use frame_support::traits::{
    fungible::{Inspect, Mutate},
    tokens::{Fortitude, Preservation},
};
use holdfast_primitives::traits::VALIDATOR_PAY;
use pallet_session::Pallet as Session;
use sp_runtime::{
    SaturatedConversion,
    traits::{AccountIdConversion, CheckedDiv, Zero},
};

type Currency<T> = <T as pallet_session::Config>::Currency;

impl<T: Config> Pallet<T> {
    /// Splits it evenly among the validators of the session that ends, but for those that equivocated.
    pub(crate) fn pay_validators() {
        let account: T::AccountId = VALIDATOR_PAY.into_account_truncating();
        let mut validators = Session::<T>::validators();
        validators.retain(|validator| !Offenders::<T>::contains_key(validator));
        let funds = Currency::<T>::reducible_balance(&account, Preservation::Preserve, Fortitude::Polite);
        let Some(each) = funds.checked_div(&validators.len().saturated_into()).filter(|each| !each.is_zero())
        else {
            return;
        };
        // A share that is too small to open an account waits for the next session.
        validators.retain(|validator| {
            Currency::<T>::transfer(&account, validator, each, Preservation::Preserve).is_ok()
        });
        let count = validators.len().saturated_into();
        Self::deposit_event(Event::ValidatorsPaid { count, each: each.saturated_into() });
    }
}
