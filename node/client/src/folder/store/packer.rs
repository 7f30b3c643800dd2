//! Laying new chunks side by side in packs, and hashing each segment as it fills. No pack is ever written anywhere.

use super::pack_source::{MAX_PART_LEN, Origin, Part};
use crate::{ClientError, Manifest, folder::tree::NodeId, put::ManifestBuilder};
use holdfast_folder::{Chunk, Hash, pack};
use holdfast_primitives::{
    PieceId,
    geometry::SEGMENT_SIZE,
    piece::{capacity, height_for},
};
use holdfast_transfer::BufferPool;
use indexmap::IndexSet;
use std::{borrow::Borrow, hash::Hasher};
use twox_hash::XxHash3_64;

/// A last segment is padded to a power of two. If that would add over this many bytes, and over a sixteenth to all the
/// new packs, the pack is cut below the power of two before, and the rest makes another.
const MAX_FREE_PADDING: u64 = 256 << 10;
const POOLED_BUFFERS: usize = 32;

/// A position in a [`ChunkTable`].
pub(super) type ChunkId = u32;

/// Equal if their content is.
struct ByContent(Chunk);

impl PartialEq for ByContent {
    fn eq(&self, other: &Self) -> bool {
        self.0.id() == other.0.id()
    }
}

impl Eq for ByContent {}

impl std::hash::Hash for ByContent {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.id().hash(state);
    }
}

impl Borrow<Hash> for ByContent {
    fn borrow(&self) -> &Hash {
        self.0.id()
    }
}

/// The chunks that are stored or packed, each once. They name their packs by position in `packs`.
#[derive(Default)]
pub(super) struct ChunkTable {
    chunks: IndexSet<ByContent>,
    pub packs: Vec<PieceId>,
}

impl ChunkTable {
    pub fn add_pack(&mut self, pack: PieceId) -> u32 {
        let known = self.packs.iter().position(|known| *known == pack);
        known.unwrap_or_else(|| {
            self.packs.push(pack);
            self.packs.len() - 1
        }) as u32
    }

    /// One that it has already keeps its place.
    pub fn add(&mut self, chunk: Chunk) -> ChunkId {
        self.chunks.insert_full(ByContent(chunk)).0 as ChunkId
    }

    pub fn get(&self, id: ChunkId) -> Chunk {
        self.chunks[id as usize].0
    }
}

pub(super) struct NewPack {
    pub manifest: Manifest,
    pub parts: Vec<Part>,
}

pub(super) struct Packer {
    pub table: ChunkTable,
    pub finished: Vec<NewPack>,
    header: Vec<u8>,
    parity: u8,
    max_size: u64,
    is_encrypted: bool,
    /// Of the pack that is being filled: its length, its whole segments, and the bytes after those.
    len: u64,
    builder: ManifestBuilder,
    segment: Vec<u8>,
    parts: Vec<Part>,
    pool: BufferPool,
}

impl Packer {
    pub fn new(table: ChunkTable, salt: &Hash, parity: u8, max_size: u64, is_encrypted: bool) -> Self {
        let (builder, pool) = (ManifestBuilder::new(parity), BufferPool::with_capacity(POOLED_BUFFERS));
        let (finished, segment, parts, header) = (Vec::new(), Vec::new(), Vec::new(), pack::header(salt));
        Self {
            table,
            finished,
            header,
            parity,
            max_size,
            is_encrypted,
            len: 0,
            builder,
            segment,
            parts,
            pool,
        }
    }

    /// Packs these plain bytes unless their `id` is known. They are at an offset in a file, or else only in memory.
    pub fn add(
        &mut self,
        mut bytes: Vec<u8>,
        id: Hash,
        file: Option<(NodeId, u64)>,
    ) -> Result<ChunkId, ClientError> {
        if let Some(known) = self.table.chunks.get_index_of(&id) {
            return Ok(known as ChunkId);
        }
        if self.len + bytes.len() as u64 > self.max_size {
            self.close_pack()?;
        }
        self.begin_pack();
        let start = self.len as u32;
        for (within, plain) in (0..).step_by(MAX_PART_LEN).zip(bytes.chunks(MAX_PART_LEN)) {
            let Some((node, offset)) = file else { break };
            let (checksum, cipher) =
                (XxHash3_64::oneshot(plain), self.is_encrypted.then(|| Box::new((id, within))));
            let origin = Origin::File { node, offset: offset + u64::from(within), checksum, cipher };
            self.parts.push(Part { offset: start + within, origin });
        }
        let mut chunk = Chunk::seal(&mut bytes, id, self.is_encrypted);
        (chunk.pack, chunk.offset) = (self.table.packs.len() as u32, start);
        self.append(&bytes)?;
        if file.is_none() {
            self.parts.push(Part { offset: start, origin: Origin::Memory(bytes.into()) });
        }
        Ok(self.table.add(chunk))
    }

