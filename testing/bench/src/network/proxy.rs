//! TCP proxies that count what a command fetches from the chain's node, or sends to a gateway.

use anyhow::{Context, Result, anyhow};
use std::{
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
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
                let total = AtomicU64::new(0);
                scope.spawn(|| forward(&client, &node, &AtomicU64::new(0)));
                forward(&node, &client, &total);
                total.into_inner()
            }))
        });
        Ok(Self { rpc, bytes_from_node })
    }

    /// Waits for the connection's end.
    pub fn bytes_from_node(self) -> Result<u64> {
        Ok(self.bytes_from_node.join().map_err(|_| anyhow!("the proxy panicked"))??)
    }
}

/// It serves any number of connections, until the process ends.
pub struct UploadCounter {
    pub url: String,
    bytes: Arc<AtomicU64>,
}

impl UploadCounter {
    pub fn to(url: &str) -> Result<Self> {
        let server = url.strip_prefix("http://").context("the server is not at http://")?.to_owned();
        let (listener, bytes) = (TcpListener::bind("127.0.0.1:0")?, Arc::<AtomicU64>::default());
        let (url, counter) = (format!("http://{}", listener.local_addr()?), bytes.clone());
        thread::spawn(move || {
            while let (Ok((client, _)), Ok(server)) = (listener.accept(), TcpStream::connect(&server)) {
                let counter = counter.clone();
                thread::spawn(move || {
                    thread::scope(|scope| {
                        scope.spawn(|| forward(&server, &client, &AtomicU64::new(0)));
                        forward(&client, &server, &counter);
                    });
                });
            }
        });
        Ok(Self { url, bytes })
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }
}

/// A reset counts as a normal end, since the command exits without closing cleanly.
fn forward(mut from: &TcpStream, mut to: &TcpStream, total: &AtomicU64) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && to.write_all(&buffer[..count]).is_ok()
    {
        total.fetch_add(count as u64, Relaxed);
    }
    let _ = to.shutdown(Shutdown::Both);
}
