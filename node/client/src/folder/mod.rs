//! Folders, names and versions. `holdfast-folder` has their formats.
//!
//! - `store` turns a directory into packs and a root, and puts them.
//! - `read` finds members and reads their bytes, and `restore` writes a tree to disk.
//! - `account` works out an account's versions from its files on chain, and removes what none of them needs.

mod account;
mod error;
mod read;
mod restore;
mod store;
mod tree;

pub use account::{FolderStatus, Listing, NameFilter, PackStatus, Pruned, Version, check_bucket};
pub use error::FolderError;
pub use read::{Folder, Members};
pub use restore::Restored;
pub use store::{FolderEstimate, FolderOptions, LeftOut, StoredFolder};
