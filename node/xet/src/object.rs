//! What is inside the encryption of a file that the gateway puts in the bank.
//!
//! A xorb's list of chunks comes before its bytes, so that the index can be rebuilt from the start alone.

use crate::error::{Outcome, XetError};
use holdfast_xet_format::{Chunk, Hash, MAX_CHUNKS, MAX_SHARD_BYTES, MAX_XORB_BYTES, Tree, Xorb};
use std::io::Write;

const MAGIC: &[u8; 5] = b"HFXET";
const VERSION: [u8; 2] = [0, 1];
const XORB: u8 = b'X';
const SHARD: u8 = b'S';

/// The xorb's or the shard's bytes follow it, as they were uploaded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Head {
    Xorb(Xorb),
    /// The hash is plain BLAKE3 of its bytes.
    Shard {
        hash: Hash,
        len: u32,
    },
}

/// Fills a buffer from an object.
pub(crate) type Reader<'a> = dyn FnMut(&mut [u8]) -> Outcome<()> + 'a;

impl Head {
    pub fn of_shard(bytes: &[u8]) -> Self {
        Self::Shard { hash: shard_hash(bytes), len: bytes.len() as u32 }
    }

    pub fn encode(&self) -> Vec<u8> {
        let (kind, hash, count, chunks) = match self {
            Self::Xorb(Xorb { hash, chunks }) => (XORB, hash, chunks.len() as u32, &chunks[..]),
            Self::Shard { hash, len } => (SHARD, hash, *len, &[][..]),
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

    pub fn decode(read: &mut Reader<'_>) -> Outcome<Self> {
        if take(read)? != *MAGIC {
            return Err(XetError::Damaged("it is not a Xet object"));
        }
        if take(read)? != VERSION {
            return Err(XetError::Damaged("it has a version that this program is too old for"));
        }
        let ([kind], hash, count) = (take(read)?, Hash(take(read)?), u32::from_le_bytes(take(read)?));
        match kind {
            SHARD if u64::from(count) <= MAX_SHARD_BYTES => Ok(Self::Shard { hash, len: count }),
            XORB if count as usize <= MAX_CHUNKS => {
                let xorb =
                    Xorb { hash, chunks: (0..count).map(|_| decode_chunk(read)).collect::<Outcome<_>>()? };
                let tree: Tree = xorb.chunks.iter().map(|chunk| (chunk.hash, chunk.raw_len)).collect();
                let is_sound = tree.root() == Some(hash) && xorb.stored_len() <= MAX_XORB_BYTES;
                is_sound.then_some(Self::Xorb(xorb)).ok_or(XetError::Damaged("its chunks are not its xorb's"))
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

fn decode_chunk(read: &mut Reader<'_>) -> Outcome<Chunk> {
    Ok(Chunk {
        hash: Hash(take(read)?),
        raw_len: u32::from_le_bytes(take(read)?),
        stored_len: u32::from_le_bytes(take(read)?),
        checksum: u64::from_le_bytes(take(read)?),
    })
}

fn take<const N: usize>(read: &mut Reader<'_>) -> Outcome<[u8; N]> {
    let mut bytes = [0; N];
    read(&mut bytes).map(|()| bytes)
}

/// Passes on a xorb's bytes, each chunk once it is checked.
pub(crate) fn copy_checked(xorb: &Xorb, read: &mut Reader<'_>, output: &mut impl Write) -> Outcome<()> {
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

    fn decode(mut bytes: &[u8]) -> Outcome<Head> {
        Head::decode(&mut |buffer| Ok(bytes.read_exact(buffer)?))
    }

    /// Stored objects depend on these bytes. A change needs a new version, and a reader for this one.
    #[test]
    fn version_1_keeps_its_layout() {
        let xorb = XorbParser::parse(&write::chunk(Scheme::Plain, b"Hello World!")).unwrap();
        let (hash, checksum) = (hex::encode(xorb.hash.0), hex::encode(xorb.chunks[0].checksum.to_le_bytes()));
        let cases = [
            (Head::Xorb(xorb), format!("4846584554000158{hash}01000000{hash}0c00000014000000{checksum}")),
            (
                Head::of_shard(b""),
                "4846584554000153af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f326200000000"
                    .into(),
            ),
        ];
        for (head, bytes) in cases {
            assert_eq!(hex::encode(head.encode()), bytes);
            assert_eq!(decode(&head.encode()).unwrap(), head);
            let newer = [b"HFXET\0\x02", &head.encode()[7..]].concat();
            assert!(decode(&newer).unwrap_err().to_string().contains("too old"));
        }
    }

    #[test]
    fn a_xorb_with_one_wrong_bit_is_not_passed_on() {
        let mut bytes = [b"first", b"other"].map(|raw| write::chunk(Scheme::Plain, raw)).concat();
        let xorb = XorbParser::parse(&bytes).unwrap();
        let pass_on = |mut bytes: &[u8]| {
            let mut copy = Vec::new();
            let read = copy_checked(&xorb, &mut |buffer| Ok(bytes.read_exact(buffer)?), &mut copy);
            (read.is_ok(), copy)
        };
        assert_eq!(pass_on(&bytes), (true, bytes.clone()));
        bytes[20] ^= 1;
        assert_eq!(pass_on(&bytes), (false, bytes[..13].to_vec()));
    }
}
