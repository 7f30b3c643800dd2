//! What the chain and its clients must agree on: how a piece is named, how a file is cut into
//! segments and fragments, and the types of declarations and of the chain's answers.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

mod compat;
pub mod declaration;
pub mod duties;
pub mod geometry;
pub mod governance;
pub mod merkle;
pub mod piece;
pub mod proof;
pub mod safeguards;
#[cfg(feature = "pallets")]
pub mod timers;
#[cfg(feature = "pallets")]
pub mod traits;
pub mod views;

#[cfg(feature = "pallets")]
#[doc(hidden)]
pub use compat::agenda;
pub use declaration::{DealHash, SegmentList, UserBrief};
pub use geometry::Geometry;
pub use merkle::Node;
pub use piece::PieceId;

/// Bytes in the unit that space is sold in and collateral is counted in.
pub const GIB: u64 = 1 << 30;
