//! The maximum weights of compound steps. The hook starts a step only with that much left on its
//! meter, and is then charged what it took.

use crate::{chores::LANES, *};
use frame_support::{traits::Get, weights::Weight};
use holdfast_primitives::{
    DealHash, SegmentList,
    declaration::MAX_REPORTED_DEALS,
    geometry::{MAX_FRAGMENTS, MAX_SEGMENTS},
    traits::{MAX_TREE_DEPTH, MinerRegistry},
};

pub(crate) const HOOK_KINDS: usize = 6;

fn sum(parts: impl IntoIterator<Item = Weight>) -> Weight {
    parts.into_iter().fold(Weight::zero(), Weight::saturating_add)
}

impl<T: Config> Pallet<T> {
    /// This and the next read the state. Their worst cases on any chain would not fit in a short block.
    pub(crate) fn max_declaration_weight(deal_info: &[SegmentList]) -> Weight {
        let segments = deal_info.len().min(MAX_SEGMENTS as usize) as u32;
        let fragments =
            deal_info.first().map_or(0, |first| first.fragment_list.len().min(MAX_FRAGMENTS as usize));
        let holders = (segments * fragments as u32).min(T::Miners::count());
        sum([
            T::WeightInfo::upload_declaration(segments),
            T::WeightInfo::read_standing(holders),
            T::Miners::draw_weight(),
        ])
    }

    pub(crate) fn max_report_weight<'a>(deals: impl ExactSizeIterator<Item = &'a DealHash>) -> Weight {
        let report = T::WeightInfo::transfer_report(deals.len().min(MAX_REPORTED_DEALS) as u32);
        let open = deals.take(MAX_REPORTED_DEALS).filter_map(Deals::<T>::get);
        sum(open.map(|deal| T::WeightInfo::place_segments(deal.needed.len() as u32)).chain([report]))
    }

    /// `draw` is the maximum weight of one draw.
    pub(crate) fn max_deadline_weight(draw: Weight) -> Weight {
        sum([T::WeightInfo::reassign(), draw.saturating_mul(3)])
            .max(T::WeightInfo::fail_deal(MAX_WAITING_OWNERS))
    }

    /// It reads a deal and reassigns it as a deadline does, with one draw, and charges as a declaration does.
    pub(crate) fn max_replacement_weight() -> Weight {
        let reassignment =
            sum([T::WeightInfo::next_timer(), T::WeightInfo::reassign(), T::Miners::draw_weight()]);
        sum([reassignment, T::WeightInfo::upload_declaration(1)])
    }

    pub(crate) fn max_order_weight(draw: Weight) -> Weight {
        sum([T::WeightInfo::advance_order(), draw.saturating_mul(2)])
    }

    /// An order that is cancelled instead takes as much as at its timer.
    pub(crate) fn max_assignment_weight(draw: Weight) -> Weight {
        sum([T::WeightInfo::assign_repair(MAX_FRAGMENTS), draw]).max(T::WeightInfo::advance_order())
    }

    pub(crate) fn max_chore_weight() -> Weight {
        let eviction = sum([
            T::WeightInfo::next_placement(),
            T::WeightInfo::evict(),
            T::WeightInfo::fine_holder(),
            T::WeightInfo::queue_repairs(MAX_FRAGMENTS),
        ]);
        eviction.max(T::WeightInfo::scrap())
    }

    /// A deal without miners does not say how many fragments its segments have.
    pub(crate) fn max_booking_weight(deal: &DealOf<T>) -> Weight {
        Self::max_fragments_weight(match deal.assignments.len() {
            0 => MAX_FRAGMENTS,
            count => count as u32,
        })
    }

    /// Each holder may be on its way out, or have failed its check.
    fn max_fragments_weight(count: u32) -> Weight {
        let each = sum([
            T::WeightInfo::read_tree(MAX_TREE_DEPTH).max(T::WeightInfo::fine_holder()),
            T::WeightInfo::open_order(),
        ]);
        let booking = sum([
            T::WeightInfo::book_segment(count),
            each.saturating_mul(count.into()),
            T::WeightInfo::queue_repairs(count),
        ]);
        booking.max(T::WeightInfo::wake_orders(count)).max(T::WeightInfo::place_segments(1))
    }

    /// What each kind of the hook's work needs for its largest step, in the order in which they run.
    fn largest_steps(draw: Weight) -> [Weight; HOOK_KINDS] {
        let timer = |step| sum([T::WeightInfo::next_timer().saturating_mul(2), step]);
        let booking = sum([
            T::WeightInfo::activate(MAX_WAITING_OWNERS, MAX_FRAGMENTS),
            Self::max_fragments_weight(MAX_FRAGMENTS),
        ]);
        let lane = sum([T::WeightInfo::next_chore(), Self::max_chore_weight()])
            .max(sum([T::WeightInfo::next_lapsed(), T::WeightInfo::delete_file()]));
        [
            timer(Self::max_order_weight(draw)),
            sum([T::WeightInfo::next_repairs(MAX_FRAGMENTS), Self::max_assignment_weight(draw)]),
            timer(Self::max_deadline_weight(draw).max(T::WeightInfo::advance_calculate())),
            timer(booking),
            sum([T::WeightInfo::next_release(), T::WeightInfo::release_segment(MAX_FRAGMENTS)]),
            lane.saturating_mul(LANES),
        ]
    }

    /// A kind of work gets more than `HookWeight` if it could not take a step with that, as in a short block.
    pub(crate) fn hook_limits() -> [Weight; HOOK_KINDS] {
        let limit = T::HookWeight::get();
        Self::largest_steps(T::Miners::current_draw_weight()).map(|step| step.max(limit))
    }

    /// The most that the hook takes of a block, among the miners that are registered now.
    pub fn max_hook_weight() -> Weight {
        sum(Self::hook_limits())
    }

    /// The minimum `HookWeight` that no kind of work exceeds, however many miners there are.
    pub fn min_hook_weight() -> Weight {
        Self::largest_steps(T::Miners::draw_weight())
            .into_iter()
            .fold(Weight::zero(), |most, step| most.max(step))
    }
}
