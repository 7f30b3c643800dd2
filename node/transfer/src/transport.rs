//! The libp2p transport that both sides use.
//!
//! There is no swarm above it. One would take every connection and queue hundreds of streams for each, before
//! we could count them against their address.

use crate::{Buffers, socket::Batched};
use libp2p::{
    PeerId, Transport as _,
    core::{muxing::StreamMuxerBox, transport::Boxed, upgrade::Version},
    identity::Keypair,
    tcp, tls, yamux,
};
use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

pub(crate) type Transport = Boxed<(PeerId, StreamMuxerBox)>;

const HANDSHAKE: Duration = Duration::from_secs(10);
const SPARE_BATCHES: usize = 4;

/// `received` counts the bytes that its connections bring.
pub(crate) fn build(key: &Keypair, received: Arc<AtomicU64>) -> std::io::Result<Transport> {
    let spare = Buffers::keeping(SPARE_BATCHES);
    Ok(tcp::tokio::Transport::new(tcp::Config::new().nodelay(true))
        .map(move |socket, _| Batched::new(socket, spare, received))
        .upgrade(Version::V1)
        .authenticate(tls::Config::new(key).map_err(std::io::Error::other)?)
        .multiplex(yamux::Config::default())
        .timeout(HANDSHAKE)
        .boxed())
}
