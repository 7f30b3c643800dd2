//! Counts what a command fetches from the chain's node, as a TCP proxy between the two.

use anyhow::{Context, Result, anyhow};
use std::{
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    thread::{self, JoinHandle},
};

/// It serves one connection.
pub struct CountingProxy {
    pub rpc: String,
    bytes_from_node: JoinHandle<io::Result<u64>>,
}

impl CountingProxy {
    pub fn to(rpc: &str) -> Result<Self> {
        let node = TcpStream::connect(rpc.strip_prefix("ws://").context("the node is not at ws://")?)?;
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let rpc = format!("ws://{}", listener.local_addr()?);
        let bytes_from_node = thread::spawn(move || {
            let (client, _) = listener.accept()?;
            client.set_nodelay(true)?;
            node.set_nodelay(true)?;
            Ok(thread::scope(|scope| {
                scope.spawn(|| forward(&client, &node));
                forward(&node, &client)
            }))
        });
        Ok(Self { rpc, bytes_from_node })
    }

    /// Waits for the connection's end.
    pub fn bytes_from_node(self) -> Result<u64> {
        Ok(self.bytes_from_node.join().map_err(|_| anyhow!("the proxy panicked"))??)
    }
}

/// Returns the bytes forwarded. A reset counts as a normal end, since the command exits without closing cleanly.
fn forward(mut from: &TcpStream, mut to: &TcpStream) -> u64 {
    let (mut buffer, mut total) = (vec![0; 1 << 16], 0);
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && to.write_all(&buffer[..count]).is_ok()
    {
        total += count as u64;
    }
    let _ = to.shutdown(Shutdown::Both);
    total
}
