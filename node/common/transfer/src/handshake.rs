//! From a socket to a connection: multistream-select agrees on TLS, and TLS on the protocol's version.

use crate::{BoxedStream, tls, transport::Socket, wire::SESSION_PROTOCOL};
use futures_rustls::{TlsAcceptor, TlsConnector};
use libp2p::{
    PeerId,
    core::{
        muxing::StreamMuxerBox,
        upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade},
    },
    yamux,
};
use multistream_select::{Version, dialer_select_proto, listener_select_proto};
use rustls::{CommonState, pki_types::ServerName};
use std::{io, net::Ipv4Addr, time::Duration};

pub(crate) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const TLS: &str = "/tls/1.0.0";
const YAMUX: &str = "/yamux/1.0.0";

pub(crate) enum Connection {
    Session(BoxedStream),
    Muxed(StreamMuxerBox),
}

pub(crate) async fn connect(socket: Socket, tls: &TlsConnector, expected: PeerId) -> io::Result<Connection> {
    let handshake = async {
        // Every miner has TLS, so its hello need not wait for the miner to say so.
        let (_, socket) = dialer_select_proto(socket, [TLS], Version::V1Lazy).await?;
        // An address in place of a name, since libp2p forbids sending one.
        let stream = tls.connect(ServerName::from(Ipv4Addr::UNSPECIFIED), socket).await?;
        if tls::peer_id(stream.get_ref().1) != Some(expected) {
            return Err(io::Error::other("another peer answers at its address"));
        }
        if is_session(stream.get_ref().1) {
            return Ok(Connection::Session(Box::new(stream)));
        }
        let (_, stream) = dialer_select_proto(stream, [YAMUX], Version::V1).await?;
        let muxer = yamux::Config::default().upgrade_outbound(stream, YAMUX).await?;
        Ok(Connection::Muxed(StreamMuxerBox::new(muxer)))
    };
    tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await?
}

pub(crate) async fn accept(socket: Socket, tls: TlsAcceptor) -> io::Result<Connection> {
    let handshake = async {
        let stream = tls.accept(listener_select_proto(socket, [TLS]).await?.1).await?;
        if is_session(stream.get_ref().1) {
            return Ok(Connection::Session(Box::new(stream)));
        }
        let (_, stream) = listener_select_proto(stream, [YAMUX]).await?;
        let muxer = yamux::Config::default().upgrade_inbound(stream, YAMUX).await?;
        Ok(Connection::Muxed(StreamMuxerBox::new(muxer)))
    };
    tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await?
}

fn is_session(tls: &CommonState) -> bool {
    tls.alpn_protocol() == Some(SESSION_PROTOCOL.as_bytes())
}
