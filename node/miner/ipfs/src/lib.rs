//! The blocks of a miner's CAR pieces: their index, a trustless gateway, and advertisements for IPNI.
//!
//! All of `ipfs.sqlite` can be rebuilt from the pieces. The caller says which of them should be indexed with
//! [`Ipfs::set_wanted`], and [`Ipfs::run`] does the rest. `docs/ipfs.md` describes it for users.

mod block;
mod car;
mod codec;
mod compat;
mod db;
mod denials;
mod error;
mod indexer;
mod ipni;
mod path;
mod piece_reader;
mod routes;
mod scope;
mod service;
mod settings;
mod walk;

#[doc(hidden)]
pub use compat::*;
pub use db::{IndexStage, IndexStatus};
pub use error::IpfsError;
pub use routes::routes;
pub use service::{Announcement, Ipfs, IpfsDeps};
pub use settings::{Indexer, IpfsSettings, PublicAddress};
