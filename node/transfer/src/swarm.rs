//! The swarm that both sides use.

use crate::socket::Batched;
use libp2p::{Swarm, Transport, core::upgrade::Version, identity::Keypair, swarm, tcp, tls, yamux};
use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

pub(crate) type StreamSwarm = Swarm<libp2p_stream::Behaviour>;

const HANDSHAKE: Duration = Duration::from_secs(10);
const IDLE: Duration = Duration::from_secs(60);

/// `received` counts the bytes that its connections bring.
pub(crate) fn build(key: &Keypair, received: Arc<AtomicU64>) -> std::io::Result<StreamSwarm> {
    let transport = tcp::tokio::Transport::new(tcp::Config::new().nodelay(true))
        .map(move |socket, _| Batched::new(socket, received))
        .upgrade(Version::V1)
        .authenticate(tls::Config::new(key).map_err(std::io::Error::other)?)
        .multiplex(yamux::Config::default())
        .timeout(HANDSHAKE)
        .boxed();
    let config = swarm::Config::with_tokio_executor().with_idle_connection_timeout(IDLE);
    Ok(Swarm::new(transport, libp2p_stream::Behaviour::new(), key.public().to_peer_id(), config))
}
