//! How each pallet is set up.

pub mod consensus;
mod storage;
mod system;
