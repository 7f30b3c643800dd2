//! Weights, estimated from each step's storage accesses and hashes at their worst. They are not
//! benchmarked.

use crate::MAX_WAITING_OWNERS;
use core::marker::PhantomData;
use frame_support::{
    traits::Get,
    weights::{Weight, constants::WEIGHT_REF_TIME_PER_MICROS},
};
use holdfast_primitives::{
    geometry::MAX_FRAGMENTS,
    proof::REPAIR_CHALLENGES,
    traits::{MAX_PROBES, MAX_TREE_DEPTH},
};

pub trait WeightInfo {
    fn upload_declaration(segments: u32) -> Weight;
    /// `segments` counts the needed segments of the deals that this report completes.
    fn transfer_report(deals: u32, segments: u32) -> Weight;
    fn delete_file() -> Weight;
    /// Finding the next timer, and reading its deal.
    fn next_timer() -> Weight;
    /// A reassignment, or the failure of a deal.
    fn deadline() -> Weight;
    /// One block's share of a file's activation, apart from its segments.
    fn activate(owners: u32, miners: u32) -> Weight;
    /// `fragments` counts the holders that are booked or dismissed.
    fn book_segment(fragments: u32) -> Weight;
    /// Taking the next list of segments to release, and putting back what is left.
    fn next_release() -> Weight;
    /// `fragments` counts those that leave a miner's holdings or lose a reference there.
    fn release_segment(fragments: u32) -> Weight;
    fn create_data_set() -> Weight;
    fn add_pieces(pieces: u32) -> Weight;
    fn schedule_removals(pieces: u32) -> Weight;
    /// One piece leaves a set whose sum tree is this deep.
    fn apply_removal(depth: u32) -> Weight;
    fn end_set() -> Weight;
    fn report_loss(fragments: u32) -> Weight;
    fn report_repair() -> Weight;
    /// Taking the next chore, and putting back what is left.
    fn next_chore() -> Weight;
    /// One fragment's eviction, or the clearing of one entry of an ended set.
    fn chore_step() -> Weight;
    /// The draw of an order's next assignee.
    fn order_timer() -> Weight;
}

pub struct Estimated<T>(PhantomData<T>);

const OWNERS: u64 = MAX_WAITING_OWNERS as u64;

impl<T: frame_system::Config> Estimated<T> {
    fn step(micros: u64, reads: u64, writes: u64) -> Weight {
        Weight::from_parts(micros * WEIGHT_REF_TIME_PER_MICROS, 0)
            .saturating_add(T::DbWeight::get().reads_writes(reads, writes))
    }

    fn draw() -> Weight {
        Self::step(4 * u64::from(MAX_PROBES), 3 + 2 * u64::from(MAX_PROBES), 1)
    }

    /// A piece joins a set.
    fn append() -> Weight {
        Self::step(30, u64::from(MAX_TREE_DEPTH) + 3, 5)
    }

    /// A holder is booked, perhaps with an order, or is dismissed.
    fn booking() -> Weight {
        Self::append().saturating_add(Self::step(20, 5, 6))
    }

    /// Assigning a deal's miners, or freeing them.
    fn miners(count: u32) -> Weight {
        Self::step(10, 1, 2).saturating_mul(count.into())
    }
}

impl<T: frame_system::Config> WeightInfo for Estimated<T> {
    fn upload_declaration(segments: u32) -> Weight {
        Self::step(200, 10, 11)
            .saturating_add(Self::draw())
            .saturating_add(Self::miners(MAX_FRAGMENTS))
            .saturating_add(
                Self::step(60, 1 + 2 * u64::from(MAX_FRAGMENTS), 1).saturating_mul(segments.into()),
            )
    }

    fn transfer_report(deals: u32, segments: u32) -> Weight {
        Self::step(30, 1, 0)
            .saturating_add(Self::step(100, 4, 4).saturating_mul(deals.into()))
            .saturating_add(Self::step(10, 1, 1).saturating_mul(segments.into()))
    }

    fn delete_file() -> Weight {
        Self::step(200, 9, 11).saturating_add(Self::miners(MAX_FRAGMENTS))
    }

    fn next_timer() -> Weight {
        Self::step(30, 3, 1)
    }

    fn deadline() -> Weight {
        let reassign = Self::draw().saturating_add(Self::miners(MAX_FRAGMENTS)).saturating_mul(2);
        let fail =
            Self::step(10 * OWNERS, 4 * OWNERS, 5 * OWNERS).saturating_add(Self::miners(MAX_FRAGMENTS));
        Self::step(200, 5, 6).saturating_add(reassign.max(fail))
    }

    fn activate(owners: u32, miners: u32) -> Weight {
        Self::step(100, 3, 6)
            .saturating_add(Self::step(10, 1, 1).saturating_mul(owners.into()))
            .saturating_add(Self::miners(miners))
    }

    fn book_segment(fragments: u32) -> Weight {
        Self::step(10, 1, 1).saturating_add(Self::booking().saturating_mul(fragments.into()))
    }

    fn next_release() -> Weight {
        Self::step(100, 2, 2)
    }

    fn release_segment(fragments: u32) -> Weight {
        Self::step(10, 1, 1).saturating_add(Self::step(20, 8, 12).saturating_mul(fragments.into()))
    }

    fn create_data_set() -> Weight {
        Self::step(100, 5, 5)
    }

    fn add_pieces(pieces: u32) -> Weight {
        Self::step(100, 4, 3).saturating_add(Self::append().saturating_mul(pieces.into()))
    }

    fn schedule_removals(pieces: u32) -> Weight {
        Self::step(50, 1, 1).saturating_add(Self::step(10, 2, 1).saturating_mul(pieces.into()))
    }

    fn apply_removal(depth: u32) -> Weight {
        Self::step(60, 9, 10).saturating_add(Self::step(5, 1, 1).saturating_mul(depth.into()))
    }

    fn end_set() -> Weight {
        Self::step(100, 6, 9)
    }

    fn report_loss(fragments: u32) -> Weight {
        Self::step(50, 3, 2).saturating_add(Self::step(20, 2, 3).saturating_mul(fragments.into()))
    }

    fn report_repair() -> Weight {
        Self::step(60 * u64::from(REPAIR_CHALLENGES), 8, 8).saturating_add(Self::booking().saturating_mul(2))
    }

    fn next_chore() -> Weight {
        Self::step(30, 3, 2)
    }

    fn chore_step() -> Weight {
        Self::step(40, 8, 9)
    }

    fn order_timer() -> Weight {
        Self::step(100, u64::from(MAX_FRAGMENTS) + 6, 9).saturating_add(Self::draw().saturating_mul(2))
    }
}
