//! A socket that makes few system calls.
//!
//! Above it, rustls reads 4 KiB at a time, and Yamux writes a header and 16 KiB apart and then flushes.
//! Unbuffered, that is seven calls and two packets for each 16 KiB.

use crate::BufferPool;
use futures::{AsyncRead, AsyncWrite};
use std::{
    io,
    ops::Range,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    task::{Context, Poll, ready},
};

const BATCH: usize = 256 << 10;
/// Smaller, because a slow peer must take all of it within one stall timeout.
const SEND_BATCH: usize = 64 << 10;

pub(crate) struct BufferedSocket<S> {
    socket: S,
    /// What has been read ahead. Its buffer goes back to `pool` once it is used up, so that many
    /// connections need only a few.
    incoming: Option<(Vec<u8>, Range<usize>)>,
    pool: BufferPool,
    outgoing: Vec<u8>,
    /// How much of `outgoing` the socket has taken.
    sent: usize,
    /// Whether something was written since the last flush was asked for.
    is_growing: bool,
    received: Arc<AtomicU64>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> BufferedSocket<S> {
    pub fn new(socket: S, pool: BufferPool, received: Arc<AtomicU64>) -> Self {
        Self { socket, incoming: None, pool, outgoing: Vec::new(), sent: 0, is_growing: false, received }
    }

    fn poll_receive(&mut self, cx: &mut Context<'_>, into: &mut [u8]) -> Poll<io::Result<usize>> {
        let (buffer, mut unread) = match self.incoming.take() {
            Some(ahead) => ahead,
            None => {
                let mut buffer = self.pool.take();
                buffer.resize(BATCH, 0);
                match Pin::new(&mut self.socket).poll_read(cx, &mut buffer) {
                    Poll::Ready(Ok(count)) => (buffer, 0..count),
                    nothing => {
                        self.pool.release(buffer);
                        return nothing;
                    }
                }
            }
        };
        let count = into.len().min(unread.len());
        into[..count].copy_from_slice(&buffer[unread.start..][..count]);
        unread.start += count;
        if unread.is_empty() {
            self.pool.release(buffer)
        } else {
            self.incoming = Some((buffer, unread))
        }
        Poll::Ready(Ok(count))
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.sent < self.outgoing.len() {
            match ready!(Pin::new(&mut self.socket).poll_write(cx, &self.outgoing[self.sent..]))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => self.sent += count,
            }
        }
        self.outgoing.clear();
        self.sent = 0;
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for BufferedSocket<S> {
    /// The other side may be waiting for what is still here, so that goes out before any wait.
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let Poll::Ready(count) = self.poll_receive(cx, buffer)? else {
            ready!(self.poll_send(cx))?;
            return Poll::Pending;
        };
        self.received.fetch_add(count as u64, Ordering::Relaxed);
        Poll::Ready(Ok(count))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for BufferedSocket<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if self.outgoing.len() == SEND_BATCH {
            ready!(self.poll_send(cx))?;
        }
        let count = bytes.len().min(SEND_BATCH - self.outgoing.len());
        self.outgoing.extend_from_slice(&bytes[..count]);
        self.is_growing = true;
        Poll::Ready(Ok(count))
    }

    /// It yields once first. Yamux then goes on to its other frames, and they all leave together.
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if std::mem::take(&mut self.is_growing) {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        ready!(self.poll_send(cx))?;
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_send(cx))?;
        Pin::new(&mut self.socket).poll_close(cx)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::{AsyncReadExt, AsyncWriteExt, FutureExt, executor::block_on};

    /// It records each write, takes at most `max_write` bytes of one, and never has anything to read.
    struct Recorder {
        writes: Vec<Vec<u8>>,
        max_write: usize,
    }

    impl AsyncRead for Recorder {
        fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, _: &mut [u8]) -> Poll<io::Result<usize>> {
            Poll::Pending
        }
    }

    impl AsyncWrite for Recorder {
        fn poll_write(
            mut self: Pin<&mut Self>,
            _: &mut Context<'_>,
            bytes: &[u8],
        ) -> Poll<io::Result<usize>> {
            let count = bytes.len().min(self.max_write);
            self.writes.push(bytes[..count].to_vec());
            Poll::Ready(Ok(count))
        }

        fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Ready(Ok(()))
        }

        fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Ready(Ok(()))
        }
    }

    fn socket(max_write: usize) -> BufferedSocket<Recorder> {
        BufferedSocket::new(
            Recorder { writes: Vec::new(), max_write },
            BufferPool::with_capacity(1),
            Arc::default(),
        )
    }

    #[test]
    fn frames_that_are_flushed_in_a_row_leave_in_one_write() {
        let mut socket = socket(usize::MAX);
        for frame in [b"one", b"two"] {
            block_on(socket.write_all(frame)).unwrap();
            assert!(socket.flush().now_or_never().is_none());
        }
        block_on(socket.flush()).unwrap();
        assert_eq!(socket.socket.writes, [b"onetwo"]);
    }

    #[test]
    fn nothing_is_held_back_while_it_waits_for_an_answer() {
        let mut socket = socket(usize::MAX);
        block_on(socket.write_all(b"hello")).unwrap();
        assert!(socket.read(&mut [0]).now_or_never().is_none());
        assert_eq!(socket.socket.writes, [b"hello"]);
    }

    #[test]
    fn sockets_that_read_in_turns_share_buffers_and_mix_no_bytes() {
        let (pool, contents) = (BufferPool::with_capacity(9), [vec![1; BATCH + 7], vec![2; 2 * BATCH]]);
        let open = |bytes| BufferedSocket::new(futures::io::Cursor::new(bytes), pool.clone(), Arc::default());
        let (mut sockets, mut read) = (contents.clone().map(open), [Vec::new(), Vec::new()]);
        for _ in 0..200 {
            for (socket, read) in sockets.iter_mut().zip(&mut read) {
                let mut part = [0; 4_099];
                let count = block_on(socket.read(&mut part)).unwrap();
                read.extend_from_slice(&part[..count]);
            }
        }
        assert!(read == contents);
        assert_eq!([(); 3].map(|()| pool.take().len()), [BATCH, BATCH, 0]);
    }

    #[test]
    fn short_writes_and_a_close_lose_no_byte() {
        let bytes: Vec<u8> = (0..3 * BATCH + 5).map(|index| (index % 251) as u8).collect();
        let mut socket = socket(70_001);
        block_on(socket.write_all(&bytes)).unwrap();
        block_on(socket.close()).unwrap();
        assert!(socket.socket.writes.concat() == bytes);
    }
}
