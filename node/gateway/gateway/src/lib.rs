//! The gateway: a user of the bank that others reach over HTTP. It holds no fragments, and proves nothing.

mod admin;
mod admin_client;
mod compat;
mod config;
mod directory;
mod download;
mod error;
mod files;
mod gateway;
mod health;
mod open_files;
mod piece_source;
mod root_index;
mod storage;

pub use admin_client::AdminClient;
pub use config::{Config, PublicUrl};
pub use directory::Directory;
pub use error::GatewayError;
pub use gateway::{Gateway, openapi};
