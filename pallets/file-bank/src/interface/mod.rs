//! The declarations that the pallet's macro gathers.

pub mod calls;
pub mod errors;
pub mod events;
pub mod storage;
