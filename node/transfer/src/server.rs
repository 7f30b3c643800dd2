//! The miner's side: it listens, and serves each stream from a [`Shelf`].

use crate::{
    Buffers, ListenError, Refusal, TransferError,
    error::root_cause,
    io,
    swarm::{self, StreamSwarm},
    wire::{self, PROTOCOL, Reply, Request},
};
use futures::{AsyncWriteExt, StreamExt};
use holdfast_encoding::{SPAN, Tags};
use holdfast_primitives::PieceId;
use libp2p::{Multiaddr, Stream, identity::Keypair, multiaddr::Protocol, swarm::SwarmEvent};
use libp2p_stream::IncomingStreams;
use std::{net::SocketAddr, ops::Range, sync::Arc};
use tokio::{sync::Semaphore, task::JoinSet};

/// The most transfers at once. Each holds two chunks.
const MAX_TRANSFERS: usize = 128;
const CHUNK: usize = 32 * SPAN;
const SPARE_CHUNKS: usize = 8;

/// Where a miner keeps its pieces. Only `admit` and `doubt` are called on the network's threads.
pub trait Shelf: Send + Sync + 'static {
    type Sink: Sink;
    type Source: Source;

    /// Decides on a push, before any of its bytes travel.
    fn admit(
        &self,
        piece: PieceId,
        assigned_at: u32,
    ) -> impl Future<Output = Result<Admission<Self::Sink>, Refusal>> + Send;
    fn open(&self, piece: &PieceId) -> Result<Self::Source, Refusal>;
    /// A reader says that this piece is damaged.
    fn doubt(&self, piece: PieceId);
}

pub enum Admission<S> {
    AlreadyHeld,
    Receive(S),
}

/// A piece on its way in. Dropping it must leave nothing behind.
pub trait Sink: Send + 'static {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Refusal>;
    /// Succeeds only once the piece is verified and on disk.
    fn commit(self) -> Result<(), Refusal>;
}

/// A piece on its way out.
pub trait Source: Send + Sync + 'static {
    fn tags(&self) -> &Tags;
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal>;
}

pub struct Server {
    swarm: StreamSwarm,
    streams: IncomingStreams,
    address: Multiaddr,
}

impl Server {
    /// Listens on an address such as `/ip4/127.0.0.1/tcp/0`.
    pub async fn bind(key: &Keypair, address: &Multiaddr) -> Result<Self, ListenError> {
        let failed = |error: &dyn std::error::Error| ListenError {
            address: address.clone(),
            reason: root_cause(error),
        };
        let invalid =
            std::io::Error::other("give an IP address and a TCP port, such as /ip4/0.0.0.0/tcp/30400");
        let mut socket = socket_of(address).ok_or_else(|| failed(&invalid))?;
        // libp2p sets SO_REUSEPORT, and would silently share the port with another miner.
        drop(std::net::TcpListener::bind(socket).map_err(|error| failed(&error))?);

        let mut swarm = swarm::build(key, Arc::default()).map_err(|error| failed(&error))?;
        let streams = swarm.behaviour().new_control().accept(PROTOCOL).map_err(|error| failed(&error))?;
        swarm.listen_on(address.clone()).map_err(|error| failed(&error))?;
        let bound = loop {
            match swarm.select_next_some().await {
                SwarmEvent::NewListenAddr { address, .. } => break socket_of(&address),
                SwarmEvent::ListenerError { error, .. } => return Err(failed(&error)),
                _ => {}
            }
        };
        socket.set_port(bound.ok_or_else(|| failed(&invalid))?.port());
        Ok(Self { swarm, streams, address: Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port())) })
    }

    /// The address that was asked for, with the port that was bound.
    pub fn address(&self) -> &Multiaddr {
        &self.address
    }

    /// Serves until this future is dropped, which ends the transfers too.
    pub async fn serve<S: Shelf>(mut self, shelf: Arc<S>) {
        let permits = Arc::new(Semaphore::new(MAX_TRANSFERS));
        let (mut transfers, chunks) = (JoinSet::new(), Buffers::keeping(SPARE_CHUNKS));
        loop {
            tokio::select! {
                Some((peer, mut stream)) = self.streams.next() => {
                    let (shelf, chunks, permit) = (shelf.clone(), chunks.clone(), permits.clone().try_acquire_owned());
                    transfers.spawn(async move {
                        let outcome = match &permit {
                            Ok(_) => answer(&mut stream, shelf, &chunks).await,
                            Err(_) => Err(Refusal::Busy.into()),
                        };
                        if let Err(error) = &outcome {
                            tracing::debug!(%peer, "a transfer failed: {error}");
                        }
                        if let Err(TransferError::Refused(refusal)) = outcome {
                            let _ = wire::send(&mut stream, &Reply::Refused(refusal)).await;
                        }
                        let _ = io::unless_stalled(stream.close()).await;
                    });
                }
                Some(_) = transfers.join_next() => {}
                _ = self.swarm.select_next_some() => {}
            }
        }
    }
}

