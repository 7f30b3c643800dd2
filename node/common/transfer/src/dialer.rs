//! The client that opens streams to miners.

use crate::{
    AddressPolicy, BoxedStream, Peer, TransferError,
    connections::Connections,
    io::STALL_TIMEOUT,
    sessions::{Session, SessionPool},
    transport::Transport,
};
use futures::future::BoxFuture;
use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

/// What gives a [`Dialer`] its streams.
pub trait Connect: Send + Sync + 'static {
    fn open<'a>(&'a self, peer: &'a Peer) -> BoxFuture<'a, Result<BoxedStream, TransferError>>;
}

/// Pushes and fetches under a throwaway identity. Its connections close when the last clone and their last
/// stream are dropped.
#[derive(Clone)]
pub struct Dialer {
    connect: Arc<dyn Connect>,
    sessions: Option<Arc<SessionPool>>,
    received: Arc<AtomicU64>,
}

impl Dialer {
    /// Needs a Tokio runtime.
    pub fn new(policy: AddressPolicy) -> std::io::Result<Self> {
        let received = Arc::<AtomicU64>::default();
        let connections = Arc::new(Connections::new(Transport::new(policy, received.clone())?));
        Ok(Self { sessions: Some(SessionPool::new(connections.clone())), connect: connections, received })
    }

    /// Uses the caller's own streams, on which it speaks version 1. It neither counts nor times them.
    pub fn with_connector(connect: impl Connect) -> Self {
        Self { connect: Arc::new(connect), sessions: None, received: Arc::default() }
    }

    /// All that has come from miners so far, handshakes and framing included.
    pub fn received_bytes(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    /// The usual round trip to the miners that were dialled last, up to a second. Zero until one has answered.
    pub fn round_trip(&self) -> Duration {
        self.sessions.as_ref().map_or(Duration::ZERO, |sessions| sessions.connections.transport.round_trip())
    }

    /// Connects to a miner, unless a connection is idle already, so that the next request need not wait for that.
    pub async fn connect(&self, peer: &Peer) -> Result<(), TransferError> {
        self.session(peer).await?.into_iter().for_each(Session::release);
        Ok(())
    }

    pub(crate) fn has_sessions(&self) -> bool {
        self.sessions.is_some()
    }

    /// `None` if the request has to go on a stream.
    pub(crate) async fn session(&self, peer: &Peer) -> Result<Option<Session>, TransferError> {
        match &self.sessions {
            Some(sessions) => sessions.take(peer).await,
            None => Ok(None),
        }
    }

    /// A stream on which the miner awaits a request.
    pub async fn open(&self, peer: &Peer) -> Result<BoxedStream, TransferError> {
        tokio::time::timeout(STALL_TIMEOUT, self.connect.open(peer))
            .await
            .map_err(|_| TransferError::Stalled)?
    }
}
