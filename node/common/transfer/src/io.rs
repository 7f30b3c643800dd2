//! Reads and writes that give up when the other side stalls or trickles, however long they take in all.

use crate::TransferError;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use std::{io, time::Duration};
use tokio::time::Instant;

/// The longest wait for so many bytes. It has to cover a miner's fsync on a busy disk.
pub(crate) const STALL_TIMEOUT: Duration = Duration::from_secs(30);
const MIN_PROGRESS: usize = 4 << 10;

struct StallTimer {
    deadline: Instant,
    moved: usize,
}

impl StallTimer {
    fn new() -> Self {
        Self { deadline: Instant::now() + STALL_TIMEOUT, moved: 0 }
    }

    async fn run(&mut self, step: impl Future<Output = io::Result<usize>>) -> Result<usize, TransferError> {
        let count =
            tokio::time::timeout_at(self.deadline, step).await.map_err(|_| TransferError::Stalled)??;
        self.moved += count;
        if self.moved >= MIN_PROGRESS {
            *self = Self::new();
        }
        Ok(count)
    }
}

pub(crate) async fn with_stall_timeout<T>(
    step: impl Future<Output = io::Result<T>>,
) -> Result<T, TransferError> {
    Ok(tokio::time::timeout(STALL_TIMEOUT, step).await.map_err(|_| TransferError::Stalled)??)
}

/// Fills `buffer` unless the stream ends first, and returns how many bytes came.
pub(crate) async fn read_full(
    stream: &mut (impl AsyncRead + Unpin),
    buffer: &mut [u8],
    mut on_bytes: impl FnMut(usize),
) -> Result<usize, TransferError> {
    let (mut filled, mut timer) = (0, StallTimer::new());
    while filled < buffer.len() {
        match timer.run(stream.read(&mut buffer[filled..])).await? {
            0 => break,
            count => {
                filled += count;
                on_bytes(count);
            }
        }
    }
    Ok(filled)
}

pub(crate) async fn read_exact(
    stream: &mut (impl AsyncRead + Unpin),
    buffer: &mut [u8],
) -> Result<(), TransferError> {
    read_exact_counting(stream, buffer, |_| ()).await
}

pub(crate) async fn read_exact_counting(
    stream: &mut (impl AsyncRead + Unpin),
    buffer: &mut [u8],
    on_bytes: impl FnMut(usize),
) -> Result<(), TransferError> {
    if read_full(stream, buffer, on_bytes).await? < buffer.len() {
        return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
    }
    Ok(())
}

pub(crate) async fn write_all(
    stream: &mut (impl AsyncWrite + Unpin),
    mut bytes: &[u8],
) -> Result<(), TransferError> {
    let mut timer = StallTimer::new();
    while !bytes.is_empty() {
        match timer.run(stream.write(bytes)).await? {
            0 => return Err(io::Error::from(io::ErrorKind::WriteZero).into()),
            count => bytes = &bytes[count..],
        }
    }
    with_stall_timeout(stream.flush()).await
}
