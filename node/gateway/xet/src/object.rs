//! The format of an object: the plaintext of a file that the gateway stores in the bank.
//!
//! A xorb's list of chunks comes before its bytes, so that the index can be rebuilt from the headers alone.

use crate::{
    error::{XetError, XetResult},
    index::Keeper,
};
use holdfast_client::Decrypted;
use holdfast_xet_format::{Chunk, Hash, MAX_CHUNKS, MAX_SHARD_BYTES, MAX_XORB_BYTES, Tree, Xorb};
use std::io::Write;

const MAGIC: &[u8; 5] = b"HFXET";
const VERSION: [u8; 2] = [0, 1];
const XORB: u8 = b'X';
const SHARD: u8 = b'S';
const REPOSITORY_SHARD: u8 = b'R';

/// The start of an object. The xorb's or the shard's bytes follow it, exactly as they were uploaded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ObjectHeader {
    Xorb(Xorb),
    /// The hash is plain BLAKE3 of its bytes.
    Shard {
        hash: Hash,
        len: u32,
        keeper: Keeper,
    },
}

/// Fills a buffer from an object.
pub(crate) type ReadExact<'a> = dyn FnMut(&mut [u8]) -> XetResult<()> + 'a;

impl ObjectHeader {
    pub fn of_shard(bytes: &[u8], keeper: Keeper) -> Self {
        Self::Shard { hash: shard_hash(bytes), len: bytes.len() as u32, keeper }
    }

    pub fn encode(&self) -> Vec<u8> {
        let (kind, hash, count, chunks) = match self {
            Self::Xorb(Xorb { hash, chunks }) => (XORB, hash, chunks.len() as u32, &chunks[..]),
            Self::Shard { hash, len, keeper: Keeper::Tenant } => (SHARD, hash, *len, &[][..]),
            Self::Shard { hash, len, keeper: Keeper::Repositories } => {
                (REPOSITORY_SHARD, hash, *len, &[][..])
            }
        };
        let mut bytes = [&MAGIC[..], &VERSION, &[kind], &hash.0, &count.to_le_bytes()].concat();
        for Chunk { hash, raw_len, stored_len, checksum } in chunks {
            bytes.extend(
                [&hash.0[..], &raw_len.to_le_bytes(), &stored_len.to_le_bytes(), &checksum.to_le_bytes()]
                    .concat(),
            );
        }
        bytes
    }

    pub fn decode(read: &mut ReadExact<'_>) -> XetResult<Self> {
        if read_array(read)? != *MAGIC {
            return Err(XetError::Damaged("it is not a Xet object"));
        }
        if read_array(read)? != VERSION {
            return Err(XetError::Damaged("it has a version that this program is too old for"));
        }
        let ([kind], hash, count) =
            (read_array(read)?, Hash(read_array(read)?), u32::from_le_bytes(read_array(read)?));
        match kind {
            SHARD | REPOSITORY_SHARD if u64::from(count) <= MAX_SHARD_BYTES => {
                let keeper = if kind == SHARD { Keeper::Tenant } else { Keeper::Repositories };
                Ok(Self::Shard { hash, len: count, keeper })
            }
            XORB if count as usize <= MAX_CHUNKS => {
                let xorb =
                    Xorb { hash, chunks: (0..count).map(|_| decode_chunk(read)).collect::<XetResult<_>>()? };
                let tree: Tree = xorb.chunks.iter().map(|chunk| (chunk.hash, chunk.raw_len)).collect();
                let is_valid = tree.root() == Some(hash) && xorb.stored_len() <= MAX_XORB_BYTES;
                is_valid.then_some(Self::Xorb(xorb)).ok_or(XetError::Damaged("its chunks are not its xorb's"))
            }
            _ => Err(XetError::Damaged("its kind is unknown, or its length is past the limit")),
        }
    }
}

/// A number that differs between the encodings of one xorb.
pub(crate) fn encoding_of(xorb: &Xorb) -> u32 {
    let mut hasher = blake3::Hasher::new();
    xorb.chunks.iter().for_each(|chunk| _ = hasher.update(&chunk.checksum.to_le_bytes()));
    u32::from_le_bytes(std::array::from_fn(|at| hasher.finalize().as_bytes()[at]))
}

