//! The list of chosen validators.

use crate::*;
use alloc::vec::Vec;
use frame_support::pallet_prelude::*;
use holdfast_primitives::governance::ValidatorState;
use pallet_session::{NextKeys, Pallet as Session};

impl<T: Config> Pallet<T> {
    pub fn chosen() -> Validators<T> {
        Chosen::<T>::get().unwrap_or_else(|| BoundedVec::truncate_from(Session::<T>::validators()))
    }

    pub(crate) fn add_to_chosen(validator: T::AccountId) -> DispatchResult {
        let mut chosen = Self::chosen();
        ensure!(!chosen.contains(&validator), Error::<T>::AlreadyValidator);
        ensure!(NextKeys::<T>::contains_key(&validator), Error::<T>::NoSessionKeys);
        chosen.try_push(validator.clone()).map_err(|_| Error::<T>::TooManyValidators)?;
        Chosen::<T>::put(chosen);
        Offenders::<T>::remove(&validator);
        // A pardon may leave the set as it was, and then no change of session would do this.
        if let Some(index) = Session::<T>::validator_id_to_index(&validator) {
            Session::<T>::reenable_index(index);
        }
        Self::deposit_event(Event::ValidatorAdded { validator });
        Ok(())
    }

    pub(crate) fn remove_from_chosen(validator: &T::AccountId) -> Result<(), Error<T>> {
        let mut chosen = Self::chosen();
        ensure!(chosen.contains(validator), Error::NotValidator);
        chosen.retain(|other| other != validator);
        ensure!(chosen.iter().any(NextKeys::<T>::contains_key), Error::LastValidator);
        Chosen::<T>::put(chosen);
        Ok(())
    }

    /// Those of this session, and then those that are to join.
    pub fn states() -> Vec<(T::AccountId, ValidatorState)> {
        let (active, chosen) = (Session::<T>::validators(), Self::chosen());
        let disabled = Session::<T>::disabled_validators();
        let serving = (0..).zip(&active).map(|(index, validator)| {
            let state = match (disabled.contains(&index), chosen.contains(validator)) {
                (true, _) => ValidatorState::Disabled,
                (false, true) => ValidatorState::Active,
                (false, false) => ValidatorState::Leaving,
            };
            (validator.clone(), state)
        });
        let joining = chosen.iter().filter(|validator| !active.contains(validator));
        serving.chain(joining.map(|validator| (validator.clone(), ValidatorState::Joining))).collect()
    }
}
