//! Reading each file once: cutting it into chunks, naming those by their content, and handing them to the packer.

use super::{
    Omissions,
    pack_source::{changed, open_member},
    packer::{ChunkId, Packer},
    walk::metadata_of,
};
use crate::{
    Client, Event, FolderError,
    folder::tree::{NodeId, Tree},
};
use fastcdc::v2020::StreamCDC;
use holdfast_folder::{ChunkSecret, FormatError, Hash, Kind, MAX_CHUNK_LEN, MAX_EXTENTS, Metadata};
use rustix::{
    fs::{SeekFrom, seek},
    io::Errno,
};
use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Read},
    os::unix::fs::MetadataExt,
    path::Path,
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
    thread,
};

/// A file of up to this size is one chunk. A longer one is cut where its content says, so that an insertion changes
/// only the chunks around it.
const MIN_CHUNK_LEN: u32 = 256 << 10;
const AVERAGE_CHUNK_LEN: u32 = 512 << 10;
/// What is read goes to the packer in batches of this many bytes or steps, of which so many may wait.
const BATCH_BYTES: usize = 2 << 20;
const BATCH_STEPS: usize = 1_024;
const WAITING_BATCHES: usize = 8;

/// A part of a file.
#[derive(Clone, Copy)]
pub(super) enum Piece {
    Chunk(NodeId, ChunkId),
    Hole(NodeId, u64),
}

impl Piece {
    pub fn node(&self) -> NodeId {
        let (Self::Chunk(node, _) | Self::Hole(node, _)) = self;
        *node
    }
}

enum Step {
    Chunk {
        node: NodeId,
        offset: u64,
        bytes: Vec<u8>,
        id: Hash,
    },
    Hole {
        node: NodeId,
        len: u64,
    },
    /// A file has ended, with the metadata that it had all the while.
    End {
        node: NodeId,
        outcome: io::Result<Metadata>,
    },
}

/// What the files held.
#[derive(Default)]
pub(super) struct Scanned {
    /// In order.
    pub pieces: Vec<Piece>,
    /// For files that have changed since they were listed.
    pub updated: Vec<(NodeId, Metadata)>,
    pub failed: BTreeMap<NodeId, io::Error>,
    /// Whether one of those has bytes in a pack.
    pub has_stale_chunks: bool,
}

impl Scanned {
    pub fn omissions(&self, tree: &Tree) -> Omissions {
        self.failed.iter().map(|(node, cause)| (tree.path(*node), cause.to_string())).collect()
    }
}

pub(super) struct Scanner<'a> {
    pub client: &'a Client,
    pub top: &'a Path,
    pub tree: &'a Tree,
    pub secret: Option<&'a ChunkSecret>,
    /// It ends the scan early, with a result that is of no use.
    pub is_cancelled: &'a AtomicBool,
}

