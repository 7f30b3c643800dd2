//! TCP sockets, and dialling a miner on them.
//!
//! There is no swarm above them. One would take every connection and queue hundreds of streams for each, before
//! we could count them against their address.

use crate::{
    AddressPolicy, BufferPool, Peer, TransferError,
    error::root_cause,
    handshake::{self, Connection, HANDSHAKE_TIMEOUT},
    socket::BufferedSocket,
    tls::Connectors,
};
use futures::{StreamExt, stream::FuturesUnordered};
use libp2p::{
    Multiaddr, Transport as _,
    core::{
        Endpoint,
        transport::{Boxed, DialOpts, PortUse},
    },
    identity::Keypair,
    tcp::{self, tokio::TcpStream},
};
use parking_lot::Mutex;
use std::{
    collections::VecDeque,
    io,
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};
use tokio::time::{Instant, timeout};

pub(crate) type Tcp = Boxed<TcpStream>;
pub(crate) type Socket = BufferedSocket<TcpStream>;

const POOLED_BUFFERS: usize = 4;
const ROUND_TRIP_SAMPLES: usize = 16;
/// Readers are more patient with distant miners, and a miner can be as slow to answer as it likes.
const MAX_ROUND_TRIP: Duration = Duration::from_secs(1);

pub(crate) fn tcp() -> Tcp {
    tcp::tokio::Transport::new(tcp::Config::new().nodelay(true)).boxed()
}

/// Its sockets share their buffers, and a count of the bytes that they bring.
#[derive(Clone)]
pub(crate) struct SocketFactory {
    pool: BufferPool,
    received: Arc<AtomicU64>,
}

impl SocketFactory {
    pub fn new(received: Arc<AtomicU64>) -> Self {
        Self { pool: BufferPool::with_capacity(POOLED_BUFFERS), received }
    }

    pub fn wrap(&self, socket: TcpStream) -> Socket {
        BufferedSocket::new(socket, self.pool.clone(), self.received.clone())
    }
}

/// Dials under a throwaway identity.
pub(crate) struct Transport {
    tcp: Mutex<Tcp>,
    sockets: SocketFactory,
    tls: Connectors,
    policy: AddressPolicy,
    /// How long the last TCP handshakes took.
    round_trips: Mutex<VecDeque<Duration>>,
}

impl Transport {
    pub fn new(policy: AddressPolicy, received: Arc<AtomicU64>) -> io::Result<Self> {
        Ok(Self {
            tcp: Mutex::new(tcp()),
            sockets: SocketFactory::new(received),
            tls: Connectors::new(&Keypair::generate_ed25519())?,
            policy,
            round_trips: Mutex::default(),
        })
    }

    pub fn round_trip(&self) -> Duration {
        let mut samples = Vec::from_iter(self.round_trips.lock().iter().copied());
        samples.sort();
        samples.get(samples.len() / 2).map_or(Duration::ZERO, |median| MAX_ROUND_TRIP.min(*median))
    }

    /// Tries every address at once.
    pub async fn dial(&self, peer: &Peer, offer_session: bool) -> Result<Connection, TransferError> {
        let attempt = |address: Multiaddr| async move {
            let outcome = self.dial_address(address.clone(), peer, offer_session).await;
            outcome.map_err(|error| format!("{address}: {}", root_cause(&error)))
        };
        let mut attempts: FuturesUnordered<_> =
            self.policy.resolve_allowed(&peer.addresses).await?.into_iter().map(attempt).collect();
        let mut faults = Vec::new();
        while let Some(outcome) = attempts.next().await {
            match outcome {
                Ok(connection) => return Ok(connection),
                Err(fault) => faults.push(fault),
            }
        }
        Err(TransferError::Unreachable(faults.join("; ")))
    }

    async fn dial_address(
        &self,
        address: Multiaddr,
        peer: &Peer,
        offer_session: bool,
    ) -> io::Result<Connection> {
        let (options, began) = (DialOpts { role: Endpoint::Dialer, port_use: PortUse::New }, Instant::now());
        let dialling = self.tcp.lock().dial(address, options).map_err(io::Error::other)?;
        let socket = timeout(HANDSHAKE_TIMEOUT, dialling).await??;
        self.record_round_trip(began.elapsed());
        let tls = if offer_session { &self.tls.any_version } else { &self.tls.first_version };
        handshake::connect(self.sockets.wrap(socket), tls, peer.id).await
    }

    fn record_round_trip(&self, sample: Duration) {
        let mut samples = self.round_trips.lock();
        samples.push_front(sample);
        samples.truncate(ROUND_TRIP_SAMPLES);
    }
}
