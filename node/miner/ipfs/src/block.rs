//! One block: its key in the index, and its hash.

use crate::car::CarError;
use cid::Cid;
use multihash_codetable::{Code, MultihashDigest};

pub const RAW: u64 = 0x55;
pub const DAG_PB: u64 = 0x70;
pub const DAG_CBOR: u64 = 0x71;
pub const DAG_JSON: u64 = 0x0129;
const IDENTITY: u64 = 0x00;
const BLAKE3: u64 = 0x1e;

pub type BlockKey = [u8; 16];

/// A truncated BLAKE3 hash. Finding a second preimage is infeasible, so the key can stand for the bytes.
pub fn key_of(bytes: &[u8]) -> BlockKey {
    let hash = blake3::hash(bytes);
    std::array::from_fn(|index| hash.as_bytes()[index])
}

/// The block of an identity CID, which holds it in place of a digest.
pub fn inline(cid: &Cid) -> Option<&[u8]> {
    (cid.hash().code() == IDENTITY).then(|| cid.hash().digest())
}

/// Checks the block against its CID. Truncated digests are refused, because they are easy to forge.
pub fn check(cid: &Cid, bytes: &[u8]) -> Result<(), CarError> {
    let (code, digest) = (cid.hash().code(), cid.hash().digest());
    let compare = |found: &[u8]| (found.len() == digest.len()).then(|| found == digest);
    let matches = match code {
        IDENTITY => Some(digest == bytes),
        BLAKE3 => compare(blake3::hash(bytes).as_bytes()),
        _ => Code::try_from(code).ok().and_then(|code| compare(code.digest(bytes).digest())),
    };
    match matches {
        Some(true) => Ok(()),
        Some(false) => Err(CarError::WrongBlock((*cid).into())),
        None => Err(CarError::UnknownHash((*cid).into())),
    }
}
