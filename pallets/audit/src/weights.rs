//! Weights, estimated from each step's storage accesses and hashes at their worst. They are not
//! benchmarked.

use crate::MAX_SEED_BLOCKS;
use core::marker::PhantomData;
use frame_support::{
    traits::Get,
    weights::{Weight, constants::WEIGHT_REF_TIME_PER_MICROS},
};
use holdfast_primitives::{
    proof::{CHALLENGES, MAX_PIECE_HEIGHT},
    traits::MAX_TREE_DEPTH,
};

pub trait WeightInfo {
    fn prove_possession() -> Weight;
    fn record_output() -> Weight;
    fn enrol() -> Weight;
    fn next_timer() -> Weight;
    /// The end of one period and the start of the next, apart from what the set itself does.
    fn turn() -> Weight;
}

pub struct Estimated<T>(PhantomData<T>);

fn micros(count: u64) -> Weight {
    Weight::from_parts(count * WEIGHT_REF_TIME_PER_MICROS, 0)
}

impl<T: frame_system::Config> WeightInfo for Estimated<T> {
    fn prove_possession() -> Weight {
        let leaf =
            micros(3 * u64::from(MAX_PIECE_HEIGHT)) + T::DbWeight::get().reads(u64::from(MAX_TREE_DEPTH) + 4);
        leaf * u64::from(CHALLENGES) + T::DbWeight::get().reads_writes(u64::from(MAX_SEED_BLOCKS) + 5, 3)
    }

    fn record_output() -> Weight {
        micros(10) + T::DbWeight::get().reads_writes(5, 3)
    }

    fn enrol() -> Weight {
        micros(10) + T::DbWeight::get().writes(3)
    }

    fn next_timer() -> Weight {
        micros(10) + T::DbWeight::get().reads(1)
    }

    fn turn() -> Weight {
        micros(150) + T::DbWeight::get().reads_writes(12, 9)
    }
}
