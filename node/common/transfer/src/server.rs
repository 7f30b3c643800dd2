//! The miner's listener, and its connections.

use crate::{
    BoxedStream, ListenError, PieceBackend, RequestHandler,
    error::root_cause,
    fair_limiter::FairLimiter,
    handshake::{self, Connection},
    tls,
    transport::{self, SocketFactory, Tcp},
    wire::PROTOCOL,
};
use futures::{StreamExt, future::poll_fn};
use futures_rustls::TlsAcceptor;
use holdfast_util::resources::client_share;
use libp2p::{
    Multiaddr, Transport as _,
    core::{
        muxing::{StreamMuxerBox, StreamMuxerExt},
        transport::{ListenerId, TransportEvent},
    },
    identity::Keypair,
    multiaddr::Protocol,
};
use multistream_select::listener_select_proto;
use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};
use tokio::task::JoinSet;

/// Including those that are still in their handshake.
const MAX_CONNECTIONS: usize = 512;
pub(crate) const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Server {
    transport: Tcp,
    tls: TlsAcceptor,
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

        let (mut transport, tls) = (transport::tcp(), tls::acceptor(key).map_err(|error| failed(&error))?);
        transport.listen_on(ListenerId::next(), address.clone()).map_err(|error| failed(&error))?;
        let bound = loop {
            match transport.select_next_some().await {
                TransportEvent::NewAddress { listen_addr, .. } => break socket_of(&listen_addr),
                TransportEvent::ListenerError { error, .. } => return Err(failed(&error)),
                _ => {}
            }
        };
        socket.set_port(bound.ok_or_else(|| failed(&invalid))?.port());
        Ok(Self { transport, tls, address: Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port())) })
    }

    /// The address that was asked for, with the port that was bound.
    pub fn address(&self) -> &Multiaddr {
        &self.address
    }

    /// Serves until this future is dropped, which ends the transfers too.
    pub async fn serve<S: PieceBackend>(mut self, backend: Arc<S>) {
        let (handler, limiter, mut connections) =
            (RequestHandler::new(backend), FairLimiter::new(client_share(MAX_CONNECTIONS)), JoinSet::new());
        let sockets = SocketFactory::new(Arc::default());
        loop {
            tokio::select! {
                event = self.transport.select_next_some() => {
                    if let TransportEvent::Incoming { upgrade, send_back_addr, .. } = event
                        && let Some(from) = socket_of(&send_back_addr).map(|socket| socket.ip())
                        && let Some(permit) = limiter.acquire(from)
                    {
                        let (handler, tls, sockets) = (handler.clone(), self.tls.clone(), sockets.clone());
                        connections.spawn(permit.run(async move {
                            let accept = async { handshake::accept(sockets.wrap(upgrade.await?), tls).await };
                            match accept.await {
                                Ok(Connection::Session(stream)) => handler.serve_session(from, stream).await,
                                Ok(Connection::Muxed(muxer)) => serve_streams(muxer, from, handler).await,
                                Err(error) => tracing::debug!(%from, "a handshake failed: {}", root_cause(&error)),
                            }
                        }));
                    }
                }
                Some(_) = connections.join_next() => {}
            }
        }
    }
}

/// It takes each stream as it comes, since one that waited in the connection would hold its bytes uncounted.
async fn serve_streams(
    mut muxer: StreamMuxerBox,
    from: IpAddr,
    handler: Arc<RequestHandler<impl PieceBackend>>,
) {
    let mut streams = JoinSet::new();
    loop {
        let is_idle = streams.is_empty();
        tokio::select! {
            stream = poll_fn(|cx| muxer.poll_inbound_unpin(cx)) => {
                let Ok(stream) = stream else { break };
                let opening = async { Some(Box::new(listener_select_proto(stream, [PROTOCOL]).await.ok()?.1) as BoxedStream) };
                if let Some(work) = handler.handle_stream(from, opening) {
                    streams.spawn(work);
                }
            }
            Some(_) = streams.join_next() => {}
            () = tokio::time::sleep(IDLE_TIMEOUT), if is_idle => break,
        }
    }
    // Each task sees its stream end, and cleans up on a blocking thread.
    drop(muxer);
    while streams.join_next().await.is_some() {}
}

fn socket_of(address: &Multiaddr) -> Option<SocketAddr> {
    match address.iter().collect::<Vec<_>>()[..] {
        [Protocol::Ip4(ip), Protocol::Tcp(port)] => Some((ip, port).into()),
        [Protocol::Ip6(ip), Protocol::Tcp(port)] => Some((ip, port).into()),
        _ => None,
    }
}
