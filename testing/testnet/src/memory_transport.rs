//! Streams in memory, from any client to the miners that listen.

use futures::{FutureExt, future::BoxFuture};
use holdfast_transfer::{BoxedStream, Connect, Peer, PeerId, PieceBackend, RequestHandler, TransferError};
use parking_lot::Mutex;
use std::{collections::HashMap, convert::Infallible, sync::Arc};
use tokio::{sync::mpsc, task::JoinSet};
use tokio_util::compat::TokioAsyncReadCompatExt;

#[derive(Clone, Default)]
pub struct MemoryTransport(Arc<Mutex<HashMap<PeerId, mpsc::UnboundedSender<BoxedStream>>>>);

impl MemoryTransport {
    /// The streams that come for this peer, until the receiver is dropped. Those that it does not take hang.
    pub fn listen(&self, peer: PeerId) -> mpsc::UnboundedReceiver<BoxedStream> {
        let (sender, streams) = mpsc::unbounded_channel();
        self.0.lock().insert(peer, sender);
        streams
    }

    pub async fn serve(&self, peer: PeerId, backend: Arc<impl PieceBackend>) -> Infallible {
        let (mut streams, handler, mut transfers) =
            (self.listen(peer), RequestHandler::new(backend), JoinSet::new());
        loop {
            tokio::select! {
                Some(stream) = streams.recv() => {
                    transfers.spawn(handler.handle_stream([127, 0, 0, 1].into(), async { Some(stream) }).unwrap());
                }
                Some(ended) = transfers.join_next() => ended.unwrap(),
            }
        }
    }
}

impl Connect for MemoryTransport {
    fn open<'a>(&'a self, peer: &'a Peer) -> BoxFuture<'a, Result<BoxedStream, TransferError>> {
        let (near, far) = tokio::io::duplex(64 << 10);
        let sent = self.0.lock().get(&peer.id).and_then(|miner| miner.send(Box::new(far.compat())).ok());
        let opened = sent.map(|()| Box::new(near.compat()) as BoxedStream);
        async { opened.ok_or_else(|| TransferError::Unreachable("it is down".into())) }.boxed()
    }
}
