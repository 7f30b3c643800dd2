//! A miner's pieces: each a plain file named by its Piece CID v2, on disks that each have an index in SQLite.
//!
//! After a crash the store may have forgotten a write that it had not acknowledged, but it never
//! claims bytes that it lacks. Every call blocks; share a [`Store`] between threads in an `Arc`.
//! `docs/encoding.md` gives the directory's format.

mod ballast;
mod checked;
mod checksum_file;
mod compat;
mod disk;
mod disk_config;
mod disk_set;
mod draining;
mod duplicates;
mod error;
mod incoming;
mod index;
mod layout;
mod lost_disk;
mod proving;
mod recovery;
mod space;
mod store;
mod stored;
mod tag_backup;
mod tag_file;
mod tag_format;
mod tagger;
mod writer;

pub use checked::CheckedPiece;
#[doc(hidden)]
pub use compat::*;
pub use disk_config::{DiskConfig, DiskState};
pub use error::{SpaceShortage, StoreError};
pub use incoming::IncomingPiece;
pub use space::{DiskLimit, DiskUsage};
pub use store::Store;
pub use stored::StoredPiece;
pub use writer::{HashedPiece, PieceWriter};
