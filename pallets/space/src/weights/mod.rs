//! What each call and each step of a hook costs at its worst. Each function has a benchmark of its name.

mod measured;

pub use measured::Measured;

use frame_support::weights::Weight;

pub trait WeightInfo {
    fn buy_space() -> Weight;
    fn expand_space() -> Weight;
    fn renew_space() -> Weight;
    /// Finding the next timer, and running it.
    fn timer() -> Weight;

    /// This came after the first release. Its default only keeps other implementations compiling.
    fn share_surplus() -> Weight {
        Self::buy_space()
    }
}