impl Scanner<'_> {
    /// One thread reads while this one packs.
    pub fn run(&self, packer: &mut Packer) -> Result<Scanned, FolderError> {
        let (sender, batches) = mpsc::sync_channel(WAITING_BATCHES);
        thread::scope(|scope| {
            scope.spawn(|| self.read_all(Batcher { sender, steps: Vec::new(), bytes: 0, is_closed: false }));
            self.pack_all(batches, packer)
        })
    }

    fn pack_all(
        &self,
        batches: mpsc::Receiver<Vec<Step>>,
        packer: &mut Packer,
    ) -> Result<Scanned, FolderError> {
        let (mut scanned, mut files, mut done) = (Scanned::default(), 0, 0);
        for batch in batches.into_iter().take_while(|_| !self.is_cancelled.load(Relaxed)) {
            for step in batch {
                match step {
                    Step::Chunk { node, offset, bytes, id } => {
                        done += bytes.len() as u64;
                        scanned.pieces.push(Piece::Chunk(node, packer.add(bytes, id, Some((node, offset)))?));
                    }
                    Step::Hole { node, len } => {
                        done += len;
                        match scanned.pieces.last_mut() {
                            Some(Piece::Hole(last, before)) if *last == node => *before += len,
                            _ => scanned.pieces.push(Piece::Hole(node, len)),
                        }
                    }
                    Step::End { node, outcome } => {
                        files += 1;
                        scanned.end_file(self.tree, node, outcome);
                    }
                }
            }
            if scanned.pieces.len() as u64 > MAX_EXTENTS {
                return Err(FolderError::TooLarge(FormatError::Limit {
                    what: "extents",
                    limit: MAX_EXTENTS,
                }));
            }
            self.client.count_files(files, self.tree.files);
            self.client.emit(Event::Hashing { done, total: self.tree.size.max(done) });
        }
        Ok(scanned)
    }

    fn read_all(&self, mut batcher: Batcher) {
        for (node, _) in self.tree.iter().filter(|(_, metadata)| matches!(metadata.kind, Kind::File(_))) {
            let outcome = self.read_file(node, &mut batcher);
            batcher.push(Step::End { node, outcome }, 0);
            if batcher.is_closed {
                return;
            }
        }
        batcher.flush();
    }

    fn read_file(&self, node: NodeId, batcher: &mut Batcher) -> io::Result<Metadata> {
        let path = self.tree.path_in(self.top, node);
        let file = open_member(&path, node)?;
        let before = file.metadata()?;
        let metadata = metadata_of(&before, &path)?.filter(|_| before.is_file()).ok_or_else(changed)?;
        let check = |len: u64| match len == before.len() && stamp(&file.metadata()?) == stamp(&before) {
            true => Ok(metadata),
            false => Err(changed()),
        };
        if before.len() > MIN_CHUNK_LEN.into() {
            return check(self.read_large(&file, before.len(), node, batcher)?);
        }
        // With room for one byte more, which a file that misstates its size fills.
        let mut bytes = Vec::with_capacity(before.len() as usize + 1);
        (&file).take(before.len() + 1).read_to_end(&mut bytes)?;
        check(bytes.len() as u64).inspect(|_| self.push_chunk(node, 0, bytes, batcher))
    }

    /// It skips the file's holes. Returns how far it got.
    fn read_large(&self, file: &File, size: u64, node: NodeId, batcher: &mut Batcher) -> io::Result<u64> {
        let mut offset = 0;
        while offset < size && !batcher.is_closed {
            let (start, end) = match seek(file, SeekFrom::Data(offset)) {
                Ok(start) => (start.min(size), seek(file, SeekFrom::Hole(start))?.min(size)),
                Err(Errno::NXIO) => (size, size),
                Err(_) => (offset, size),
            };
            if start > offset {
                batcher.push(Step::Hole { node, len: start - offset }, 0);
            }
            offset = seek(file, SeekFrom::Start(start))?;
            let mut chunks =
                StreamCDC::new(file.take(end - start), MIN_CHUNK_LEN, AVERAGE_CHUNK_LEN, MAX_CHUNK_LEN);
            while let Some(chunk) = chunks.next().filter(|_| !batcher.is_closed) {
                let bytes = chunk?.data;
                let at = offset;
                offset += bytes.len() as u64;
                self.push_chunk(node, at, bytes, batcher);
            }
            if offset < end || start == end {
                break;
            }
        }
        Ok(offset)
    }

    fn push_chunk(&self, node: NodeId, offset: u64, bytes: Vec<u8>, batcher: &mut Batcher) {
        let len = bytes.len();
        if !is_zero(&bytes) {
            batcher
                .push(Step::Chunk { node, offset, id: ChunkSecret::id_of(self.secret, &bytes), bytes }, len);
        } else if len > 0 {
            batcher.push(Step::Hole { node, len: len as u64 }, len);
        }
    }
}

impl Scanned {
    fn end_file(&mut self, tree: &Tree, node: NodeId, outcome: io::Result<Metadata>) {
        match outcome {
            Ok(metadata) if metadata == *tree.metadata(node) => {}
            Ok(metadata) => self.updated.push((node, metadata)),
            Err(cause) => {
                while let Some(piece) = self.pieces.pop_if(|piece| piece.node() == node) {
                    self.has_stale_chunks |= matches!(piece, Piece::Chunk(..));
                }
                self.failed.insert(node, cause);
            }
        }
    }
}

/// No program can set the time of the last change of status, as it can the time of modification.
fn stamp(found: &fs::Metadata) -> [i64; 5] {
    [found.len() as i64, found.mtime(), found.mtime_nsec(), found.ctime(), found.ctime_nsec()]
}

fn is_zero(bytes: &[u8]) -> bool {
    const ZEROS: [u8; 4_096] = [0; _];
    bytes.chunks(ZEROS.len()).all(|part| *part == ZEROS[..part.len()])
}

struct Batcher {
    sender: mpsc::SyncSender<Vec<Step>>,
    steps: Vec<Step>,
    bytes: usize,
    /// The packer has stopped.
    is_closed: bool,
}

impl Batcher {
    fn push(&mut self, step: Step, bytes_read: usize) {
        self.steps.push(step);
        self.bytes += bytes_read;
        if self.bytes >= BATCH_BYTES || self.steps.len() >= BATCH_STEPS {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.is_closed = self.sender.send(std::mem::take(&mut self.steps)).is_err();
        self.bytes = 0;
    }
}