pub(crate) fn shard_hash(bytes: &[u8]) -> Hash {
    Hash(blake3::hash(bytes).into())
}

/// Reads the shard that follows its header.
pub(crate) fn read_shard(hash: Hash, len: u32, rest: &mut Decrypted) -> XetResult<Vec<u8>> {
    let mut bytes = vec![0; len as usize];
    rest.read_exact(&mut bytes)?;
    if shard_hash(&bytes) == hash { Ok(bytes) } else { Err(XetError::Damaged("it does not match its hash")) }
}

fn decode_chunk(read: &mut ReadExact<'_>) -> XetResult<Chunk> {
    Ok(Chunk {
        hash: Hash(read_array(read)?),
        raw_len: u32::from_le_bytes(read_array(read)?),
        stored_len: u32::from_le_bytes(read_array(read)?),
        checksum: u64::from_le_bytes(read_array(read)?),
    })
}

fn read_array<const N: usize>(read: &mut ReadExact<'_>) -> XetResult<[u8; N]> {
    let mut bytes = [0; N];
    read(&mut bytes).map(|()| bytes)
}

/// Copies a xorb's bytes to `output`, verifying each chunk before it is written.
pub(crate) fn copy_checked(xorb: &Xorb, read: &mut ReadExact<'_>, output: &mut impl Write) -> XetResult<()> {
    let mut bytes = Vec::new();
    for chunk in &xorb.chunks {
        bytes.resize(chunk.stored_len as usize, 0);
        read(&mut bytes)?;
        if !chunk.matches(&bytes) {
            return Err(XetError::Damaged("a chunk does not match its checksum"));
        }
        output.write_all(&bytes)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_xet_format::{Scheme, XorbParser, write};
    use std::io::Read;

    fn decode(mut bytes: &[u8]) -> XetResult<ObjectHeader> {
        ObjectHeader::decode(&mut |buffer| Ok(bytes.read_exact(buffer)?))
    }

    /// Stored objects depend on these bytes. A change needs a new version, and a reader for this one.
    #[test]
    fn version_1_keeps_its_layout() {
        let xorb = XorbParser::parse(&write::chunk(Scheme::Plain, b"Hello World!")).unwrap();
        let (hash, checksum) = (hex::encode(xorb.hash.0), hex::encode(xorb.chunks[0].checksum.to_le_bytes()));
        let cases = [
            (
                ObjectHeader::Xorb(xorb),
                format!("4846584554000158{hash}01000000{hash}0c00000014000000{checksum}"),
            ),
            (
                ObjectHeader::of_shard(b"", Keeper::Repositories),
                "4846584554000152af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f326200000000"
                    .into(),
            ),
            (
                ObjectHeader::of_shard(b"", Keeper::Tenant),
                "4846584554000153af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f326200000000"
                    .into(),
            ),
        ];
        for (header, bytes) in cases {
            assert_eq!(hex::encode(header.encode()), bytes);
            assert_eq!(decode(&header.encode()).unwrap(), header);
            let newer = [b"HFXET\0\x02", &header.encode()[7..]].concat();
            assert!(decode(&newer).unwrap_err().to_string().contains("too old"));
        }
    }

    #[test]
    fn a_xorb_with_one_wrong_bit_is_not_passed_on() {
        let mut bytes = [b"first", b"other"].map(|raw| write::chunk(Scheme::Plain, raw)).concat();
        let xorb = XorbParser::parse(&bytes).unwrap();
        let copy_out = |mut bytes: &[u8]| {
            let mut copy = Vec::new();
            let read = copy_checked(&xorb, &mut |buffer| Ok(bytes.read_exact(buffer)?), &mut copy);
            (read.is_ok(), copy)
        };
        assert_eq!(copy_out(&bytes), (true, bytes.clone()));
        bytes[20] ^= 1;
        assert_eq!(copy_out(&bytes), (false, bytes[..13].to_vec()));
    }
}
