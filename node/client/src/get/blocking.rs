//! A stored file behind the standard library's blocking traits.

use crate::{Client, ClientError};
use holdfast_primitives::PieceId;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use tokio::{runtime::Handle, sync::mpsc, task::JoinHandle};

/// With [`ReadAhead::Parts`], the first fetch after a seek has this size, and each later one is
/// [`WINDOW_GROWTH`] times the last.
const FIRST_WINDOW: u64 = 256 << 10;
const WINDOW_GROWTH: u64 = 8;

/// How much of a file will be read, which decides how far ahead it is fetched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadAhead {
    Whole,
    Parts,
}

type Fetch = (mpsc::Receiver<Vec<u8>>, JoinHandle<Result<(), ClientError>>);

pub(crate) struct BlockingReader {
    client: Client,
    runtime: Handle,
    file: PieceId,
    /// The part that came last, and where in the file it starts.
    part: Vec<u8>,
    part_start: u64,
    position: u64,
    /// It continues from the end of that part, and stops when it is dropped.
    fetch: Option<Fetch>,
    next_window: u64,
}

impl BlockingReader {
    pub fn new(client: Client, file: PieceId, read_ahead: ReadAhead) -> Self {
        let next_window = if read_ahead == ReadAhead::Whole { u64::MAX } else { FIRST_WINDOW };
        let runtime = Handle::current();
        Self { client, runtime, file, part: Vec::new(), part_start: 0, position: 0, fetch: None, next_window }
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
        let (client, file, (sender, parts)) = (self.client.clone(), self.file, mpsc::channel(1));
        let range = self.position..=self.position.saturating_add(self.next_window - 1);
        self.next_window = self.next_window.saturating_mul(WINDOW_GROWTH);
        (parts, self.runtime.spawn(async move { client.get_to_channel(&file, Some(range), &sender).await }))
    }
}

impl BufRead for BlockingReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let part_end = self.part_start + self.part.len() as u64;
        if self.position >= self.file.raw_size {
            return Ok(&[]);
        }
        if !(self.part_start..part_end).contains(&self.position) {
            if self.position != part_end {
                (self.fetch, self.next_window) = (None, FIRST_WINDOW);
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
            SeekFrom::End(offset) => self.file.raw_size.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
