//! A shard's structure: a header, file blocks, a bookend, xorb blocks and a bookend. It is read in place,
//! so no count in it decides an allocation.

use crate::{
    Hash,
    record::{self, BOOKEND, FOOTER_BYTES, HAS_METADATA, HAS_VERIFICATION, MAGIC, Record, VERSION},
};
use std::{collections::BTreeSet, ops::Range};

pub const MAX_SHARD_BYTES: u64 = 64 << 20;
/// The most chunks in all of a shard's terms: about 2 TiB of files. Checking each takes a look-up and some
/// hashing.
pub const MAX_SHARD_CHUNKS: u64 = 1 << 25;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ShardError {
    #[error("it is not a shard: it lacks the header, or the magic number in it")]
    Magic,
    #[error("the shard has version {0}, and only {VERSION} is known")]
    Version(u64),
    #[error("the shard states a footer of {0} bytes; it has 0 or {FOOTER_BYTES}")]
    Footer(u64),
    #[error("the shard is cut: the bookend after its {0} is missing")]
    NoBookend(&'static str),
    #[error("the block of {block} counts {count} records, which exceeds the bytes that are left")]
    Count { block: Hash, count: u64 },
    #[error("stray bytes follow the shard's last bookend")]
    StrayBytes,
    #[error("the shard's terms have over {MAX_SHARD_CHUNKS} chunks in all")]
    TooManyChunks,
    #[error("file {0} has no verification hashes")]
    Unverified(Hash),
    #[error("the shard names xorb {0}, which is not stored here")]
    AbsentXorb(Hash),
    #[error("term {term} of file {file} {fault}")]
    Term { file: Hash, term: usize, fault: &'static str },
    #[error("the file hash {stated} does not match the chunks of its terms, which give {found}")]
    FileHash { stated: Hash, found: Hash },
    #[error("the block of xorb {0} does not match that xorb's chunks")]
    XorbBlock(Hash),
}

/// A shard that is well formed, but not yet [verified](Shard::verify).
pub struct Shard<'a> {
    pub files: Vec<File<'a>>,
    pub(crate) xorbs: Vec<(Hash, &'a [Record])>,
}

pub struct File<'a> {
    pub hash: Hash,
    terms: &'a [Record],
    /// One for each term.
    pub(crate) verifications: &'a [Record],
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Term {
    pub xorb: Hash,
    pub chunks: Range<u32>,
    pub raw_len: u32,
}

impl File<'_> {
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        let records = self.terms.iter().map(record::split);
        records.map(|(xorb, [_, raw_len, first, end])| Term { xorb, chunks: first..end, raw_len })
    }
}

impl<'a> Shard<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ShardError> {
        let mut rest = Records(bytes.as_chunks().0);
        let (_, [v0, v1, f0, f1]) =
            rest.next().filter(|(magic, _)| *magic == MAGIC).ok_or(ShardError::Magic)?;
        let [version, footer]: [u64; 2] =
            [(v0, v1), (f0, f1)].map(|(low, high)| u64::from(high) << 32 | u64::from(low));
        if version != u64::from(VERSION) {
            return Err(ShardError::Version(version));
        }
        if footer != 0 && footer != u64::from(FOOTER_BYTES) {
            return Err(ShardError::Footer(footer));
        }
        let mut shard = Self { files: Vec::new(), xorbs: Vec::new() };
        while let Some((hash, [flags, count, ..])) = rest.block("files")? {
            let terms = rest.take(hash, count)?;
            if flags & HAS_VERIFICATION == 0 && count > 0 {
                return Err(ShardError::Unverified(hash));
            }
            shard.files.push(File { hash, terms, verifications: rest.take(hash, count)? });
            rest.take(hash, (flags & HAS_METADATA != 0).into())?;
        }
        while let Some((hash, [_, count, ..])) = rest.block("xorbs")? {
            shard.xorbs.push((hash, rest.take(hash, count)?));
        }
        // A footer, and the look-up tables before it, say nothing that the blocks do not.
        let left = rest.0.as_flattened().len() + bytes.len() % size_of::<Record>();
        if left > 0 && (footer == 0 || left < FOOTER_BYTES as usize) {
            return Err(ShardError::StrayBytes);
        }
        let chunks: u64 = shard.files.iter().flat_map(File::terms).map(|term| term.chunks.len() as u64).sum();
        if chunks > MAX_SHARD_CHUNKS { Err(ShardError::TooManyChunks) } else { Ok(shard) }
    }

    /// The xorbs of the shard's terms and of its xorb blocks. The client relies on both in later uploads.
    pub fn named_xorbs(&self) -> BTreeSet<Hash> {
        let mut named = BTreeSet::new();
        named.extend(self.files.iter().flat_map(File::terms).map(|term| term.xorb));
        named.extend(self.xorbs.iter().map(|(xorb, _)| *xorb));
        named
    }
}

struct Records<'a>(&'a [Record]);

impl<'a> Records<'a> {
    fn next(&mut self) -> Option<(Hash, [u32; 4])> {
        self.0.split_off_first().map(record::split)
    }

    /// The first record of the next block, or `None` at the bookend.
    fn block(&mut self, list: &'static str) -> Result<Option<(Hash, [u32; 4])>, ShardError> {
        Ok(Some(self.next().ok_or(ShardError::NoBookend(list))?).filter(|(hash, _)| *hash != BOOKEND))
    }

    fn take(&mut self, block: Hash, count: u32) -> Result<&'a [Record], ShardError> {
        self.0.split_off(..count as usize).ok_or(ShardError::Count { block, count: count.into() })
    }
}