    /// Ends the pack that is being filled, so that every chunk's pack has its CID.
    pub fn flush(&mut self) -> Result<(), ClientError> {
        while let Some(first) = self.first_chunk_to_move() {
            let cut = self.table.chunks[first].0.offset;
            let bytes = self.segment.split_off(self.segment.len() - (self.len - u64::from(cut)) as usize);
            let parts = self.parts.split_off(self.parts.partition_point(|part| part.offset < cut));
            self.close_pack()?;
            self.begin_pack();
            let (shift, pack) = (cut - self.len as u32, self.table.packs.len() as u32);
            self.parts.extend(parts.into_iter().map(|part| Part { offset: part.offset - shift, ..part }));
            for ByContent(mut chunk) in self.table.chunks.split_off(first) {
                (chunk.pack, chunk.offset) = (pack, chunk.offset - shift);
                self.table.add(chunk);
            }
            self.append(&bytes)?;
        }
        self.close_pack()
    }

    /// The chunk with which the rest of this pack should begin another, if that saves enough padding.
    fn first_chunk_to_move(&self) -> Option<usize> {
        let (tail, pack) = (self.segment.len() as u64, self.table.packs.len() as u32);
        let total = self.len + self.finished.iter().map(|pack| pack.manifest.file.raw_size).sum::<u64>();
        let padded = |len: u64| if len == 0 { 0 } else { capacity(height_for(len)) };
        let (segment_start, half) = (self.len - tail, padded(tail) / 2);
        let in_tail = |chunk: &Chunk| chunk.pack == pack && u64::from(chunk.offset) >= segment_start;
        let chunks = self.table.chunks.iter().enumerate().rev().take_while(|(_, chunk)| in_tail(&chunk.0));
        let mut kept_lens = chunks.map(|(id, chunk)| (id, u64::from(chunk.0.offset) - segment_start));
        let (first, kept) = kept_lens.find(|(_, kept)| *kept <= half)?;
        let is_wasteful = padded(tail) - tail > MAX_FREE_PADDING.max(total / 16);
        // The rest may be cut again. Even if it cannot, the two take no more than the one.
        let rest = tail - kept + self.header.len() as u64;
        let saves = rest <= half && padded(kept) + rest + MAX_FREE_PADDING < padded(tail);
        (is_wasteful && saves && segment_start + kept > self.header.len() as u64).then_some(first)
    }

    fn begin_pack(&mut self) {
        if self.len == 0 {
            self.parts.push(Part { offset: 0, origin: Origin::Memory(self.header.clone().into()) });
            self.segment.extend(&self.header);
            self.len = self.header.len() as u64;
        }
    }

    fn append(&mut self, mut bytes: &[u8]) -> Result<(), ClientError> {
        self.len += bytes.len() as u64;
        while !bytes.is_empty() {
            let fitting;
            (fitting, bytes) = bytes.split_at(bytes.len().min(SEGMENT_SIZE as usize - self.segment.len()));
            self.segment.extend_from_slice(fitting);
            if self.segment.len() as u64 == SEGMENT_SIZE {
                self.builder.add_segment(&mut self.segment, &self.pool)?;
            }
        }
        Ok(())
    }

    fn close_pack(&mut self) -> Result<(), ClientError> {
        if !self.segment.is_empty() {
            self.builder.add_segment(&mut self.segment, &self.pool)?;
        }
        if std::mem::take(&mut self.len) > 0 {
            let manifest = std::mem::replace(&mut self.builder, ManifestBuilder::new(self.parity)).finish();
            self.table.packs.push(manifest.file);
            self.parts.shrink_to_fit();
            self.finished.push(NewPack { manifest, parts: std::mem::take(&mut self.parts) });
        }
        Ok(())
    }
}
