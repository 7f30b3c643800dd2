//! Weights, estimated from each call's storage accesses. They are not benchmarked.

use core::marker::PhantomData;
use frame_support::{traits::Get, weights::Weight};

pub trait WeightInfo {
    fn register() -> Weight;
    fn update() -> Weight;
    fn withdraw() -> Weight;
}

pub struct Estimated<T>(PhantomData<T>);

impl<T: frame_system::Config> WeightInfo for Estimated<T> {
    fn register() -> Weight {
        Self::update().saturating_add(T::DbWeight::get().reads_writes(2, 3))
    }

    fn withdraw() -> Weight {
        Self::update().saturating_add(T::DbWeight::get().reads_writes(3, 5))
    }

    fn update() -> Weight {
        Weight::from_parts(100_000_000, 0).saturating_add(T::DbWeight::get().reads_writes(4, 4))
    }
}
