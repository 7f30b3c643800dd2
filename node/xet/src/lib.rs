//! A gateway's Xet API.
//!
//! The file bank is the store: each xorb and each shard is an encrypted file there, an *object*. The index
//! and the cache on the gateway's disk can be made again from those. `docs/xet.md` describes it for users.

mod cache;
mod download;
mod error;
mod index;
mod intake;
mod object;
mod plan;
mod recovery;
mod routes;
mod secret;
mod service;
mod settings;
mod shards;
mod staging;
mod upkeep;
mod vault;

pub use error::StartError;
pub use routes::{refresh_url, routes};
pub use secret::{Grant, Scope, Secret};
pub use service::{Keys, Xet};
pub use settings::XetSettings;
pub use upkeep::concern as space_concern;

/// In Unix seconds.
fn now() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs())
}
