//! A miner's PDP API: uploads and data sets for clients that were written for Curio.
//!
//! The chain knows a set's pieces. The [`Ledger`] knows the rest: whose they are, what they are made of,
//! and what is still to be sent. `docs/pdp.md` describes the API for users.

mod access;
mod assembly;
mod changes;
mod error;
mod extra_data;
mod intake;
mod keys;
mod ledger;
mod outbound;
mod parts;
mod provider;
mod proving;
mod routes;
mod settings;
mod throttle;
mod token;
mod uploads;
mod workers;

pub use keys::{KeyError, PrivateKey, PublicKey, Scheme};
pub use ledger::{Ledger, LedgerError, Limits, Service, ServiceName, Usage};
pub use provider::{Host, Provider};
pub use proving::prove;
pub use routes::routes;
pub use settings::{PdpSettings, Reach, RecordKeeper};

/// The most raw bytes in an uploaded piece: 1 GiB with its padding.
pub const MAX_PIECE_SIZE: u64 = holdfast_primitives::piece::capacity(25);
