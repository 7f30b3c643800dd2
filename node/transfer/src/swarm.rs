//! The swarm that both sides use.

use libp2p::{Swarm, Transport, core::upgrade::Version, identity::Keypair, swarm, tcp, tls, yamux};
use std::time::Duration;

pub(crate) type StreamSwarm = Swarm<libp2p_stream::Behaviour>;

const HANDSHAKE: Duration = Duration::from_secs(10);
const IDLE: Duration = Duration::from_secs(60);

pub(crate) fn build(key: &Keypair) -> std::io::Result<StreamSwarm> {
    let transport = tcp::tokio::Transport::new(tcp::Config::new().nodelay(true))
        .upgrade(Version::V1)
        .authenticate(tls::Config::new(key).map_err(std::io::Error::other)?)
        .multiplex(yamux::Config::default())
        .timeout(HANDSHAKE)
        .boxed();
    let config = swarm::Config::with_tokio_executor().with_idle_connection_timeout(IDLE);
    Ok(Swarm::new(transport, libp2p_stream::Behaviour::new(), key.public().to_peer_id(), config))
}
