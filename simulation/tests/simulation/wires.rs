//! Streams in memory, from any client to the miners that listen.

use futures::{FutureExt, future::BoxFuture};
use holdfast_transfer::{Connect, Desk, Peer, PeerId, Pipe, Shelf, TransferError};
use std::{
    collections::HashMap,
    convert::Infallible,
    sync::{Arc, Mutex},
};
use tokio::{sync::mpsc, task::JoinSet};
use tokio_util::compat::TokioAsyncReadCompatExt;

#[derive(Clone, Default)]
pub struct Wires(Arc<Mutex<HashMap<PeerId, mpsc::UnboundedSender<Pipe>>>>);

impl Wires {
    /// The streams that come for this peer, until the receiver is dropped. Those that it does not take hang.
    pub fn listen(&self, peer: PeerId) -> mpsc::UnboundedReceiver<Pipe> {
        let (sender, streams) = mpsc::unbounded_channel();
        self.0.lock().unwrap().insert(peer, sender);
        streams
    }

    pub async fn serve(&self, peer: PeerId, shelf: Arc<impl Shelf>) -> Infallible {
        let (mut streams, desk, mut transfers) = (self.listen(peer), Desk::new(shelf), JoinSet::new());
        loop {
            tokio::select! {
                Some(stream) = streams.recv() => {
                    transfers.spawn(desk.attend([127, 0, 0, 1].into(), async { Some(stream) }).unwrap());
                }
                Some(ended) = transfers.join_next() => ended.unwrap(),
            }
        }
    }
}

impl Connect for Wires {
    fn open<'a>(&'a self, peer: &'a Peer) -> BoxFuture<'a, Result<Pipe, TransferError>> {
        let (near, far) = tokio::io::duplex(64 << 10);
        let sent =
            self.0.lock().unwrap().get(&peer.id).and_then(|miner| miner.send(Box::new(far.compat())).ok());
        let opened = sent.map(|()| Box::new(near.compat()) as Pipe);
        async { opened.ok_or_else(|| TransferError::Unreachable("it is down".into())) }.boxed()
    }
}
