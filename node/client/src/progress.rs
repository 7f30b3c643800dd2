//! What a caller can watch while a file is stored or read.

use holdfast_chain::AccountId;
use holdfast_primitives::views::FileState;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum Event {
    /// Bytes of the file that have been hashed.
    Hashing { done: u64, total: u64 },
    /// Bytes of fragments that miners have confirmed.
    Sending { done: u64, total: u64 },
    /// Bytes of the file that have been checked and written.
    Reading { done: u64, total: u64 },
    /// The file reached this state.
    State(FileState),
    /// A miner failed. The transfer goes on without it, or tries it again.
    MinerFault { miner: AccountId, fault: String },
    /// A deadline passed and the deal was reassigned. It carries the number of reassignments so far.
    Reassigned(u8),
    /// The chain lists the file, but its miners do not serve it. `put` waits for the chain to learn that.
    AwaitingLoss,
    /// The account owns this copy already, and it keeps the name that it has.
    KeptName(String),
}

pub type Observer = Arc<dyn Fn(Event) + Send + Sync>;
