//! Weights, estimated from each call's storage accesses. They are not benchmarked.

use core::marker::PhantomData;
use frame_support::{traits::Get, weights::Weight};

pub trait WeightInfo {
    /// Buying, expanding and renewing all do the same work.
    fn purchase() -> Weight;
    /// Finding the next timer, and running it.
    fn timer() -> Weight;
}

pub struct Estimated<T>(PhantomData<T>);

impl<T: frame_system::Config> WeightInfo for Estimated<T> {
    fn purchase() -> Weight {
        Weight::from_parts(100_000_000, 0).saturating_add(T::DbWeight::get().reads_writes(11, 12))
    }

    fn timer() -> Weight {
        Weight::from_parts(30_000_000, 0).saturating_add(T::DbWeight::get().reads_writes(4, 4))
    }
}
