//! An account's names and versions. The chain is their only record, so all of this works from any machine.
//!
//! `holdings` sorts the account's files by their roles, `catalog` adds their health and what their roots say, and
//! `versions` makes rows of that. `alias` gives a file a further name. `removal` and `repack` free space.
//!
//! # Commands that race
//!
//! A pack may be removed only if no root of the account lists it, and a root may be declared only while the packs that
//! it reuses are there. Each of the two is decided from one block, and submitted
//! [directly after](holdfast_chain::Submission::directly_after) it. So whichever comes second fails, and decides again.
//! No lock is held, and a crash leaves none behind.

mod alias;
mod catalog;
mod holdings;
mod removal;
mod repack;
mod versions;

pub(super) use catalog::Catalog;
pub use catalog::{FolderStatus, PackStatus};
pub use holdings::check_bucket;
pub(super) use holdings::{Holdings, Record, Role, is_stored, pack_options};
pub use removal::Pruned;
pub(super) use removal::{Goal, MAX_ATTEMPTS};
pub use versions::{Listing, NameFilter, Version};

/// How many files the node or the miners are asked about at a time.
pub(super) const MAX_LOOKUPS: usize = 16;
