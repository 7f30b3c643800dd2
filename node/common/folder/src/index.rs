//! The part of a root that encryption hides: the totals, and where each block begins and lies.

use crate::{
    Chunk, Hash, MAX_ENTRIES, MAX_MEMBER_SIZE,
    block::MAX_BLOCK_LEN,
    error::{FormatError, at_most, require},
    path,
};
use codec::{Decode, DecodeAll, Encode};
use holdfast_primitives::PieceId;
use std::{cmp::Ordering, ops::Range};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct BlockRef {
    /// Of its first entry.
    pub path: Vec<u8>,
    #[codec(compact)]
    pub offset: u64,
    pub chunk: Chunk,
}

impl BlockRef {
    pub fn new(path: Vec<u8>, offset: u64, chunk: Chunk) -> Self {
        Self { path, offset, chunk }
    }

    fn compare(&self, path: &[u8], offset: u64) -> Ordering {
        path::compare(&self.path, path).then(self.offset.cmp(&offset))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct Index {
    /// A hash of how it was stored: under which names, with which parity, and for which recipients.
    pub label: Hash,
    /// The newest version under those names before it. With the label, it gives each version a CID of its own.
    pub parent: Option<PieceId>,
    /// Otherwise it holds one large file, whose path is empty.
    pub is_dir: bool,
    /// How many members it has, itself included.
    #[codec(compact)]
    pub entries: u64,
    #[codec(compact)]
    pub files: u64,
    /// How many members its writer could not store.
    #[codec(compact)]
    pub left_out: u64,
    /// The sum of the files' sizes.
    #[codec(compact)]
    pub size: u64,
    /// The lowest hashes of the files' names and sizes, by which a writer finds a similar folder.
    pub sketch: Vec<u64>,
    pub blocks: Vec<BlockRef>,
}

impl Index {
    pub fn to_bytes(&self) -> Vec<u8> {
        self.encode()
    }

    /// `packs` are its root's.
    pub fn from_bytes(mut bytes: &[u8], packs: &[PieceId]) -> Result<Self, FormatError> {
        let index = Self::decode_all(&mut bytes)?;
        at_most(index.entries, MAX_ENTRIES, "members")?;
        at_most(index.size, MAX_MEMBER_SIZE, "bytes in all")?;
        let first = index.blocks.first();
        require(first.is_some_and(|first| first.compare(&[], 0).is_eq()), "the first block is missing")?;
        for block in &index.blocks {
            path::check(&block.path)?;
            block.chunk.check(packs)?;
            at_most(block.chunk.len.into(), MAX_BLOCK_LEN, "bytes in a block")?;
        }
        let is_sorted = index.blocks.is_sorted_by(|a, b| a.compare(&b.path, b.offset).is_lt());
        require(is_sorted, "blocks are out of order").map(|()| index)
    }

    /// The position of the block that has this byte of this member, if the folder has it.
    pub fn block_of(&self, path: &[u8], offset: u64) -> usize {
        self.blocks.partition_point(|block| block.compare(path, offset).is_le()).saturating_sub(1)
    }

    /// The blocks that have this member, and all that is under it.
    pub fn blocks_under(&self, top: &[u8]) -> Range<usize> {
        let is_reached = |block: &BlockRef| {
            path::compare(&block.path, top).is_le() || path::within(top, &block.path).is_some()
        };
        self.block_of(top, 0)..self.blocks.partition_point(is_reached)
    }

    /// Whether a block may have the first entry of `dir` or of one of its own members. It has none if it and the next
    /// both begin inside the same member.
    pub fn may_list(&self, position: usize, dir: &[u8]) -> bool {
        let inside = |position: usize| {
            let block = self.blocks.get(position)?;
            let mut names = path::names(path::within(dir, &block.path)?);
            names.next().filter(|_| block.offset > 0 || names.next().is_some())
        };
        inside(position).is_none() || inside(position) != inside(position + 1)
    }
}
