//! What each call and each step of a hook costs at its worst. Each function has a benchmark of its name.

mod measured;

pub use measured::Measured;

use frame_support::weights::Weight;

pub trait WeightInfo {
    /// The check of a proof for a set whose sum tree is this deep.
    fn check_proof(depth: u32) -> Weight;
    /// The call, apart from that check.
    fn prove_possession() -> Weight;
    /// What the hook does in every block.
    fn record_output() -> Weight;
    fn enrol() -> Weight;
    fn next_timer() -> Weight;
    /// The end of a proven period and the start of the next, apart from what the set itself does.
    fn turn_with_pay() -> Weight;
    /// The same for a period that was missed.
    fn turn_with_fault() -> Weight;

    // These came after the first release. Their defaults only keep other implementations compiling.
    /// The same for a PDP set, which pays rent too.
    fn turn_with_rent() -> Weight {
        Self::turn_with_fault()
    }
    fn pause_faults() -> Weight {
        Self::prove_possession()
    }
}
