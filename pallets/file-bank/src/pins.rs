//! Why a miner must keep a piece, and the log that tells it when it may stop.

use crate::*;
use alloc::vec::Vec;
use codec::Compact;
use holdfast_primitives::{PieceId, views::PAGE};

/// The most pieces in one answer about the log.
const MAX_RELEASED: usize = 8 * PAGE;

impl<T: Config> Pallet<T> {
    fn pins(miner: &T::AccountId, piece: PieceId) -> u64 {
        Pins::<T>::get(miner, piece).map_or(0, u64::from)
    }

    pub(crate) fn pin(miner: &T::AccountId, piece: PieceId) {
        Pins::<T>::insert(miner, piece, Compact(Self::pins(miner, piece).saturating_add(1)));
    }

    pub(crate) fn unpin(miner: &T::AccountId, piece: PieceId) {
        let left = Self::pins(miner, piece).saturating_sub(1);
        Pins::<T>::set(miner, piece, (left > 0).then_some(Compact(left)));
        Self::log_release(miner, piece);
    }

    /// A piece that is still pinned is logged when its last pin goes.
    pub(crate) fn log_release(miner: &T::AccountId, piece: PieceId) {
        if Pins::<T>::contains_key(miner, piece) {
            return;
        }
        let number = LastReleased::<T>::get().saturating_add(1);
        let previous = ReleasedFragments::<T>::mutate(miner, |last| core::mem::replace(last, number));
        ReleaseLog::<T>::insert(number % RELEASE_LOG_LEN, Released { piece, previous });
        LastReleased::<T>::put(number);
    }

    /// The miner's entries in the log after number `seen`, newest first. `None` if they are too many for
    /// one answer, or the log no longer has them all.
    pub fn released_since(miner: T::AccountId, seen: u64) -> Option<Vec<PieceId>> {
        let overwritten = LastReleased::<T>::get().saturating_sub(RELEASE_LOG_LEN);
        let (mut number, mut pieces) = (ReleasedFragments::<T>::get(miner), Vec::new());
        while number > seen {
            if number <= overwritten || pieces.len() == MAX_RELEASED {
                return None;
            }
            let entry = ReleaseLog::<T>::get(number % RELEASE_LOG_LEN)?;
            pieces.push(entry.piece);
            number = entry.previous;
        }
        Some(pieces)
    }
}
