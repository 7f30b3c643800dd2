//! Failure domains: the names under which miners are likely to fail together.

use crate::*;
use alloc::{collections::BTreeMap, vec::Vec};
use frame_support::pallet_prelude::*;
use holdfast_primitives::{geometry::DATA_FRAGMENTS, safeguards::is_valid_domain};

impl<T: Config> Pallet<T> {
    pub(crate) fn declare_domain(miner: T::AccountId, name: Option<Vec<u8>>) -> DispatchResult {
        ensure!(Miners::<T>::contains_key(&miner), Error::<T>::NotRegistered);
        ensure!(Domains::<T>::get(&miner).is_none_or(|domain| !domain.fixed), Error::<T>::DomainFixed);
        Self::store_domain(miner, name, false)
    }

    pub(crate) fn store_domain(miner: T::AccountId, name: Option<Vec<u8>>, fixed: bool) -> DispatchResult {
        ensure!(name.as_deref().is_none_or(is_valid_domain), Error::<T>::BadDomain);
        let domain = name.clone().map(|name| Domain { name: BoundedVec::truncate_from(name), fixed });
        let fixed = fixed && domain.is_some();
        Domains::<T>::set(&miner, domain);
        Self::deposit_event(Event::DomainSet { miner, domain: name, fixed });
        Ok(())
    }
}

/// Counts the fragments of one segment in each domain.
pub(crate) struct DomainQuota<T> {
    /// Zero for no limit.
    limit: usize,
    counts: BTreeMap<DomainName, usize>,
    _config: PhantomData<T>,
}

impl<T: Config> DomainQuota<T> {
    /// Whatever the chain allows, a domain gets no more fragments than the segment can lose.
    pub fn new(fragments: usize, placed: &[T::AccountId]) -> Self {
        let limit = usize::from(MaxPerDomain::<T>::get()).min(fragments.saturating_sub(DATA_FRAGMENTS));
        let mut quota = Self { limit, counts: BTreeMap::new(), _config: PhantomData };
        for miner in placed {
            quota.admit(miner);
        }
        quota
    }

    /// Counts the miner, unless its domain is full.
    pub fn admit(&mut self, miner: &T::AccountId) -> bool {
        let Some(domain) = (self.limit > 0).then(|| Domains::<T>::get(miner)).flatten() else { return true };
        let count = self.counts.entry(domain.name).or_default();
        let has_room = *count < self.limit;
        *count += usize::from(has_room);
        has_room
    }
}
