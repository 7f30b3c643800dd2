//! A xorb: chunks back to back, each after a header of eight bytes.

use crate::{Hash, Scheme, Tree, compression::Decoder};
use twox_hash::XxHash3_64;

pub const MAX_CHUNKS: usize = 8_192;
pub const MAX_CHUNK_BYTES: usize = 128 << 10;
pub const MAX_RAW_BYTES: u64 = 64 << 20;
/// As stored: headers come on top of the raw bytes, and LZ4 can make a chunk a little longer.
pub const MAX_XORB_BYTES: u64 = 65 << 20;

const HEADER_BYTES: usize = 8;
const MAX_STORED_CHUNK_BYTES: usize = 2 * MAX_CHUNK_BYTES;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum XorbError {
    #[error("the xorb has no chunks")]
    Empty,
    #[error("the xorb has over {MAX_CHUNKS} chunks")]
    TooManyChunks,
    #[error("the xorb is over the limit of {MAX_RAW_BYTES} raw bytes, or {MAX_XORB_BYTES} as stored")]
    TooLarge,
    #[error("the xorb is cut, or has stray bytes: chunk {0} is not whole")]
    Cut(usize),
    #[error("chunk {chunk} has version {version}, and only 0 is known")]
    Version { chunk: usize, version: u8 },
    #[error("chunk {chunk} has compression scheme {scheme}, and only 0 to 2 are known")]
    Scheme { chunk: usize, scheme: u8 },
    #[error("chunk {chunk} states {len} raw bytes; a chunk has 1 to {MAX_CHUNK_BYTES}")]
    RawLength { chunk: usize, len: usize },
    #[error("chunk {chunk} states {len} stored bytes; a chunk has at most {MAX_STORED_CHUNK_BYTES}")]
    StoredLength { chunk: usize, len: usize },
    #[error("chunk {chunk} states {len} raw bytes, but {cause}")]
    Data { chunk: usize, len: usize, cause: String },
}

/// A xorb's metadata: everything but its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Xorb {
    pub hash: Hash,
    pub chunks: Vec<Chunk>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chunk {
    pub hash: Hash,
    pub raw_len: u32,
    /// The stored length, including the chunk's header.
    pub stored_len: u32,
    /// XXH3 of those bytes, which is much quicker to check than the hash.
    pub checksum: u64,
}

impl Xorb {
    pub fn stored_len(&self) -> u64 {
        self.chunks.iter().map(|chunk| u64::from(chunk.stored_len)).sum()
    }
}

impl Chunk {
    pub fn matches(&self, stored: &[u8]) -> bool {
        stored.len() == self.stored_len as usize && XxHash3_64::oneshot(stored) == self.checksum
    }
}

/// A streaming parser. It accepts a xorb's bytes in parts of any size, and buffers at most one chunk.
#[derive(Default)]
pub struct XorbParser {
    chunks: Vec<Chunk>,
    raw_bytes: u64,
    stored_bytes: u64,
    /// The start of a chunk whose end has yet to come.
    pending: Vec<u8>,
    decoder: Decoder,
}

struct Header {
    scheme: Scheme,
    raw_len: usize,
    /// Includes the header.
    stored_len: usize,
}

impl XorbParser {
    pub fn parse(bytes: &[u8]) -> Result<Xorb, XorbError> {
        let mut parser = Self::default();
        parser.update(bytes)?;
        parser.finish()
    }

    /// The raw bytes of whole chunks, which are not checked against any hash.
    pub fn unpack(mut stored: &[u8]) -> Result<Vec<u8>, XorbError> {
        let (mut parser, mut raw) = (Self::default(), Vec::with_capacity(stored.len()));
        for chunk in 0.. {
            if stored.is_empty() {
                break;
            }
            let Header { scheme, raw_len, stored_len } =
                parser.header(stored)?.ok_or(XorbError::Cut(chunk))?;
            let bytes = stored.split_off(..stored_len).ok_or(XorbError::Cut(chunk))?;
            let decoded = parser.decoder.decode(scheme, &bytes[HEADER_BYTES..], raw_len);
            raw.extend_from_slice(decoded.map_err(|cause| XorbError::Data { chunk, len: raw_len, cause })?);
        }
        Ok(raw)
    }

