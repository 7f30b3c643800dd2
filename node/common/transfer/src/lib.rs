//! Fragments over libp2p (TCP, TLS, Yamux): one stream for each push or fetch.
//!
//! Neither side trusts the other. A miner checks what is pushed against the hash that the chain
//! assigned, a reader checks what is fetched against the piece's root, and every wait is limited by
//! a stall timeout rather than a total.

mod address;
mod backend;
mod buffer_pool;
mod compat;
mod connections;
mod dialer;
mod error;
mod fair_limiter;
mod handler;
mod io;
mod message;
mod requests;
mod server;
mod socket;
mod transport;
mod wire;

pub use address::{AddressPolicy, Peer};
pub use backend::{Admission, FetchSource, PieceBackend, PushSink};
pub use buffer_pool::BufferPool;
#[doc(hidden)]
pub use compat::*;
pub use dialer::{Connect, Dialer};
pub use error::{ListenError, TransferError};
pub use handler::RequestHandler;
pub use libp2p::{Multiaddr, PeerId, identity::Keypair, multiaddr::Protocol};
pub use message::Refusal;
pub use requests::{PendingPush, PushOutcome};
pub use server::Server;
pub use wire::{BoxedStream, Duplex};
