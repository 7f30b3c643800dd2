//! The miner: a reconciler that compares the chain with its disk and does the difference.
//!
//! For the bank it keeps no record of what it has done. A restart, a missed block and a reorganisation are each
//! just one more comparison.

mod activity;
mod backlog;
mod config;
mod context;
pub mod diagnosis;
mod directory;
mod disk_list;
mod disk_work;
mod error;
mod finality;
mod healer;
mod http;
mod keys;
mod miner;
mod pieces;
mod prover;
mod reconciler;
pub mod registration;
mod repairer;
mod reports;
mod scrubber;
mod shelf;
pub mod standing;
pub mod sweep;
pub mod tasks;

pub use activity::Activity;
pub use config::{Config, ConfigError, Serving};
pub use directory::Directory;
pub use disk_list::DiskEntry;
pub use error::MinerError;
pub use http::openapi;
pub use miner::Miner;
pub use reconciler::{Depot, Equipment, Reconciler};
pub use shelf::StoreShelf;
