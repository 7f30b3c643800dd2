//! One member of a folder.

use crate::{
    Chunk,
    error::{FormatError, at_most, require},
};
use codec::{Decode, Encode};

/// Files, directories and links together.
pub const MAX_ENTRIES: u64 = 10_000_000;
/// In all of a folder's files. At a writer's usual mebibyte for each, that is about 20 TiB.
pub const MAX_EXTENTS: u64 = 20_000_000;
/// For the names of all of a folder's members, and the targets of its links.
pub const MAX_TEXT_LEN: u64 = 512 << 20;
/// One pebibyte.
pub const MAX_MEMBER_SIZE: u64 = 1 << 50;
const MAX_TARGET_LEN: u64 = 4_095;

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub enum Kind {
    Dir,
    /// With its size.
    File(#[codec(compact)] u64),
    /// With its target.
    Link(Vec<u8>),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct Metadata {
    pub kind: Kind,
    /// The permission bits, up to `0o7777`.
    pub mode: u16,
    /// When it was last modified, since 1970.
    pub seconds: i64,
    pub nanoseconds: u32,
}

impl Metadata {
    pub fn new(kind: Kind, mode: u16, seconds: i64, nanoseconds: u32) -> Self {
        Self { kind, mode, seconds, nanoseconds }
    }

    /// Zero for all but a file.
    pub fn size(&self) -> u64 {
        if let Kind::File(size) = self.kind { size } else { 0 }
    }

    /// What a member of this name counts towards [`MAX_TEXT_LEN`].
    pub fn text_len(&self, name: &[u8]) -> u64 {
        (name.len() + if let Kind::Link(target) = &self.kind { target.len() } else { 0 }) as u64
    }

    pub(crate) fn check(&self) -> Result<(), FormatError> {
        require(self.mode <= 0o7777 && self.nanoseconds < 1_000_000_000, "a mode or a time is out of range")?;
        if let Kind::Link(target) = &self.kind {
            at_most(target.len() as u64, MAX_TARGET_LEN, "bytes in a link's target")?;
            require(
                !target.is_empty() && !target.contains(&0),
                "a link's target is empty or has a zero byte",
            )?;
        }
        at_most(self.size(), MAX_MEMBER_SIZE, "bytes in a file")
    }
}

/// A part of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub enum Extent {
    Data(Chunk),
    /// This many zeros, which are not stored.
    Hole(#[codec(compact)] u64),
}

impl Extent {
    pub fn size(&self) -> u64 {
        match self {
            Self::Data(chunk) => chunk.len.into(),
            Self::Hole(len) => *len,
        }
    }

    pub fn chunk(&self) -> Option<&Chunk> {
        if let Self::Data(chunk) = self { Some(chunk) } else { None }
    }
}

/// A file with many extents has an entry in each of several blocks.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    pub path: Vec<u8>,
    pub metadata: Metadata,
    /// Where in the file its first extent begins. It is zero in a member's first entry.
    pub offset: u64,
    pub extents: Vec<Extent>,
}

impl Entry {
    /// Each extent, after its offset in the file.
    pub fn placed_extents(&self) -> impl Iterator<Item = (u64, &Extent)> {
        self.extents.iter().scan(self.offset, |next, extent| {
            let offset = *next;
            *next = offset.saturating_add(extent.size());
            Some((offset, extent))
        })
    }

    /// Where its last extent ends.
    pub fn end(&self) -> u64 {
        self.extents.iter().fold(self.offset, |end, extent| end.saturating_add(extent.size()))
    }
}
