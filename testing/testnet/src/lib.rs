//! A whole network inside one process, for tests.
//!
//! The runtime, the miners, the gateways and the clients are the real ones. Only the chain's node is simulated: it
//! executes the runtime natively, and makes blocks ten times as fast as a development network.
//!
//! - [`Testnet`] starts all of it. The tests of this crate show its use.
//! - [`chain`] and [`MemoryTransport`] are its parts without sockets or timers, for tests that drive each block.

pub mod chain;
mod delay;
mod gateway;
mod helpers;
mod http;
mod hub;
mod memory_transport;
mod miner;
mod pdp;
mod s3;
mod service;
mod testnet;
mod trees;
mod xet;

pub use delay::Traffic;
pub use gateway::TestGateway;
pub use helpers::*;
pub use http::{Http, Reply, serve};
pub use hub::*;
pub use memory_transport::MemoryTransport;
pub use miner::TestMiner;
pub use pdp::{KEEPER, Piece};
pub use serde_json::{Value, json};
pub use testnet::Testnet;
pub use trees::*;
pub use xet::TestXorb;
