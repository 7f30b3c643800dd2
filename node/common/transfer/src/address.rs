//! Which of a miner's addresses may be dialled. Anyone can put any address on chain, and a client
//! must not be steered into its own private network.

use crate::TransferError;
use holdfast_primitives::views::Contact;
use libp2p::{Multiaddr, PeerId, multiaddr::Protocol};
use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    time::Duration,
};

/// The most sockets that one miner's names may make us try.
const MAX_SOCKETS: usize = 16;
/// So that one dead name does not hold up a miner's other addresses for long.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);

/// A miner as the chain describes it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Peer {
    pub id: PeerId,
    pub addresses: Vec<Multiaddr>,
}

impl TryFrom<&Contact> for Peer {
    type Error = TransferError;

    /// Skips malformed addresses, since the others may work.
    fn try_from(contact: &Contact) -> Result<Self, TransferError> {
        let parse = |text: &Vec<u8>| str::from_utf8(text).ok()?.parse().ok();
        Ok(Self {
            id: PeerId::from_bytes(&contact.peer_id).map_err(|_| TransferError::BadPeerId)?,
            addresses: contact.addresses.iter().filter_map(parse).collect(),
        })
    }
}

impl From<&Peer> for Contact {
    fn from(peer: &Peer) -> Self {
        let addresses = peer.addresses.iter().map(|address| address.to_string().into_bytes());
        Self { peer_id: peer.id.to_bytes(), addresses: addresses.collect() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddressPolicy {
    PublicOnly,
    /// Loopback and private networks too.
    AllowPrivate,
}

enum AddressScope {
    Public,
    Private,
    /// No miner can be there: multicast, link-local (where cloud metadata lives), reserved.
    Never,
}

impl AddressPolicy {
    pub fn allows(self, ip: IpAddr) -> bool {
        let scope = match ip.to_canonical() {
            IpAddr::V4(ip) => scope_v4(ip),
            IpAddr::V6(ip) => scope_v6(ip),
        };
        match scope {
            AddressScope::Public => true,
            AddressScope::Private => self == Self::AllowPrivate,
            AddressScope::Never => false,
        }
    }

    /// Resolves names here and dials only the results, so that no later lookup can slip past.
    pub(crate) async fn resolve_allowed(
        self,
        addresses: &[Multiaddr],
    ) -> Result<Vec<Multiaddr>, TransferError> {
        let sockets: Vec<SocketAddr> =
            futures::future::join_all(addresses.iter().map(resolve)).await.concat();
        let allowed = sockets.iter().filter(|socket| self.allows(socket.ip())).take(MAX_SOCKETS);
        let allowed: Vec<Multiaddr> =
            allowed.map(|socket| Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port()))).collect();
        if !allowed.is_empty() {
            return Ok(allowed);
        }
        let private = sockets.iter().find(|socket| Self::AllowPrivate.allows(socket.ip()));
        Err(TransferError::NoAddress(match private {
            Some(socket) => format!("{socket} is private, and private addresses are not allowed"),
            None => "it lists no TCP address that resolves and may be dialled".into(),
        }))
    }
}

async fn resolve(address: &Multiaddr) -> Vec<SocketAddr> {
    let mut parts = address.iter();
    let (Some(host), Some(Protocol::Tcp(port)), None | Some(Protocol::P2p(_))) =
        (parts.next(), parts.next(), parts.next())
    else {
        return Vec::new();
    };
    let (name, wanted): (_, fn(&SocketAddr) -> bool) = match host {
        Protocol::Ip4(ip) => return vec![(ip, port).into()],
        Protocol::Ip6(ip) => return vec![(ip, port).into()],
        Protocol::Dns(name) => (name, |_| true),
        Protocol::Dns4(name) => (name, SocketAddr::is_ipv4),
        Protocol::Dns6(name) => (name, SocketAddr::is_ipv6),
        _ => return Vec::new(),
    };
    match tokio::time::timeout(LOOKUP_TIMEOUT, tokio::net::lookup_host((&*name, port))).await {
        Ok(Ok(found)) => found.filter(wanted).collect(),
        _ => Vec::new(),
    }
}

fn scope_v4(ip: Ipv4Addr) -> AddressScope {
    match ip.octets() {
        [0 | 224.., ..] | [169, 254, ..] | [192, 0, 0, _] => AddressScope::Never,
        [10 | 127, ..] | [172, 16..=31, ..] | [192, 168, ..] | [100, 64..=127, ..] | [198, 18..=19, ..] => {
            AddressScope::Private
        }
        _ if ip.is_documentation() => AddressScope::Private,
        _ => AddressScope::Public,
    }
}

fn scope_v6(ip: Ipv6Addr) -> AddressScope {
    let embedded =
        |high: u16, low: u16| scope_v4(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)));
    match ip.segments() {
        // NAT64 and 6to4 lead to the IPv4 address inside them.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => embedded(high, low),
        [0x2001, 0xdb8, ..] | [0xfc00..=0xfdff, ..] => AddressScope::Private,
        [0x2000..=0x3fff, ..] => AddressScope::Public,
        _ if ip.is_loopback() => AddressScope::Private,
        _ => AddressScope::Never,
    }
}
