//! A block of the index: some hundreds of entries that follow each other.
//!
//! Paths are stored relative to the entry before, and packs by their CIDs. Blocks end where the entries say, not at a
//! count. So a new version shares every block that no change touches, even under a directory that was renamed.

use crate::{
    BlockRef, Entry, Extent, Kind, Metadata,
    error::{FormatError, at_most, require},
    path,
};
use codec::{Decode, DecodeAll, Encode};
use holdfast_primitives::PieceId;
use twox_hash::XxHash3_64;

pub(crate) const MAX_BLOCK_LEN: u64 = 512 << 10;
const MAX_BLOCK_ENTRIES: u64 = 4_096;
/// A writer ends a block once it has this many bytes, and by chance once it has the second number.
const FULL_LEN: usize = 128 << 10;
const MIN_LEN: usize = 4 << 10;
/// A block begins at one in this many files or extents.
const CUT_ODDS: u64 = 400;
/// The odds are better at a directory, since many may hold files of the same names, sizes and times.
const DIR_CUT_ODDS: u64 = 50;

#[derive(Encode, Decode)]
struct StoredEntry {
    /// How many names to take from the end of the path before.
    #[codec(compact)]
    up: u16,
    /// What to add then. It is empty in a block's first entry, whose path the index has.
    name: Vec<u8>,
    metadata: Metadata,
    extents: Vec<Extent>,
}

/// A block that is not in a pack yet.
#[non_exhaustive]
pub struct Block {
    /// Of its first entry.
    pub path: Vec<u8>,
    pub offset: u64,
    pub bytes: Vec<u8>,
}

/// Cuts a tree's members into blocks.
pub struct BlockWriter<'a> {
    packs: &'a [PieceId],
    /// The positions in `packs` of those that this block uses.
    used: Vec<u32>,
    entries: Vec<StoredEntry>,
    len: usize,
    start: (Vec<u8>, u64),
    last_path: Vec<u8>,
    finished: Vec<Block>,
}

impl<'a> BlockWriter<'a> {
    /// The chunks that are added name their packs by position in `packs`.
    pub fn new(packs: &'a [PieceId]) -> Self {
        let (used, entries, last_path, finished) = Default::default();
        Self { packs, used, entries, len: 0, start: Default::default(), last_path, finished }
    }

    /// Members must come in [order](path::compare), each after its directory. Returns the blocks that are complete.
    pub fn add(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        extents: impl IntoIterator<Item = Extent>,
    ) -> Vec<Block> {
        let odds = if metadata.kind == Kind::Dir { DIR_CUT_ODDS } else { CUT_ODDS };
        if self.is_cut(XxHash3_64::oneshot_with_seed(metadata.size(), path::split_last(path).1), odds) {
            self.finish_block();
        }
        self.begin_entry(path, metadata, 0);
        let mut offset = 0;
        for mut extent in extents {
            let chance = extent.chunk().map_or(1, |chunk| XxHash3_64::oneshot(&chunk.hash));
            if offset > 0 && self.is_cut(chance, CUT_ODDS) {
                self.finish_block();
                self.begin_entry(path, metadata, offset);
            }
            if let Extent::Data(chunk) = &mut extent {
                chunk.pack = self.use_pack(chunk.pack);
            }
            (offset, self.len) = (offset + extent.size(), self.len + extent.encoded_size());
            self.entries.last_mut().expect("an entry has begun").extents.push(extent);
        }
        std::mem::take(&mut self.finished)
    }

    /// The last block, unless nothing was added.
    pub fn finish(mut self) -> Option<Block> {
        self.finish_block();
        self.finished.pop()
    }

    fn is_cut(&self, chance: u64, odds: u64) -> bool {
        self.len >= FULL_LEN
            || self.entries.len() as u64 == MAX_BLOCK_ENTRIES
            || self.len >= MIN_LEN && chance.is_multiple_of(odds)
    }

    fn begin_entry(&mut self, path: &[u8], metadata: &Metadata, offset: u64) {
        let (up, name) = if self.entries.is_empty() {
            self.start = (path.into(), offset);
            (0, Vec::new())
        } else {
            let up = path::names(&self.last_path).count() + 1 - path::names(path).count();
            (up as u16, path::split_last(path).1.into())
        };
        let entry = StoredEntry { up, name, metadata: metadata.clone(), extents: Vec::new() };
        self.len += entry.encoded_size();
        self.entries.push(entry);
        path.clone_into(&mut self.last_path);
    }

    fn use_pack(&mut self, pack: u32) -> u32 {
        let position = self.used.iter().rposition(|used| *used == pack).unwrap_or_else(|| {
            self.used.push(pack);
            self.len += size_of::<PieceId>();
            self.used.len() - 1
        });
        position as u32
    }

    fn finish_block(&mut self) {
        if !self.entries.is_empty() {
            let packs: Vec<PieceId> = self.used.drain(..).map(|pack| self.packs[pack as usize]).collect();
            let (bytes, (path, offset)) =
                ((packs, std::mem::take(&mut self.entries)).encode(), std::mem::take(&mut self.start));
            self.finished.push(Block { path, offset, bytes });
            self.len = 0;
        }
    }
}

impl BlockRef {
    /// The entries of this block, from its decrypted bytes. Their chunks name packs by position in the root's `packs`.
    pub fn decode(&self, mut bytes: &[u8], packs: &[PieceId]) -> Result<Vec<Entry>, FormatError> {
        let (used, stored) = <(Vec<PieceId>, Vec<StoredEntry>)>::decode_all(&mut bytes)?;
        at_most(stored.len() as u64, MAX_BLOCK_ENTRIES, "entries in a block")?;
        require(!stored.is_empty(), "a block is empty")?;
        let positions = used.iter().map(|pack| packs.binary_search(pack).ok()).collect::<Option<Vec<_>>>();
        let positions = positions.ok_or(FormatError::Malformed("a block uses a pack that the root lacks"))?;

        let mut entries: Vec<Entry> = Vec::with_capacity(stored.len());
        for StoredEntry { up, name, metadata, mut extents } in stored {
            let (path, offset) = match entries.last() {
                Some(last) => (next_path(&last.path, up, &name)?, 0),
                None => {
                    require(up == 0 && name.is_empty(), "a block's first entry has a name")?;
                    (self.path.clone(), self.offset)
                }
            };
            metadata.check()?;
            for extent in &mut extents {
                require(extent.size() > 0, "an extent is empty")?;
                if let Extent::Data(chunk) = extent {
                    chunk.check(&used)?;
                    chunk.pack = positions[chunk.pack as usize] as u32;
                }
            }
            let entry = Entry { path, metadata, offset, extents };
            require(entry.end() <= entry.metadata.size(), "extents go past the end of their file")?;
            entries.push(entry);
        }
        Ok(entries)
    }
}

fn next_path(last: &[u8], up: u16, name: &[u8]) -> Result<Vec<u8>, FormatError> {
    path::check_name(name)?;
    require(usize::from(up) <= path::names(last).count(), "a path leaves the folder")?;
    let next = path::join((0..up).fold(last, |dir, _| path::split_last(dir).0), name);
    path::check(&next)?;
    require(path::compare(last, &next).is_lt(), "entries are out of order")?;
    Ok(next)
}
