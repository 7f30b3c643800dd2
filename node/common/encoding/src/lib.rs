//! Turns bytes into what Holdfast stores and names: Piece CIDs, tags, parity and proofs.
//!
//! Everything here is synchronous and bound by the processor. `docs/encoding.md` gives the formats.

mod aggregate;
pub mod car_header;
mod checksum;
mod commp;
mod compat;
mod erasure;
mod fr32;
mod kernel;
#[cfg(target_arch = "x86_64")]
mod linear;
mod parallel;
mod paths;
mod piece_cid;
mod range_proof;
mod subtrees;
mod tags;
mod upper_layer;

pub use aggregate::{Aggregate, AggregateError};
pub use checksum::{Checksum, span_checksum};
pub use cid::Cid;
pub use commp::{Commitment, Commp, CommpTail, StreamingCommp, piece_of};
#[doc(hidden)]
pub use compat::*;
pub use erasure::{ErasureError, encode_parity, recover_data, recover_data_into};
pub use kernel::Kernel;
pub use parallel::{piece_of_parts, piece_of_reader};
pub use paths::ProofPlan;
pub use piece_cid::{CidError, PieceName, cid_v1, cid_v2, parse_any_cid, parse_cid};
pub use range_proof::{range_proof_len, verify_range};
pub use tags::{SPAN, SPAN_HEIGHT, TagError, Tags};
pub use upper_layer::upper_layer_len;
