//! The maximum weights of compound steps. The hook starts a step only with that much left on its
//! meter, and is then charged what it took.

use crate::*;
use frame_support::weights::Weight;
use holdfast_primitives::{
    declaration::MAX_REPORTED_DEALS,
    geometry::{MAX_FRAGMENTS, MAX_SEGMENTS},
    traits::{MAX_TREE_DEPTH, MinerRegistry},
};

fn sum(parts: impl IntoIterator<Item = Weight>) -> Weight {
    parts.into_iter().fold(Weight::zero(), Weight::saturating_add)
}

impl<T: Config> Pallet<T> {
    fn two_draws() -> Weight {
        T::Miners::draw_weight().saturating_mul(2)
    }

    pub(crate) fn max_report_weight(deals: usize) -> Weight {
        let deals = deals.min(MAX_REPORTED_DEALS) as u32;
        let placing = T::WeightInfo::place_segments(MAX_SEGMENTS).saturating_mul(deals.into());
        sum([T::WeightInfo::transfer_report(deals), placing])
    }

    pub(crate) fn max_deadline_weight() -> Weight {
        sum([T::WeightInfo::reassign(), Self::two_draws()]).max(T::WeightInfo::fail_deal(MAX_WAITING_OWNERS))
    }

    pub(crate) fn max_order_weight() -> Weight {
        sum([T::WeightInfo::advance_order(), Self::two_draws()])
    }

    /// A deal without miners does not say how many fragments its segments have.
    pub(crate) fn max_booking_weight(deal: &DealOf<T>) -> Weight {
        Self::max_fragments_weight(match deal.assignments.len() {
            0 => MAX_FRAGMENTS,
            count => count as u32,
        })
    }

    /// A refill removes each old holder, and books a new one that may be on its way out.
    fn max_fragments_weight(count: u32) -> Weight {
        let each = sum([T::WeightInfo::read_tree(MAX_TREE_DEPTH), T::WeightInfo::open_order()]);
        let replacing = sum([
            T::WeightInfo::release_segment(count),
            T::WeightInfo::book_segment(count),
            each.saturating_mul(count.into()),
        ]);
        sum([T::WeightInfo::read_standing(2 * count), replacing.max(T::WeightInfo::wake_orders(count))])
    }

    /// The minimum `HookWeight` with which every kind of work makes progress in every block.
    pub fn min_hook_weight() -> Weight {
        let finding = T::WeightInfo::next_timer().saturating_mul(2);
        let booking = sum([
            T::WeightInfo::activate(MAX_WAITING_OWNERS, MAX_FRAGMENTS),
            Self::max_fragments_weight(MAX_FRAGMENTS),
        ]);
        let timers = sum([finding, booking.max(Self::max_deadline_weight()).max(Self::max_order_weight())]);
        let releases = sum([T::WeightInfo::next_release(), T::WeightInfo::release_segment(MAX_FRAGMENTS)]);
        let chores = sum([
            T::WeightInfo::next_chore().saturating_mul(3),
            T::WeightInfo::next_lapsed().saturating_mul(2),
            T::WeightInfo::evict().max(T::WeightInfo::scrap()),
            T::WeightInfo::delete_file(),
        ]);
        timers.max(releases).max(chores)
    }
}
