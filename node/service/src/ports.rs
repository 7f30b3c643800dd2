//! Refusing to start on a port that is taken.
//!
//! The SDK would move the RPC server to a random port, so commands would reach another node. And it opens its peer
//! port with `SO_REUSEPORT`, so two nodes would each get half of the other's connections.

use sc_cli::{Error, Result};
use sc_network::{Multiaddr, multiaddr::Protocol};
use sc_service::Configuration;
use std::{
    io::ErrorKind,
    net::{SocketAddr, TcpListener},
};

/// An `--experimental-rpc-endpoint` says for itself whether it may move, so those are left alone.
pub(crate) fn require_free(config: &mut Configuration, has_custom_endpoints: bool) -> Result<()> {
    for endpoint in config.rpc.addr.iter_mut().flatten().filter(|_| !has_custom_endpoints) {
        endpoint.retry_random_port = false;
        if !endpoint.is_optional {
            check(endpoint.listen_addr, "RPC", "--rpc-port")?;
        }
    }
    let mut peer_addresses = config.network.listen_addresses.iter().filter_map(tcp_address);
    peer_addresses.try_for_each(|address| check(address, "peers", "--port or --listen-addr"))
}

/// Other errors are the SDK's to judge: it can do without IPv6, for one.
fn check(address: SocketAddr, purpose: &str, flag: &str) -> Result<()> {
    match TcpListener::bind(address) {
        Err(error) if error.kind() == ErrorKind::AddrInUse => Err(Error::Input(format!(
            "cannot listen for {purpose} on {address}: the port is in use, perhaps by another node; \
             stop that, or choose another port with {flag}"
        ))),
        _ => Ok(()),
    }
}

fn tcp_address(address: &Multiaddr) -> Option<SocketAddr> {
    let mut parts = address.iter();
    match (parts.next()?, parts.next()?) {
        (Protocol::Ip4(ip), Protocol::Tcp(port)) => Some((ip, port).into()),
        (Protocol::Ip6(ip), Protocol::Tcp(port)) => Some((ip, port).into()),
        _ => None,
    }
}
