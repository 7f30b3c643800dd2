//! What a shard is made of: records of a hash and four little-endian words.

use crate::{Hash, hash::key};

pub(crate) type Record = [u8; 48];

pub(crate) const MAGIC: Hash =
    Hash(key([0x48465265706f4d65, 0x7461446174610055, 0x6967456a7b815783, 0xa5bdd95ccdd14aa9]));
pub(crate) const VERSION: u32 = 2;
pub(crate) const BOOKEND: Hash = Hash([0xff; 32]);
pub(crate) const FOOTER_BYTES: u32 = 200;

// The flags of a file's record.
pub(crate) const HAS_VERIFICATION: u32 = 1 << 31;
pub(crate) const HAS_METADATA: u32 = 1 << 30;

pub(crate) fn split(record: &Record) -> (Hash, [u32; 4]) {
    let words = record[32..].as_chunks().0;
    (Hash(std::array::from_fn(|at| record[at])), std::array::from_fn(|at| u32::from_le_bytes(words[at])))
}

pub(crate) fn append(shard: &mut Vec<u8>, hash: Hash, words: [u32; 4]) {
    shard.extend(hash.0);
    shard.extend(words.map(u32::to_le_bytes).as_flattened());
}
