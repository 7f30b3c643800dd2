//! The development network behind `holdfast dev`.
//!
//! One validator runs in the calling process. Each miner and the gateway runs in a child process, so that it
//! can be killed to try a fault. The children run the current executable, which must therefore be `holdfast`.

mod child;
mod directory;
mod gateway;
mod info;
mod miner;
mod network;

pub use info::{DevS3, DevTokens, DevnetInfo, MinerProcessInfo, ProcessInfo};
pub use network::{DEFAULT_RPC_PORT, Devnet, DevnetConfig};
