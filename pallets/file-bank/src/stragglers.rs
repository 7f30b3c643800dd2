//! Keeping one or two miners from holding a deal up until its full deadline.

use crate::*;
use alloc::{vec, vec::Vec};
use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    DealHash, Geometry,
    declaration::{MAX_EARLY_REPLACEMENTS, MAX_REASSIGNMENTS},
    geometry::DATA_FRAGMENTS,
    traits::{DrawRequest, MinerRegistry},
    views::FileState,
};

/// With more miners than this still to report, it is probably the sender that is slow.
const MAX_STRAGGLERS: usize = 2;

impl<T: Config> Pallet<T> {
    /// Brings the deadline forward once most miners have reported. The rest keep the time that all their bytes take
    /// at the governed rate. It never hastens the last deadline, which fails the deal.
    pub(crate) fn shorten_deadline(deal_hash: DealHash, deal: &mut DealOf<T>) {
        let (places, silent) = (deal.assignments.len(), deal.silent_count());
        if silent > MAX_STRAGGLERS
            || places - silent <= DATA_FRAGMENTS
            || deal.reassignments >= MAX_REASSIGNMENTS
        {
            return;
        }
        let grace = StragglerBlocks::<T>::get();
        if grace == 0 || T::Miners::count() as usize <= places {
            return;
        }
        let blocks = grace.saturating_add(Self::blocks_to_send(deal, &ChainRules::<T>::get()));
        if Self::now().saturating_add(blocks) < deal.due {
            Self::set_timer(deal_hash, deal, blocks);
            Self::deposit_event(Event::DeadlineShortened { deal_hash, deadline: deal.due });
        }
    }

    /// An owner could use this to draw miners of its own. So each use takes one of the deal's reassignments, costs the
    /// work fee of a new declaration, and is possible only for the first few miners that the deal replaces.
    pub(crate) fn replace_early(
        owner: T::AccountId,
        deal_hash: DealHash,
        place: usize,
        reassignments: u8,
    ) -> DispatchResult {
        let mut deal = Self::deal_in(FileState::Transfer, deal_hash).ok_or(Error::<T>::NotInTransfer)?;
        ensure!(deal.waiting.first() == Some(&owner), Error::<T>::NotFirstOwner);
        let named = deal
            .assignments
            .get(place)
            .filter(|place| !place.reported && deal.reassignments == reassignments);
        let old = named.ok_or(Error::<T>::NotASilentMiner)?.miner.clone();
        ensure!(
            deal.passed_over.len() < MAX_EARLY_REPLACEMENTS && deal.reassignments < MAX_REASSIGNMENTS,
            Error::<T>::TooManyReplacements
        );
        deal.reassignments += 1;

        let (places, subject) = (deal.assignments.len(), Self::draw_subject(deal_hash, deal.reassignments));
        let staying: Vec<_> =
            deal.assignments.iter().map(|place| place.miner.clone()).filter(|miner| *miner != old).collect();
        let except = [&deal.passed_over[..], core::slice::from_ref(&old)].concat();
        let request = DrawRequest::new(places, deal.task_bytes, &subject).beside(1, &staying, &except);
        let new = T::Miners::draw_for(&request, &mut Weight::zero()).pop().ok_or(Error::<T>::NoSubstitute)?;

        let geometry = Geometry::of(deal.file_hash.raw_size).ok_or(Error::<T>::FileTooLarge)?;
        Self::charge_declarer(&owner, &geometry, deal.needed.len(), places)?;
        let replaced =
            Self::substitute(deal_hash, &mut deal, place, new).map_or(Vec::new(), |pair| vec![pair]);
        Self::start_round(deal_hash, deal, replaced);
        Ok(())
    }
}
