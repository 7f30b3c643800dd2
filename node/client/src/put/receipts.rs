//! What miners have accepted from one delivery, and what that leaves to be checked.

use crate::Manifest;
use holdfast_chain::AccountId;
use holdfast_primitives::{
    PieceId,
    views::{Assignment, SegmentInfo},
};
use std::collections::BTreeSet;

/// A miner's word that it has a fragment, to us or to the chain, is not a receipt: only bytes that it took are.
#[derive(Default)]
pub(super) struct Receipts {
    fragments: BTreeSet<(AccountId, PieceId)>,
    pub sent_bytes: u64,
}

impl Receipts {
    pub fn record(&mut self, miner: AccountId, fragment: PieceId) {
        self.fragments.insert((miner, fragment));
        self.sent_bytes += fragment.raw_size;
    }

    /// A miner that leaves the deal deletes its fragments, and may be drawn again later.
    pub fn keep_assigned(&mut self, assignments: &[Assignment<AccountId>]) {
        self.fragments.retain(|(miner, _)| assignments.iter().any(|place| place.miner == *miner));
    }

    /// Whether every place of a segment is available at a miner that took its fragment.
    pub fn cover(&self, manifest: &Manifest, index: usize, listed: &SegmentInfo<AccountId>) -> bool {
        (0..manifest.segments[index].fragment_list.len()).all(|place| {
            listed.fragment_list.get(place).is_some_and(|holder| {
                holder.avail && self.fragments.contains(&(holder.miner, manifest.fragment(index, place)))
            })
        })
    }
}
