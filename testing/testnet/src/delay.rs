//! A client that is far from the node and the miners.

use futures::{FutureExt, future::BoxFuture};
use holdfast_transfer::{BoxedStream, Connect, Dialer, Peer, TransferError};
use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};
use subxt::rpcs::client::{RawRpcFuture, RawRpcSubscription, RawValue, RpcClientT};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    sync::mpsc,
    time::{Instant, sleep, sleep_until},
};
use tokio_util::compat::{FuturesAsyncReadCompatExt, TokioAsyncReadCompatExt};

const PACKET: usize = 256 << 10;
/// In each direction of one stream.
const MAX_PACKETS_IN_FLIGHT: usize = 256;

/// What a client has done with its streams to miners. Tests assert on these counts, never on time.
#[derive(Default)]
pub struct Traffic {
    opened: AtomicUsize,
    open: AtomicUsize,
    most_open: AtomicUsize,
}

impl Traffic {
    pub fn streams_opened(&self) -> usize {
        self.opened.load(SeqCst)
    }

    pub fn most_streams_at_once(&self) -> usize {
        self.most_open.load(SeqCst)
    }
}

/// A [`Dialer`] or an RPC client, with this delay each way.
pub(crate) struct Delayed<T> {
    pub inner: T,
    pub one_way: Duration,
    pub traffic: Arc<Traffic>,
}

impl Connect for Delayed<Dialer> {
    fn open<'a>(&'a self, peer: &'a Peer) -> BoxFuture<'a, Result<BoxedStream, TransferError>> {
        let open = async {
            let (from_miner, to_miner) = tokio::io::split(self.inner.open(peer).await?.compat());
            let (near, far) = tokio::io::duplex(PACKET);
            let (from_client, to_client) = tokio::io::split(far);
            let (one_way, traffic) = (self.one_way, self.traffic.clone());
            traffic.opened.fetch_add(1, SeqCst);
            traffic.most_open.fetch_max(traffic.open.fetch_add(1, SeqCst) + 1, SeqCst);
            tokio::spawn(async move {
                tokio::join!(
                    forward(from_client, to_miner, one_way),
                    forward(from_miner, to_client, one_way)
                );
                traffic.open.fetch_sub(1, SeqCst);
            });
            Ok(Box::new(near.compat()) as BoxedStream)
        };
        open.boxed()
    }
}

/// Until either end closes or fails, which the other end then sees as the end of its stream.
async fn forward(mut from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin, delay: Duration) {
    let (sender, mut in_flight) = mpsc::channel(MAX_PACKETS_IN_FLIGHT);
    let send = async move {
        let mut buffer = vec![0; PACKET];
        while let Ok(len @ 1..) = from.read(&mut buffer).await {
            if sender.send((Instant::now() + delay, buffer[..len].to_vec())).await.is_err() {
                return;
            }
        }
    };
    let deliver = async move {
        while let Some((arrival, packet)) = in_flight.recv().await {
            sleep_until(arrival).await;
            to.write_all(&packet).await?;
            to.flush().await?;
        }
        to.shutdown().await
    };
    let _: ((), io::Result<()>) = tokio::join!(send, deliver);
}

impl<T: RpcClientT> RpcClientT for Delayed<T> {
    fn request_raw<'a>(
        &'a self,
        method: &'a str,
        params: Option<Box<RawValue>>,
    ) -> RawRpcFuture<'a, Box<RawValue>> {
        Box::pin(async move {
            sleep(self.one_way).await;
            let answer = self.inner.request_raw(method, params).await;
            sleep(self.one_way).await;
            answer
        })
    }

    /// An announcement only prompts requests, and those are delayed.
    fn subscribe_raw<'a>(
        &'a self,
        start: &'a str,
        params: Option<Box<RawValue>>,
        stop: &'a str,
    ) -> RawRpcFuture<'a, RawRpcSubscription> {
        self.inner.subscribe_raw(start, params, stop)
    }
}
