//! What becomes of a validator that signs two blocks for one slot, or two votes for one round.

use crate::*;
use frame_support::weights::Weight;
use pallet_session::Pallet as Session;
use sp_runtime::Perbill;
use sp_staking::{
    SessionIndex,
    offence::{OffenceDetails, OnOffenceHandler},
};

impl<T: Config> Pallet<T> {
    /// The last validator that can author is spared, since the chain would stop for good.
    pub(crate) fn disable(validator: &T::AccountId) {
        let able = Session::<T>::validators().len().saturating_sub(Session::<T>::disabled_validators().len());
        if let Some(index) = Session::<T>::validator_id_to_index(validator).filter(|_| able > 1) {
            Session::<T>::disable_index(index);
        }
    }

    pub(crate) fn expel(validator: &T::AccountId) {
        if !Offenders::<T>::contains_key(validator)
            && !matches!(Self::remove_from_chosen(validator), Err(Error::LastValidator))
        {
            Offenders::<T>::insert(validator, ());
            Self::disable(validator);
            Self::deposit_event(Event::ValidatorExpelled { validator: validator.clone() });
        }
    }
}

/// Validators have no stake, so there is nothing to slash.
impl<T: Config> OnOffenceHandler<T::AccountId, (T::AccountId, ()), Weight> for Pallet<T> {
    fn on_offence(
        offences: &[OffenceDetails<T::AccountId, (T::AccountId, ())>],
        _: &[Perbill],
        _: SessionIndex,
    ) -> Weight {
        offences.iter().for_each(|offence| Self::expel(&offence.offender.0));
        <T as Config>::WeightInfo::expel().saturating_mul(offences.len() as u64)
    }
}
