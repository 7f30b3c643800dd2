//! What each call and each step of a hook costs at its worst. Each function has a benchmark of its name.

mod measured;

pub use measured::Measured;

use frame_support::weights::Weight;

pub trait WeightInfo {
    fn register() -> Weight;
    fn update() -> Weight;
    fn rejoin() -> Weight;
    fn exit() -> Weight;
    fn withdraw() -> Weight;
    fn name_hot_key() -> Weight;
    fn accept_hot_key() -> Weight;
    /// Looking up the miner of a hot key.
    fn find_principal() -> Weight;
    /// A draw that looks at this many miners.
    fn draw(probes: u32) -> Weight;

    // These came after the first release. Their defaults only keep other implementations compiling.
    fn set_domain() -> Weight {
        Self::update()
    }
    fn list_operator() -> Weight {
        Self::update()
    }
    /// Weighing the next miner of the roster.
    fn reweigh() -> Weight {
        Self::update()
    }
    /// Finding the next unbonding that is due, and releasing it.
    fn unbond() -> Weight {
        Self::withdraw()
    }
}
