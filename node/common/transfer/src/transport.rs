//! The libp2p transport that both sides use.
//!
//! There is no swarm above it. One would take every connection and queue hundreds of streams for each, before
//! we could count them against their address.

use crate::{BufferPool, socket::BufferedSocket};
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

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const POOLED_BUFFERS: usize = 4;

/// `received` counts the bytes that its connections bring.
pub(crate) fn build(key: &Keypair, received: Arc<AtomicU64>) -> std::io::Result<Transport> {
    let pool = BufferPool::with_capacity(POOLED_BUFFERS);
    Ok(tcp::tokio::Transport::new(tcp::Config::new().nodelay(true))
        .map(move |socket, _| BufferedSocket::new(socket, pool, received))
        .upgrade(Version::V1)
        .authenticate(tls::Config::new(key).map_err(std::io::Error::other)?)
        .multiplex(yamux::Config::default())
        .timeout(HANDSHAKE_TIMEOUT)
        .boxed())
}
