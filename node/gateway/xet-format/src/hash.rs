//! Keyed BLAKE3, and the way that Xet writes it.

use std::{fmt, str::FromStr};

const CHUNK_KEY: [u8; 32] =
    key([0x6697f5775b9550de, 0x3135cbaca597181c, 0x9de421109beb2b58, 0xb4d0b04b93adf229]);
pub(crate) const NODE_KEY: [u8; 32] =
    key([0x017ec5c7a5472996, 0xfd946666b48a02e6, 0x5ddd536f37c76dd2, 0xf86352e64a53713f]);
const TERM_KEY: [u8; 32] =
    key([0x7f1857d6ce56ed66, 0x127ff913e7a5c3f3, 0xa4cd26d5b5db49e6, 0x4124987f28fb94c3]);

/// Builds a key from four big-endian words.
pub(crate) const fn key(words: [u64; 4]) -> [u8; 32] {
    let (mut bytes, mut at) = ([0; 32], 0);
    while at < 32 {
        bytes[at] = words[at / 8].to_be_bytes()[at % 8];
        at += 1;
    }
    bytes
}

/// A Xet hash. Its text form is four little-endian words in hex, which differs from the hex of its bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hash(pub [u8; 32]);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("a hash is 64 lower-case hex digits")]
pub struct HashError;

impl Hash {
    pub const EMPTY_FILE: Self = Self([0; 32]);

    pub fn keyed(key: &[u8; 32], bytes: &[u8]) -> Self {
        Self(blake3::keyed_hash(key, bytes).into())
    }

    pub fn of_chunk(raw: &[u8]) -> Self {
        Self::keyed(&CHUNK_KEY, raw)
    }

    /// A term's verification hash, which only someone who knows its chunks can make.
    pub fn of_term(chunks: impl IntoIterator<Item = Self>) -> Self {
        Self::keyed(&TERM_KEY, chunks.into_iter().map(|chunk| chunk.0).collect::<Vec<_>>().as_flattened())
    }

    /// Whether clients ask about a chunk with this hash even when it does not begin a file.
    pub fn is_dedup_eligible(&self) -> bool {
        self.is_multiple_of(1_024)
    }

    pub(crate) fn is_multiple_of(&self, divisor: u64) -> bool {
        self.words()[3].is_multiple_of(divisor)
    }

    fn words(&self) -> [u64; 4] {
        std::array::from_fn(|index| u64::from_le_bytes(self.0.as_chunks().0[index]))
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.words().iter().try_for_each(|word| write!(f, "{word:016x}"))
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Hash {
    type Err = HashError;

    fn from_str(text: &str) -> Result<Self, HashError> {
        if text.len() != 64 || !text.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f')) {
            return Err(HashError);
        }
        let mut hash = Self::default();
        for (index, word) in hash.0.as_chunks_mut().0.iter_mut().enumerate() {
            *word = u64::from_str_radix(&text[16 * index..][..16], 16).map_err(|_| HashError)?.to_le_bytes();
        }
        Ok(hash)
    }
}
