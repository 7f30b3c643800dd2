//! The random draw of miners by their free capacity, in time that does not grow with their number.

use crate::{domains::DomainQuota, sampler::Sampler, *};
use alloc::vec::Vec;
use codec::Encode;
use frame_support::{
    traits::Randomness,
    weights::{Weight, WeightMeter},
};
use holdfast_primitives::{
    traits::{DrawRequest, MAX_PROBES},
    views::MinerInfo,
};

/// How many times more a byte weighs once its miner has made a proof. An account that runs no miner is thus
/// drawn only when there is no one else, as on a network that has just started.
const PROVEN_FACTOR: u128 = 1 << 24;

impl<T: Config> Pallet<T> {
    pub(crate) fn draw_miners(request: &DrawRequest<T::AccountId>, spent: &mut Weight) -> Vec<T::AccountId> {
        let seed = Self::draw_seed(request.subject);
        let mut sampler = Sampler::<T>::new(seed, request.count.min(MAX_PROBES as usize) as u32);
        let mut quota = DomainQuota::<T>::new(request.fragments, request.placed);
        let mut probes = 0;
        let drawn = (sampler.by_ref().take(MAX_PROBES as usize))
            .inspect(|_| probes += 1)
            .filter_map(Roster::<T>::get)
            .filter(|miner| !request.placed.contains(miner) && !request.except.contains(miner))
            .filter(|miner| Self::eligible(miner).is_some_and(|info| info.free_bytes() >= request.bytes))
            .filter(|miner| quota.admit(miner))
            .take(request.count)
            .collect();
        spent.saturating_accrue(T::WeightInfo::draw(probes));
        sampler.shuffle(drawn)
    }

    /// The parent block's randomness is public, and whoever knows a seed can move its draw by changing a capacity.
    /// So the seed also takes this block's pre-runtime digest, with a VRF output that only its author knew before.
    fn draw_seed(subject: &[u8]) -> [u8; 32] {
        let (randomness, _) = T::Randomness::random(b"holdfast/draw");
        let digest = frame_system::Pallet::<T>::digest();
        let claims: Vec<_> = digest.logs().iter().filter_map(|item| item.as_pre_runtime()).collect();
        (randomness, claims, subject).using_encoded(sp_io::hashing::blake2_256)
    }

    fn eligible(miner: &T::AccountId) -> Option<MinerInfo<BalanceOf<T>>> {
        Miners::<T>::get(miner).filter(|info| Self::takes_deals(info) && Self::is_admitted(miner))
    }

    /// Brings the miner's weight up to date. Deals do not, as that would slow every booking. So a weight is
    /// that of the last proof, and even a full miner has some, in case it has room again before its next.
    pub(crate) fn reweigh(miner: &T::AccountId) {
        let Some(number) = Numbers::<T>::get(miner) else { return };
        let factor = if Untried::<T>::contains_key(miner) { 1 } else { PROVEN_FACTOR };
        let weight = Self::eligible(miner).map_or(0, |info| (u128::from(info.free_bytes()) + 1) * factor);
        draw_tree::set_weight::<T>(number, weight);
    }

    /// Has every miner weighed again over the next blocks. Call it after changing who may take deals.
    pub fn reweigh_all() {
        ReweighCursor::<T>::kill();
    }

    /// This also fills the tree of a chain whose miners registered before it had one.
    pub(crate) fn run_reweighing(meter: &mut WeightMeter) {
        while meter.try_consume(T::WeightInfo::reweigh()).is_ok() {
            let number = ReweighCursor::<T>::get();
            let Some(miner) = Roster::<T>::get(number) else {
                if number != u32::MAX {
                    ReweighCursor::<T>::put(u32::MAX);
                }
                return;
            };
            Self::reweigh(&miner);
            ReweighCursor::<T>::put(number.saturating_add(1));
        }
    }
}
