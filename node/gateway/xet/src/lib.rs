//! A gateway's Xet API.
//!
//! The file bank is the store: each xorb and each shard is an encrypted file there, called an *object*. The
//! index and the cache on the gateway's disk can be rebuilt from the objects. `docs/xet.md` describes the API
//! for users.

mod cache;
mod compat;
mod download;
mod error;
mod extents;
mod index;
mod maintenance;
mod object;
mod object_store;
mod receive;
mod recovery;
mod routes;
mod secret;
mod service;
mod settings;
mod shards;
mod staging;

#[doc(hidden)]
pub use compat::*;
pub use error::StartError;
pub use maintenance::space_warning;
pub use routes::{refresh_url, routes};
pub use secret::{SigningSecret, TokenClaims, TokenScope};
pub use service::{GatewayKeys, Xet};
pub use settings::XetSettings;
