//! A gateway's Xet API.
//!
//! The file bank is the store: each xorb and each shard is an encrypted file there, called an *object*. The
//! index and the cache on the gateway's disk can be rebuilt from the objects. `docs/xet.md` describes the API
//! for users.

mod cache;
mod compat;
mod cutting;
mod dedup;
mod deletion;
mod download;
mod error;
mod extents;
mod index;
mod maintenance;
mod object;
mod object_store;
mod reading;
mod receive;
mod recovery;
mod repositories;
mod routes;
mod service;
mod sessions;
mod settings;
mod shards;
mod staging;
mod tenants;

#[doc(hidden)]
pub use compat::*;
pub use holdfast_objects::{GatewayKeys, SigningSecret, StartError, TokenClaims, TokenScope, space_warning};
pub use repositories::{Footprint, RepoAccess, Repositories, VerifiedFile};
pub use routes::{refresh_url, routes};
pub use service::Xet;
pub use settings::XetSettings;