fn socket_of(address: &Multiaddr) -> Option<SocketAddr> {
    match address.iter().collect::<Vec<_>>()[..] {
        [Protocol::Ip4(ip), Protocol::Tcp(port)] => Some((ip, port).into()),
        [Protocol::Ip6(ip), Protocol::Tcp(port)] => Some((ip, port).into()),
        _ => None,
    }
}

async fn answer<S: Shelf>(stream: &mut Stream, shelf: Arc<S>, chunks: &Buffers) -> Result<(), TransferError> {
    match wire::receive(stream).await {
        Ok(Request::Push { piece, assigned_at }) => {
            if let Admission::Receive(sink) = shelf.admit(piece, assigned_at).await? {
                wire::send(stream, &Reply::Proceed).await?;
                receive_piece(stream, sink, chunks).await?;
            }
            wire::send(stream, &Reply::Stored).await
        }
        Ok(Request::Fetch { piece, spans }) => {
            let range = wire::byte_range(&piece, &spans).ok_or(Refusal::BadRange)?;
            let source = off_thread(move || shelf.open(&piece)).await?;
            wire::send(stream, &Reply::Proceed).await?;
            io::write_all(stream, source.tags().as_bytes()).await?;
            send_range(stream, Arc::new(source), range, chunks).await
        }
        Ok(Request::Doubt { piece }) => {
            shelf.doubt(piece);
            wire::send(stream, &Reply::Proceed).await
        }
        Err(TransferError::Malformed) => Err(Refusal::BadRequest.into()),
        Err(error) => Err(error),
    }
}

/// One chunk is hashed and written while the next is read.
async fn receive_piece(
    stream: &mut Stream,
    mut sink: impl Sink,
    chunks: &Buffers,
) -> Result<(), TransferError> {
    let (mut chunk, mut spare) = (chunks.take(), chunks.take());
    chunk.resize(CHUNK, 0);
    spare.resize(CHUNK, 0);
    let mut read = io::read_full(stream, &mut chunk, |_| ()).await;
    while let Ok(len @ 1..) = read {
        let write = off_thread(move || sink.write(&chunk[..len]).map(|()| (sink, chunk)));
        let read_next = async { Ok(io::read_full(stream, &mut spare, |_| ()).await) };
        ((sink, chunk), read) = tokio::try_join!(write, read_next)?;
        std::mem::swap(&mut chunk, &mut spare);
    }
    chunks.give_back(chunk);
    chunks.give_back(spare);
    // Dropping a sink is disk work too.
    let is_whole = read.is_ok();
    off_thread(move || if is_whole { sink.commit() } else { Ok(()) }).await?;
    read.map(drop)
}

async fn send_range(
    stream: &mut Stream,
    source: Arc<impl Source>,
    range: Range<u64>,
    chunks: &Buffers,
) -> Result<(), TransferError> {
    let mut chunk = chunks.take();
    for offset in range.clone().step_by(CHUNK) {
        chunk.resize(CHUNK.min((range.end - offset) as usize), 0);
        let source = source.clone();
        let read = off_thread(move || source.read_at(offset, &mut chunk).map(|()| chunk)).await;
        // Too late for a refusal: the reader would take it for bytes of the piece.
        chunk = read.map_err(std::io::Error::other)?;
        io::write_all(stream, &chunk).await?;
    }
    chunks.give_back(chunk);
    Ok(())
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, TransferError> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(std::io::Error::from)??)
}
