//! Handing the chosen validators to the session pallet. That takes a whole block for a change of session,
//! so nothing here is weighed.

use crate::*;
use alloc::vec::Vec;
use pallet_session::{NextKeys, Pallet as Session, historical};
use sp_staking::SessionIndex;

/// For this many sessions an equivocation can still be reported.
pub const HISTORY_SESSIONS: SessionIndex = 168;

impl<T: Config> Pallet<T> {
    /// Every chosen validator has purged its keys. Without some, no one could author a block again.
    fn restore_keys() {
        for (validator, keys) in Session::<T>::queued_keys() {
            if !NextKeys::<T>::contains_key(&validator) {
                // The next purge takes this reference away. An account that is gone has none to take.
                let _ = frame_system::Pallet::<T>::inc_consumers_without_limit(&validator);
                NextKeys::<T>::insert(validator, keys);
            }
        }
    }
}

impl<T: Config> pallet_session::SessionManager<T::AccountId> for Pallet<T> {
    /// Each `Some` changes GRANDPA's set, which every warp sync must then download. So it is given only
    /// when the validators or their keys change, or when no root of those keys is on record for reports.
    fn new_session(index: SessionIndex) -> Option<Vec<T::AccountId>> {
        let with_keys = |validator| Session::<T>::load_keys(&validator).map(|keys| (validator, keys));
        let wanted: Vec<_> = Self::chosen().into_iter().filter_map(with_keys).collect();
        if wanted.is_empty() {
            Self::restore_keys();
            return None;
        }
        let has_root = historical::HistoricalSessions::<T>::contains_key(index.saturating_sub(1));
        let is_news = wanted != Session::<T>::queued_keys() || !has_root;
        is_news.then(|| wanted.into_iter().map(|(validator, _)| validator).collect())
    }

    /// The session pallet forgets who is disabled whenever the set changes.
    fn start_session(index: SessionIndex) {
        for validator in
            Session::<T>::validators().iter().filter(|validator| Offenders::<T>::contains_key(validator))
        {
            Self::disable(validator);
        }
        if let Some(oldest) = index.checked_sub(HISTORY_SESSIONS) {
            historical::Pallet::<T>::prune_up_to(oldest);
        }
    }

    fn end_session(_: SessionIndex) {
        Self::pay_validators();
    }
}

impl<T: Config> historical::SessionManager<T::AccountId, ()> for Pallet<T> {
    fn new_session(index: SessionIndex) -> Option<Vec<(T::AccountId, ())>> {
        let validators = <Self as pallet_session::SessionManager<_>>::new_session(index)?;
        Some(validators.into_iter().map(|validator| (validator, ())).collect())
    }

    fn start_session(index: SessionIndex) {
        <Self as pallet_session::SessionManager<_>>::start_session(index);
    }

    fn end_session(index: SessionIndex) {
        <Self as pallet_session::SessionManager<_>>::end_session(index);
    }
}
