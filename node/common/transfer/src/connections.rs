//! Yamux connections to miners, made when first needed and then shared.

use crate::{
    BoxedStream, Connect, Peer, TransferError, error::root_cause, handshake::Connection,
    transport::Transport, wire::PROTOCOL,
};
use futures::{AsyncRead, AsyncWrite, future::BoxFuture, future::poll_fn};
use libp2p::core::muxing::{StreamMuxerBox, StreamMuxerExt, SubstreamBox};
use multistream_select::{Version, dialer_select_proto};
use parking_lot::Mutex;
use std::{
    collections::HashMap,
    io,
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};
use tokio::{
    sync::{mpsc, oneshot},
    time::{sleep, timeout},
};

/// For the miner to accept a stream. A connection that misses it may have died silently.
const OPEN_TIMEOUT: Duration = Duration::from_secs(10);
/// Shorter than the miner's, so that a stream seldom meets a connection that is being closed.
pub(crate) const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

type Waiter = oneshot::Sender<Result<Stream, TransferError>>;
/// A connection lasts no longer than the last of these.
type Handle = mpsc::UnboundedSender<Waiter>;

pub(crate) struct Connections {
    pub transport: Arc<Transport>,
    /// By addresses too: a miner that claims another's peer id at a dead address must not fail the dials to
    /// the real one.
    open: Mutex<HashMap<Peer, Entry>>,
}

struct Entry {
    handle: Handle,
    /// Whether the miner was offered a session, and chose Yamux.
    lacks_sessions: bool,
}

impl Connect for Connections {
    fn open<'a>(&'a self, peer: &'a Peer) -> BoxFuture<'a, Result<BoxedStream, TransferError>> {
        Box::pin(async move {
            let (handle, is_new) = self.handle_for(peer);
            match self.open_on(handle, peer).await? {
                Err(_) if !is_new => self.open_on(self.handle_for(peer).0, peer).await?,
                opened => opened,
            }
        })
    }
}

impl Connections {
    pub fn new(transport: Transport) -> Self {
        Self { transport: Arc::new(transport), open: Mutex::default() }
    }

    /// `None` if the miner has only version 1. Its connection then serves the streams, and the miner is not asked
    /// again while that lasts.
    pub async fn open_session(&self, peer: &Peer) -> Result<Option<BoxedStream>, TransferError> {
        let is_old = |entry: &Entry| entry.lacks_sessions && !entry.handle.is_closed();
        if self.open.lock().get(peer).is_some_and(is_old) {
            return Ok(None);
        }
        match self.transport.dial(peer, true).await? {
            Connection::Session(stream) => Ok(Some(stream)),
            Connection::Muxed(muxer) => {
                let mut open = self.open.lock();
                if !open.get(peer).is_some_and(is_old) {
                    insert(&mut open, peer, true, async { Ok(muxer) });
                }
                Ok(None)
            }
        }
    }

    fn handle_for(&self, peer: &Peer) -> (Handle, bool) {
        let mut open = self.open.lock();
        if let Some(entry) = open.get(peer).filter(|entry| !entry.handle.is_closed()) {
            return (entry.handle.clone(), false);
        }
        let (transport, target) = (self.transport.clone(), peer.clone());
        let dial = async move {
            match transport.dial(&target, false).await? {
                Connection::Muxed(muxer) => Ok(muxer),
                Connection::Session(_) => {
                    Err(TransferError::Unreachable("it chose a protocol unasked".into()))
                }
            }
        };
        (insert(&mut open, peer, false, dial), true)
    }

    /// After the inner error, the connection is not used again.
    async fn open_on(
        &self,
        handle: Handle,
        peer: &Peer,
    ) -> Result<Result<BoxedStream, TransferError>, TransferError> {
        let (waiter, stream) = oneshot::channel();
        // If the connection has ended the waiter is dropped, which the next line sees.
        let _ = handle.send(waiter);
        let fault = match stream.await {
            Ok(stream) => {
                let stream = Stream { _handle: Some(handle.clone()), ..stream? };
                match timeout(OPEN_TIMEOUT, dialer_select_proto(stream, [PROTOCOL], Version::V1)).await {
                    Ok(Ok((_, stream))) => return Ok(Ok(Box::new(stream))),
                    // The miner had no room for the stream, or the connection has ended, which its handle shows.
                    Ok(Err(error)) => return Err(io::Error::other(root_cause(&error)).into()),
                    Err(_) => TransferError::Stalled,
                }
            }
            Err(_) => TransferError::Unreachable("it closed the connection".into()),
        };
        self.open.lock().retain(|known, other| known != peer || !other.handle.same_channel(&handle));
        Ok(Err(fault))
    }
}

fn insert(
    open: &mut HashMap<Peer, Entry>,
    peer: &Peer,
    lacks_sessions: bool,
    dial: impl Future<Output = Result<StreamMuxerBox, TransferError>> + Send + 'static,
) -> Handle {
    open.retain(|_, entry| !entry.handle.is_closed());
    let (handle, waiters) = mpsc::unbounded_channel();
    tokio::spawn(run(dial, waiters));
    open.insert(peer.clone(), Entry { handle: handle.clone(), lacks_sessions });
    handle
}

async fn run(
    dial: impl Future<Output = Result<StreamMuxerBox, TransferError>>,
    mut waiters: mpsc::UnboundedReceiver<Waiter>,
) {
    let mut muxer = match dial.await {
        Ok(muxer) => muxer,
        Err(error) => {
            waiters.close();
            while let Some(waiter) = waiters.recv().await {
                let _ = waiter.send(Err(match &error {
                    TransferError::NoAddress(why) => TransferError::NoAddress(why.clone()),
                    TransferError::Unreachable(why) => TransferError::Unreachable(why.clone()),
                    _ => TransferError::Stalled,
                }));
            }
            return;
        }
    };
    let (in_use, mut waiter, mut idle) = (Arc::new(()), None::<Waiter>, pin!(sleep(IDLE_TIMEOUT)));
    loop {
        let wants_stream = waiter.is_some();
        let step = poll_fn(|cx| {
            if wants_stream && let Poll::Ready(stream) = muxer.poll_outbound_unpin(cx) {
                return Poll::Ready(stream.map(Some));
            }
            // This drives the connection. A miner has no reason to open a stream.
            muxer.poll_inbound_unpin(cx).map_ok(|_| None)
        });
        tokio::select! {
            next = waiters.recv(), if !wants_stream => match next {
                Some(next) => waiter = Some(next),
                None => return,
            },
            stream = step => {
                let Ok(Some(inner)) = stream else { return };
                let stream = Stream { inner, _in_use: in_use.clone(), _handle: None };
                let _ = waiter.take().map(|waiter| waiter.send(Ok(stream)));
                idle.set(sleep(IDLE_TIMEOUT));
            }
            () = &mut idle => match Arc::strong_count(&in_use) {
                1 => return,
                _ => idle.set(sleep(IDLE_TIMEOUT)),
            },
        }
    }
}

/// It keeps its connection open.
struct Stream {
    inner: SubstreamBox,
    _in_use: Arc<()>,
    _handle: Option<Handle>,
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_close(cx)
    }
}
