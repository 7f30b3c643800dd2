//! A miner's PDP API: uploads and data sets for clients that were written for Curio.
//!
//! The chain records which pieces a set has. The [`Ledger`] records the rest: which service owns them, their
//! sub-pieces, and the transactions that are still to be sent. `docs/pdp.md` describes the API for users.

mod access;
mod assembly;
mod body_chunks;
mod compat;
mod error;
mod extra_data;
mod keys;
mod ledger;
mod outbound;
mod provider;
mod proving;
mod receive;
mod routes;
mod settings;
mod submit;
mod throttle;
mod token;
mod upload_locks;
mod uploads;
mod workers;

#[doc(hidden)]
pub use compat::*;
pub use keys::{KeyError, PrivateKey, PublicKey, Scheme};
pub use ledger::{Ledger, LedgerError, Limits, Service, ServiceName, Usage};
pub use provider::{MinerHandles, Provider};
pub use proving::prove;
pub use routes::routes;
pub use settings::{EgressPolicy, PdpSettings, RecordKeeper};

/// The largest raw size of an uploaded piece, which pads to 1 GiB.
pub const MAX_PIECE_SIZE: u64 = holdfast_primitives::piece::capacity(25);
