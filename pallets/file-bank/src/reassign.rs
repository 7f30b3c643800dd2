//! A transfer's deadline, and what happens when it passes.

use crate::*;
use alloc::vec::Vec;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    DealHash,
    declaration::MAX_REASSIGNMENTS,
    traits::{DrawRequest, MinerRegistry, SpaceLedger},
    views::FileState,
};
use sp_runtime::SaturatedConversion;

impl<T: Config> Pallet<T> {
    /// Gives the deal time for the bytes that are still to be sent, and returns the deadline.
    pub(crate) fn set_deadline(deal_hash: DealHash, deal: &mut DealOf<T>) -> u32 {
        let rules = ChainRules::<T>::get();
        Self::set_timer(
            deal_hash,
            deal,
            rules.transfer_blocks.saturating_add(Self::blocks_to_send(deal, &rules)),
        );
        deal.due
    }

    /// What the miners that have not reported need for all their bytes.
    pub(crate) fn blocks_to_send(deal: &DealOf<T>, rules: &Rules) -> u32 {
        let bytes = deal.task_bytes.saturating_mul(deal.silent_count() as u64);
        (bytes / rules.transfer_bytes_per_block.max(1)).saturated_into()
    }

    pub(crate) fn force_deadline(deal_hash: DealHash) -> DispatchResult {
        let deal = Self::deal_in(FileState::Transfer, deal_hash).ok_or(Error::<T>::NotInTransfer)?;
        Self::handle_deadline(deal_hash, deal);
        Ok(())
    }

    /// No miner is punished, since the user may never have sent anything. Returns its weight.
    pub(crate) fn handle_deadline(deal_hash: DealHash, mut deal: DealOf<T>) -> Weight {
        if deal.reassignments >= MAX_REASSIGNMENTS {
            let owners = deal.waiting.len() as u32;
            Self::fail_deal(deal_hash, deal);
            return T::WeightInfo::fail_deal(owners);
        }
        let mut spent = T::WeightInfo::reassign();
        let replaced = Self::replace_silent_miners(deal_hash, &mut deal, &mut spent);
        deal.reassignments += 1;
        Self::start_round(deal_hash, deal, replaced);
        spent
    }

    /// Stores a deal that was just reassigned, with a new deadline.
    pub(crate) fn start_round(
        deal_hash: DealHash,
        mut deal: DealOf<T>,
        replaced: Vec<(T::AccountId, T::AccountId)>,
    ) {
        let (reassignments, deadline) = (deal.reassignments, Self::set_deadline(deal_hash, &mut deal));
        Deals::<T>::insert(deal_hash, deal);
        Self::deposit_event(Event::DealReassigned { deal_hash, reassignments, replaced, deadline });
    }

    fn replace_silent_miners(
        deal_hash: DealHash,
        deal: &mut DealOf<T>,
        spent: &mut Weight,
    ) -> Vec<(T::AccountId, T::AccountId)> {
        let silent = deal.silent_count();
        let substitutes = Self::draw_substitutes(deal_hash, deal, silent, spent);
        let places = deal.assignments.iter().enumerate().filter(|(_, place)| !place.reported);
        let mut places: Vec<_> = places.map(|(index, _)| index).collect();
        // With too few substitutes, each deadline starts at another place, so that one dead miner
        // cannot keep its place behind another.
        places.rotate_left(usize::from(deal.reassignments) % silent.max(1));
        let pairs = places.into_iter().zip(substitutes);
        pairs.filter_map(|(place, new)| Self::substitute(deal_hash, deal, place, new)).collect()
    }

    /// Gives a place to another miner, and returns the old and the new one.
    pub(crate) fn substitute(
        deal_hash: DealHash,
        deal: &mut DealOf<T>,
        place: usize,
        new: T::AccountId,
    ) -> Option<(T::AccountId, T::AccountId)> {
        let old = core::mem::replace(&mut deal.assignments.get_mut(place)?.miner, new.clone());
        Self::unassign(&old, deal_hash, deal.task_bytes);
        Self::assign(&new, deal_hash, deal.task_bytes);
        // The bound holds every place of every reassignment.
        deal.passed_over.force_push(old.clone());
        Some((old, new))
    }

    /// Prefers miners that this deal has not tried.
    ///
    /// The silent miners leave their room in their domains only if all of them are replaced. Otherwise some stay,
    /// and so all must count.
    fn draw_substitutes(
        deal_hash: DealHash,
        deal: &DealOf<T>,
        count: usize,
        spent: &mut Weight,
    ) -> Vec<T::AccountId> {
        let subject = Self::draw_subject(deal_hash, deal.reassignments.saturating_add(1));
        let mut draw = |count, placed: &[T::AccountId], except: &[T::AccountId]| {
            let request = DrawRequest::new(deal.assignments.len(), deal.task_bytes, &subject);
            T::Miners::draw_for(&request.beside(count, placed, except), spent)
        };
        let miners = |reported| -> Vec<T::AccountId> {
            deal.assignments
                .iter()
                .filter(|place| place.reported == reported)
                .map(|place| place.miner.clone())
                .collect()
        };
        let (reported, silent) = (miners(true), miners(false));
        let drawn = draw(count, &reported, &[&silent[..], &deal.passed_over].concat());
        if drawn.len() == count {
            return drawn;
        }
        let assigned = [reported, silent].concat();
        let mut drawn = draw(count, &assigned, &deal.passed_over);
        if drawn.len() < count && !deal.passed_over.is_empty() {
            let more = draw(count - drawn.len(), &[&assigned[..], &drawn].concat(), &[]);
            drawn.extend(more);
        }
        drawn
    }

    fn fail_deal(deal_hash: DealHash, deal: DealOf<T>) {
        let file_hash = deal.file_hash;
        if !deal.is_refill() {
            let charged_bytes = Self::remove_file(file_hash, deal_hash).map_or(0, |file| file.charged_bytes);
            for user in &deal.waiting {
                Self::erase_owner(user, file_hash, deal_hash);
                T::Space::unlock(user, charged_bytes);
            }
        }
        Self::close_deal(deal_hash, &deal);
        Self::deposit_event(Event::DealFailed { file_hash, deal_hash });
    }
}
