//! Turning Nagle's algorithm off for the RPC server.
//!
//! The SDK leaves it on, so of two answers in a row, the second waits until the client has acknowledged the first.
//! That doubles the time of most requests from a distant client. The SDK does not give out its listeners, so they are
//! found among the process's descriptors. Connections inherit the option from them.

use sc_network::{Multiaddr, multiaddr::Protocol};
use socket2::SockRef;
use std::{
    fs, io,
    os::fd::{BorrowedFd, RawFd},
};

pub(crate) fn disable_nagle(addresses: &[Multiaddr]) {
    let port_of = |part| if let Protocol::Tcp(port) = part { Some(port) } else { None };
    let ports: Vec<u16> = addresses.iter().filter_map(|address| address.iter().find_map(port_of)).collect();
    if let Err(error) = set_nodelay_on(&ports) {
        tracing::debug!("cannot turn Nagle's algorithm off for RPC: {error}");
    }
}

#[allow(unsafe_code)]
fn set_nodelay_on(ports: &[u16]) -> io::Result<()> {
    for entry in fs::read_dir("/dev/fd")? {
        let Some(number @ 0..) = entry?.file_name().to_str().and_then(|name| name.parse::<RawFd>().ok())
        else {
            continue;
        };
        // SAFETY: another thread may close the descriptor meanwhile. It is neither read, written nor closed here, so
        // then the calls below fail, or at worst set this option on another socket. It is not duplicated, since
        // closing a duplicate would release SQLite's locks.
        let descriptor = unsafe { BorrowedFd::borrow_raw(number) };
        let socket = SockRef::from(&descriptor);
        let address = socket.local_addr().ok().and_then(|address| address.as_socket());
        if address.is_some_and(|address| ports.contains(&address.port())) {
            // It fails only for a UDP socket that has the same port.
            let _ = socket.set_tcp_nodelay(true);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::net::{TcpListener, TcpStream};

    #[test]
    fn connections_to_the_named_port_have_no_delay_and_others_keep_theirs() {
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let port = listeners[0].local_addr().unwrap().port();
        disable_nagle(&[format!("/ip4/127.0.0.1/tcp/{port}").parse().unwrap()]);
        let has_no_delay = listeners.map(|listener| {
            let _client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            listener.accept().unwrap().0.nodelay().unwrap()
        });
        assert_eq!(has_no_delay, [true, false]);
    }
}
