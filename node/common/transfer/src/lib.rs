//! Fragments over libp2p, on TCP and TLS.
//!
//! In version 2 of the protocol, a connection is a *session*, which carries one request after another. In version 1,
//! it carries a Yamux stream for each request. Both sides speak both.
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
mod fetch;
mod fetch_queue;
mod handler;
mod handshake;
mod io;
mod message;
mod pipeline;
mod push;
mod requests;
mod server;
mod session_handler;
mod sessions;
mod socket;
mod tls;
mod transport;
mod wire;

pub use address::{AddressPolicy, Peer};
pub use backend::{Admission, FetchSource, PieceBackend, PushSink};
pub use buffer_pool::BufferPool;
#[doc(hidden)]
pub use compat::*;
pub use dialer::{Connect, Dialer};
pub use error::{ListenError, TransferError};
pub use fetch_queue::FetchQueue;
pub use handler::RequestHandler;
pub use libp2p::{Multiaddr, PeerId, identity::Keypair, multiaddr::Protocol};
pub use message::Refusal;
pub use push::{PendingPush, PushOutcome, PushSource};
pub use server::Server;
pub use wire::{BoxedStream, Duplex};
