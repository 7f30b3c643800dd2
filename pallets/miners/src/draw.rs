//! The random draw of miners, in time that does not grow with their number.

use crate::{Config, Draws, Miners, Pallet, Roster, WeightInfo};
use alloc::{collections::BTreeMap, vec::Vec};
use codec::Encode;
use frame_support::{traits::Randomness, weights::Weight};
use holdfast_primitives::traits::MAX_PROBES;

pub(crate) fn draw<T: Config>(
    count: usize,
    bytes: u64,
    except: &[T::AccountId],
    spent: &mut Weight,
) -> Vec<T::AccountId> {
    let serial = Draws::<T>::mutate(|draws| {
        *draws = draws.wrapping_add(1);
        *draws
    });
    let (randomness, _) = T::Randomness::random(b"holdfast/draw");
    let seed = (randomness, serial).using_encoded(sp_io::hashing::blake2_256);
    let mut probes = 0;
    let drawn = shuffled(seed, Roster::<T>::count())
        .take(MAX_PROBES as usize)
        .inspect(|_| probes += 1)
        .filter_map(Roster::<T>::get)
        .filter(|miner| !except.contains(miner))
        .filter(|miner| {
            Miners::<T>::get(miner)
                .is_some_and(|info| Pallet::<T>::takes_deals(&info) && info.free_bytes() >= bytes)
        })
        .take(count)
        .collect();
    spent.saturating_accrue(T::WeightInfo::draw(probes));
    drawn
}

/// The numbers below `len` in random order: a Fisher-Yates shuffle that records only the places
/// that it has swapped.
fn shuffled(seed: [u8; 32], len: u32) -> impl Iterator<Item = u32> {
    let mut moved: BTreeMap<u32, u32> = BTreeMap::new();
    (0..len).map(move |place| {
        // With 128 bits, the bias of the remainder is beyond measuring.
        let random = u128::from_le_bytes((seed, place).using_encoded(sp_io::hashing::blake2_128));
        let pick = place + (random % u128::from(len - place)) as u32;
        let displaced = moved.get(&place).copied().unwrap_or(place);
        moved.insert(pick, displaced).unwrap_or(pick)
    })
}
