//! The miner: a reconciler that compares the chain with its disk and does the difference.
//!
//! It keeps no record of the work that it has done for the file bank. A restart, a missed block and a
//! reorganisation are each just one more comparison.
//!
//! | Module | Job |
//! |---|---|
//! | `miner` | Starts everything below from a directory |
//! | `directory` | The configuration, keys and list of disks |
//! | `registration` | The miner's record on chain |
//! | `reconciler` | The main loop: follows assigned deals, reports them, and deletes what is no longer owed |
//! | `workers` | Background tasks: proofs of sets and deals, repairs, healing, scrubbing, disks and collateral |
//! | `servers` | The transfer protocol's backend, and the HTTP server |
//! | `diagnosis` | Health checks and metrics |

mod activity;
mod compat;
pub mod diagnosis;
mod directory;
mod error;
mod miner;
mod reconciler;
pub mod registration;
mod servers;
mod workers;

pub use activity::Activity;
#[doc(hidden)]
pub use compat::{Depot, Equipment, Serving, StoreShelf};
pub use directory::{Config, ConfigError, Directory, DiskEntry, FailureDomain, HttpConfig, InvalidDomain};
pub use error::MinerError;
pub use miner::Miner;
pub use reconciler::{Reconciler, ReconcilerDeps, StoreHandle, sweep, tasks};
pub use servers::{StoreBackend, openapi};
pub use workers::standing;