    /// The parser must not be used after an error.
    pub fn update(&mut self, mut bytes: &[u8]) -> Result<(), XorbError> {
        let mut pending = std::mem::take(&mut self.pending);
        while !pending.is_empty() {
            let header = self.header(&pending)?;
            let missing = header.as_ref().map_or(HEADER_BYTES, |header| header.stored_len) - pending.len();
            let Some((more, rest)) = bytes.split_at_checked(missing) else { break };
            pending.extend_from_slice(more);
            bytes = rest;
            if let Some(header) = header {
                self.take(&header, &pending)?;
                pending.clear();
            }
        }
        while pending.is_empty()
            && let Some(header) = self.header(bytes)?
            && let Some((stored, rest)) = bytes.split_at_checked(header.stored_len)
        {
            self.take(&header, stored)?;
            bytes = rest;
        }
        pending.extend_from_slice(bytes);
        self.pending = pending;
        Ok(())
    }

    pub fn finish(self) -> Result<Xorb, XorbError> {
        if !self.pending.is_empty() {
            return Err(XorbError::Cut(self.chunks.len()));
        }
        let tree: Tree = self.chunks.iter().map(|chunk| (chunk.hash, chunk.raw_len)).collect();
        Ok(Xorb { hash: tree.root().ok_or(XorbError::Empty)?, chunks: self.chunks })
    }

    /// Parses the next chunk's header, if `bytes` has all of it.
    fn header(&self, bytes: &[u8]) -> Result<Option<Header>, XorbError> {
        let Some(&[version, s0, s1, s2, scheme, r0, r1, r2]) = bytes.first_chunk() else { return Ok(None) };
        let [stored, raw] = [[s0, s1, s2, 0], [r0, r1, r2, 0]].map(|len| u32::from_le_bytes(len) as usize);
        let chunk = self.chunks.len();
        match Scheme::ALL.get(usize::from(scheme)) {
            _ if chunk == MAX_CHUNKS => Err(XorbError::TooManyChunks),
            _ if version != 0 => Err(XorbError::Version { chunk, version }),
            None => Err(XorbError::Scheme { chunk, scheme }),
            _ if !(1..=MAX_CHUNK_BYTES).contains(&raw) => Err(XorbError::RawLength { chunk, len: raw }),
            _ if stored > MAX_STORED_CHUNK_BYTES => Err(XorbError::StoredLength { chunk, len: stored }),
            _ if self.raw_bytes + raw as u64 > MAX_RAW_BYTES => Err(XorbError::TooLarge),
            _ if self.stored_bytes + (HEADER_BYTES + stored) as u64 > MAX_XORB_BYTES => {
                Err(XorbError::TooLarge)
            }
            Some(&scheme) => Ok(Some(Header { scheme, raw_len: raw, stored_len: HEADER_BYTES + stored })),
        }
    }

    fn take(
        &mut self,
        &Header { scheme, raw_len, stored_len }: &Header,
        stored: &[u8],
    ) -> Result<(), XorbError> {
        let fault = |cause| XorbError::Data { chunk: self.chunks.len(), len: raw_len, cause };
        let hash =
            Hash::of_chunk(self.decoder.decode(scheme, &stored[HEADER_BYTES..], raw_len).map_err(fault)?);
        let checksum = XxHash3_64::oneshot(stored);
        self.chunks.push(Chunk { hash, raw_len: raw_len as u32, stored_len: stored_len as u32, checksum });
        self.raw_bytes += raw_len as u64;
        self.stored_bytes += stored_len as u64;
        Ok(())
    }
}
