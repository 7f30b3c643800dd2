//! How each pallet is set up.

pub mod consensus;
pub mod storage;
mod system;
pub mod terms;
