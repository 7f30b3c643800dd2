//! How each pallet is set up.

pub mod consensus;
mod safeguards;
pub mod storage;
mod system;
pub mod terms;
