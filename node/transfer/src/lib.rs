//! Fragments over libp2p (TCP, TLS, Yamux): one stream for each push or fetch.
//!
//! Neither side trusts the other. A miner checks what is pushed against the hash that the chain
//! assigned, a reader checks what is fetched against the piece's root, and every wait is limited by
//! a stall timeout rather than a total.

mod address;
mod buffers;
mod dialer;
mod error;
mod io;
mod requests;
mod server;
mod socket;
mod swarm;
mod wire;

pub use address::{AddressPolicy, Peer};
pub use buffers::Buffers;
pub use dialer::Dialer;
pub use error::{ListenError, Refusal, TransferError};
pub use libp2p::{Multiaddr, PeerId, identity::Keypair, multiaddr::Protocol};
pub use requests::{Pushed, Pushing};
pub use server::{Admission, Server, Shelf, Sink, Source};
