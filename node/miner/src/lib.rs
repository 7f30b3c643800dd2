//! The miner: a reconciler that compares the chain with its disk and does the difference.
//!
//! It keeps no record of what it has done. A restart, a missed block and a reorganisation are each
//! just one more comparison.

mod config;
mod directory;
mod error;
mod miner;
mod registration;
mod reports;
mod shelf;
pub mod sweep;
pub mod tasks;

pub use config::{Config, ConfigError};
pub use directory::Directory;
pub use error::MinerError;
pub use miner::Miner;
pub use shelf::StoreShelf;
