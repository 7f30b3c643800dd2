//! Weights, estimated from each step's storage accesses and hashes at their worst. They are not
//! benchmarked.

use crate::MAX_WAITING_OWNERS;
use core::marker::PhantomData;
use frame_support::{
    traits::Get,
    weights::{Weight, constants::WEIGHT_REF_TIME_PER_MICROS},
};
use holdfast_primitives::{geometry::MAX_FRAGMENTS, traits::MAX_PROBES};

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
    /// `fragments` is zero for a segment that is booked already.
    fn book_segment(fragments: u32) -> Weight;
    /// Taking the next list of segments to release, and putting back what is left.
    fn next_release() -> Weight;
    /// `fragments` counts those that leave a miner's holdings or lose a reference there.
    fn release_segment(fragments: u32) -> Weight;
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

    /// Assigning a deal's miners, or freeing them.
    fn miners(count: u32) -> Weight {
        Self::step(10, 1, 2).saturating_mul(count.into())
    }
}

impl<T: frame_system::Config> WeightInfo for Estimated<T> {
    fn upload_declaration(segments: u32) -> Weight {
        Self::step(200, 6, 9)
            .saturating_add(Self::draw())
            .saturating_add(Self::miners(MAX_FRAGMENTS))
            .saturating_add(Self::step(40, 1, 1).saturating_mul(segments.into()))
    }

    fn transfer_report(deals: u32, segments: u32) -> Weight {
        Self::step(30, 1, 0)
            .saturating_add(Self::step(100, 4, 4).saturating_mul(deals.into()))
            .saturating_add(Self::step(10, 1, 1).saturating_mul(segments.into()))
    }

    fn delete_file() -> Weight {
        Self::step(200, 7, 9).saturating_add(Self::miners(MAX_FRAGMENTS))
    }

    fn next_timer() -> Weight {
        Self::step(30, 3, 1)
    }

    fn deadline() -> Weight {
        let reassign = Self::draw().saturating_add(Self::miners(MAX_FRAGMENTS)).saturating_mul(2);
        let fail = Self::step(10 * OWNERS, OWNERS, 3 * OWNERS).saturating_add(Self::miners(MAX_FRAGMENTS));
        Self::step(200, 5, 6).saturating_add(reassign.max(fail))
    }

    fn activate(owners: u32, miners: u32) -> Weight {
        Self::step(100, 3, 6)
            .saturating_add(Self::step(10, 1, 1).saturating_mul(owners.into()))
            .saturating_add(Self::miners(miners))
    }

    fn book_segment(fragments: u32) -> Weight {
        Self::step(10, 1, 1).saturating_add(Self::step(10, 2, 2).saturating_mul(fragments.into()))
    }

    fn next_release() -> Weight {
        Self::step(100, 2, 2)
    }

    fn release_segment(fragments: u32) -> Weight {
        Self::step(10, 1, 1).saturating_add(Self::step(10, 3, 3).saturating_mul(fragments.into()))
    }
}
