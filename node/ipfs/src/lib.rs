//! The blocks of a miner's CAR pieces: their index, a trustless gateway, and advertisements for IPNI.
//!
//! All of `ipfs.sqlite` can be made again from the pieces. Whoever knows which of them should be indexed says so
//! with [`Ipfs::want`], and [`Ipfs::work`] does the rest. `docs/ipfs.md` describes it for users.

mod block;
mod car;
mod db;
mod error;
mod indexer;
mod ipni;
mod routes;
mod service;
mod settings;
mod walk;
mod window;

pub use db::{Stage, Status};
pub use error::IpfsError;
pub use routes::routes;
pub use service::{Announcement, Ipfs, Parts};
pub use settings::{Indexer, IpfsSettings, PublicAddress};
