//! Fragments over libp2p (TCP, TLS, Yamux): one stream for each push or fetch.
//!
//! Neither side trusts the other. A miner checks what is pushed against the hash that the chain
//! assigned, a reader checks what is fetched against the piece's root, and every wait is limited by
//! a stall timeout rather than a total.

mod address;
mod buffers;
mod connections;
mod desk;
mod dialer;
mod error;
mod io;
mod message;
mod requests;
mod seats;
mod server;
mod shelf;
mod socket;
mod transport;
mod wire;

pub use address::{AddressPolicy, Peer};
pub use buffers::Buffers;
pub use desk::Desk;
pub use dialer::{Connect, Dialer};
pub use error::{ListenError, TransferError};
pub use libp2p::{Multiaddr, PeerId, identity::Keypair, multiaddr::Protocol};
pub use message::Refusal;
pub use requests::{Pushed, Pushing};
pub use server::Server;
pub use shelf::{Admission, Shelf, Sink, Source};
pub use wire::{Duplex, Pipe};
