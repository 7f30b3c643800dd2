//! A relay between a client and a miner, which counts and can fail. The miner sees it come from 127.0.0.2.

use crate::exchanges::Link;
use holdfast_transfer::{AddressPolicy, Dialer, Peer, Protocol};
use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpSocket, TcpStream},
};

#[derive(Default)]
pub struct Relay {
    pub connections: AtomicUsize,
    pub bytes_to_miner: AtomicUsize,
    /// The connections whose numbers are below this pass nothing on, and stay open.
    pub silent_below: AtomicUsize,
    /// The connections whose numbers are below this are closed once the miner has sent 100 kB on them.
    pub break_below: AtomicUsize,
    /// Unless it is zero, each connection is closed once the client has sent this much on it.
    pub break_after_bytes: AtomicUsize,
}

pub fn socket_of(peer: &Peer) -> SocketAddr {
    let Some(Protocol::Tcp(port)) = peer.addresses[0].iter().last() else { panic!("it has a port") };
    ([127, 0, 0, 1], port).into()
}

pub async fn from_elsewhere(to: SocketAddr) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 2], 0).into()).unwrap();
    socket.set_nodelay(true).unwrap();
    socket.connect(to).await.unwrap()
}

/// A link to the same miner.
pub async fn relayed(link: &Link, relay: &Arc<Relay>) -> Link {
    let (listener, miner) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), socket_of(&link.peer));
    let address = format!("/ip4/127.0.0.1/tcp/{}", listener.local_addr().unwrap().port()).parse().unwrap();
    let relay = relay.clone();
    tokio::spawn(async move {
        loop {
            let (near, far) = (listener.accept().await.unwrap().0, from_elsewhere(miner).await);
            near.set_nodelay(true).unwrap();
            tokio::spawn(forward(near, far, relay.connections.fetch_add(1, SeqCst), relay.clone()));
        }
    });
    let peer = Peer { id: link.peer.id, addresses: vec![address] };
    Link { dialer: Dialer::new(AddressPolicy::AllowPrivate).unwrap(), peer }
}

async fn forward(mut near: TcpStream, mut far: TcpStream, number: usize, relay: Arc<Relay>) {
    let ([mut up, mut down], mut sent, mut received) = ([[0; 4_096]; 2], 0, 0);
    while !(1..=sent).contains(&relay.break_after_bytes.load(SeqCst)) {
        let (to, bytes) = tokio::select! {
            Ok(count @ 1..) = near.read(&mut up) => {
                sent += count;
                relay.bytes_to_miner.fetch_add(count, SeqCst);
                (&mut far, &up[..count])
            }
            Ok(count @ 1..) = far.read(&mut down) => {
                received += count;
                if received > 100_000 && number < relay.break_below.load(SeqCst) {
                    return;
                }
                (&mut near, &down[..count])
            }
            else => return,
        };
        if number >= relay.silent_below.load(SeqCst) {
            let _ = to.write_all(bytes).await;
        }
    }
}
