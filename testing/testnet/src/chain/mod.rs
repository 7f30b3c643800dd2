//! A simulated node: the real runtime under blocks, a transaction pool and RPC answers of our own.

mod blocks;
mod consensus;
pub mod genesis;
pub(crate) mod pacing;
mod pool;
mod rpc;
pub(crate) mod server;
mod state;

pub use blocks::{Blocks, Slots};
pub use consensus::{Consensus, FINALITY, SharedConsensus};
pub use rpc::SimulatedNode;
