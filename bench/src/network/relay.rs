//! Counts what a command fetches from the chain's node, by standing between the two.

use anyhow::{Context, Result, anyhow};
use std::{
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    thread::{self, JoinHandle},
};

/// It serves one connection.
pub struct Relay {
    pub rpc: String,
    answered: JoinHandle<io::Result<u64>>,
}

impl Relay {
    pub fn to(rpc: &str) -> Result<Self> {
        let node = TcpStream::connect(rpc.strip_prefix("ws://").context("the node is not at ws://")?)?;
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let rpc = format!("ws://{}", listener.local_addr()?);
        let answered = thread::spawn(move || {
            let (client, _) = listener.accept()?;
            client.set_nodelay(true)?;
            node.set_nodelay(true)?;
            Ok(thread::scope(|scope| {
                scope.spawn(|| pass_on(&client, &node));
                pass_on(&node, &client)
            }))
        });
        Ok(Self { rpc, answered })
    }

    /// Waits for the connection's end.
    pub fn bytes_from_node(self) -> Result<u64> {
        Ok(self.answered.join().map_err(|_| anyhow!("the relay panicked"))??)
    }
}

/// A reset is an end like any other: the command exits without a goodbye.
fn pass_on(mut from: &TcpStream, mut to: &TcpStream) -> u64 {
    let (mut buffer, mut total) = (vec![0; 1 << 16], 0);
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && to.write_all(&buffer[..count]).is_ok()
    {
        total += count as u64;
    }
    let _ = to.shutdown(Shutdown::Both);
    total
}
