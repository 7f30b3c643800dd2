//! What each call costs at its worst. Each function has a benchmark of its name.

mod measured;

pub use measured::Measured;

use frame_support::weights::Weight;

pub trait WeightInfo {
    fn add_validator() -> Weight;
    fn remove_validator() -> Weight;
    fn set_terms() -> Weight;
    /// Disabling and removing one offender.
    fn expel() -> Weight;

    /// This came after the first release. Its default only keeps other implementations compiling.
    fn set_safeguards() -> Weight {
        Self::set_terms()
    }
}
