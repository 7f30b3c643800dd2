//! A stored file behind the standard library's blocking traits.

use super::{CHANNEL_READ_AHEAD, OpenFile};
use crate::ClientError;
use holdfast_encoding::SPAN;
use std::{
    io::{self, BufRead, Read, Seek, SeekFrom},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};
use tokio::{runtime::Handle, sync::mpsc, task::JoinHandle};

/// With [`ReadAhead::Parts`], the first fetch is only for a header. The first after a seek has [`WINDOW_AFTER_SEEK`],
/// and each later one is [`WINDOW_GROWTH`] times the last.
const FIRST_WINDOW: u64 = SPAN as u64;
const WINDOW_AFTER_SEEK: u64 = 256 << 10;
const WINDOW_GROWTH: u64 = 8;

/// How much of a file will be read, which decides how far ahead it is fetched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadAhead {
    Whole,
    Parts,
}

type Fetch = (mpsc::Receiver<Vec<u8>>, JoinHandle<Result<(), ClientError>>);

pub(crate) struct BlockingReader {
    file: OpenFile,
    runtime: Handle,
    /// The part that came last, and where in the file it starts.
    part: Vec<u8>,
    part_start: u64,
    position: u64,
    /// It continues from the end of that part, and stops when it is dropped.
    fetch: Option<Fetch>,
    next_window: u64,
    /// Whoever knows how much will be read next may say so here. The next fetch then covers it all.
    pub expected_len: Arc<AtomicU64>,
}

impl BlockingReader {
    pub fn new(file: OpenFile, read_ahead: ReadAhead) -> Self {
        let next_window = if read_ahead == ReadAhead::Whole { u64::MAX } else { FIRST_WINDOW };
        let (runtime, part, expected_len) = (Handle::current(), Vec::new(), Arc::default());
        Self { file, runtime, part, part_start: 0, position: 0, fetch: None, next_window, expected_len }
    }

    fn next_part(&mut self) -> Result<Vec<u8>, ClientError> {
        loop {
            let (mut parts, task) = self.fetch.take().unwrap_or_else(|| self.start_fetch());
            match parts.blocking_recv() {
                Some(part) => {
                    self.fetch = Some((parts, task));
                    return Ok(part);
                }
                None => self.runtime.block_on(task)??,
            }
        }
    }

    fn start_fetch(&mut self) -> Fetch {
        let (file, len) = match self.expected_len.swap(0, Ordering::Relaxed) {
            0 => (self.file.with_read_ahead(CHANNEL_READ_AHEAD), self.next_window),
            expected => (self.file.clone(), expected),
        };
        let (range, (sender, parts)) =
            (self.position..=self.position.saturating_add(len - 1), mpsc::channel(1));
        self.next_window = self.next_window.saturating_mul(WINDOW_GROWTH);
        (parts, self.runtime.spawn(async move { file.read_to_channel(Some(range), &sender).await }))
    }
}

impl BufRead for BlockingReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let part_end = self.part_start + self.part.len() as u64;
        if self.position >= self.file.id.raw_size {
            return Ok(&[]);
        }
        if !(self.part_start..part_end).contains(&self.position) {
            if self.position != part_end {
                (self.fetch, self.next_window) = (None, WINDOW_AFTER_SEEK);
            }
            (self.part, self.part_start) = (Vec::new(), self.position);
            self.part = self.next_part().map_err(io::Error::other)?;
        }
        Ok(&self.part[(self.position - self.part_start) as usize..])
    }

    fn consume(&mut self, count: usize) {
        self.position += count as u64;
    }
}

impl Read for BlockingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl Seek for BlockingReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.file.id.raw_size.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
