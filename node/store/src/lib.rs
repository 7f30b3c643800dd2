//! A miner's pieces: each a plain file named by its Piece CID v2, on disks that each have an index in SQLite.
//!
//! After a crash the store may have forgotten a write that it had not acknowledged, but it never
//! claims bytes that it lacks. Every call blocks; share a [`Store`] between threads in an `Arc`.
//! `docs/encoding.md` gives the directory's format.

mod ballast;
mod checked;
mod disk;
mod disks;
mod draft;
mod draining;
mod error;
mod incoming;
mod index;
mod layout;
mod plan;
mod proving;
mod recovery;
mod space;
mod spare_copies;
mod store;
mod stored;
mod sum_file;
mod tag_file;
mod tag_format;
mod tagger;

pub use checked::CheckedPiece;
pub use draft::{Draft, Hashed};
pub use error::{Shortage, StoreError};
pub use incoming::Incoming;
pub use plan::{DiskPlan, DiskState};
pub use space::{Held, Limit};
pub use store::Store;
pub use stored::StoredPiece;
