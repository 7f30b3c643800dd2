//! The client that opens streams to miners.

use crate::{
    AddressPolicy, BoxedStream, Peer, TransferError, connections::Connections, io::STALL_TIMEOUT, transport,
};
use futures::future::BoxFuture;
use libp2p::identity::Keypair;
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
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
    received: Arc<AtomicU64>,
}

impl Dialer {
    /// Needs a Tokio runtime.
    pub fn new(policy: AddressPolicy) -> std::io::Result<Self> {
        let received = Arc::<AtomicU64>::default();
        let transport = transport::build(&Keypair::generate_ed25519(), received.clone())?;
        Ok(Self { connect: Arc::new(Connections::new(transport, policy)), received })
    }

    /// Uses the caller's own streams, whose bytes it does not count.
    pub fn with_connector(connect: impl Connect) -> Self {
        Self { connect: Arc::new(connect), received: Arc::default() }
    }

    /// All that has come from miners so far, handshakes and framing included.
    pub fn received_bytes(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    /// A stream on which the miner awaits a request.
    pub async fn open(&self, peer: &Peer) -> Result<BoxedStream, TransferError> {
        tokio::time::timeout(STALL_TIMEOUT, self.connect.open(peer))
            .await
            .map_err(|_| TransferError::Stalled)?
    }
}
