//! The operators that governance has listed, and what else the runtime API says of an account.

use crate::*;
use holdfast_primitives::safeguards::MinerDetails;
use sp_runtime::SaturatedConversion;

impl<T: Config> Pallet<T> {
    pub(crate) fn is_admitted(account: &T::AccountId) -> bool {
        !ListedOperatorsOnly::<T>::get() || Operators::<T>::contains_key(account)
    }

    pub(crate) fn set_listed(account: T::AccountId, listed: bool) {
        Operators::<T>::set(&account, listed.then_some(()));
        Self::reweigh(&account);
        Self::deposit_event(Event::OperatorListed { account, listed });
    }

    /// All but `resumable_until`, which the file bank knows.
    pub fn details(account: &T::AccountId) -> MinerDetails {
        let (mut details, domain) = (MinerDetails::default(), Domains::<T>::get(account));
        details.domain_is_fixed = domain.as_ref().is_some_and(|domain| domain.fixed);
        details.domain = domain.map(|domain| domain.name.into_inner());
        details.listed = Operators::<T>::contains_key(account);
        details.unbonding =
            Unbonding::<T>::get(account).map(|(amount, until)| (amount.saturated_into(), until));
        details
    }
}
