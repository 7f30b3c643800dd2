//! The file whose CID is the folder's.

use crate::error::{FormatError, after_magic, at_most, require};
use codec::{Decode, Encode};
use holdfast_primitives::PieceId;

pub const MAX_PACKS: usize = 65_536;
const NAME: &[u8; 6] = b"HFROOT";
const MAX_ROOT_LEN: u64 = 32 << 20;
/// A root is padded until its size leaves this remainder. A CID shows the size, so a reader need look into only one
/// other file in a thousand to tell it from a root.
const SIZE_MODULUS: u64 = 1_016;
const SIZE_REMAINDER: u64 = 1_009;

/// All but `index` is public, so that anyone can see whether the folder is safe, and its owner can remove it without
/// the encryption key.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct Root {
    /// The account that keeps its packs.
    pub owner: [u8; 32],
    /// In order, each once.
    pub packs: Vec<PieceId>,
    pub is_encrypted: bool,
    /// The bytes of an [`Index`](crate::Index), or an `age` file of them.
    pub index: Vec<u8>,
}

impl Root {
    pub fn new(owner: [u8; 32], packs: Vec<PieceId>, is_encrypted: bool, index: Vec<u8>) -> Self {
        Self { owner, packs, is_encrypted, index }
    }

    /// Whether a file of this size can be a root.
    pub fn fits(size: u64) -> bool {
        size % SIZE_MODULUS == SIZE_REMAINDER && size <= MAX_ROOT_LEN
    }

    /// Whether a file that [fits](Self::fits), and begins with these eight bytes or more, is a root.
    pub fn begins(start: &[u8]) -> bool {
        start.starts_with(NAME)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>, FormatError> {
        at_most(self.packs.len() as u64, MAX_PACKS as u64, "packs")?;
        let mut bytes = (NAME, [0u8, 1], self).encode();
        let len = (bytes.len() as u64 + SIZE_MODULUS - SIZE_REMAINDER).next_multiple_of(SIZE_MODULUS)
            - (SIZE_MODULUS - SIZE_REMAINDER);
        at_most(len, MAX_ROOT_LEN, "bytes in a root")?;
        bytes.resize(len as usize, 0);
        Ok(bytes)
    }

    /// `None` for some other file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Option<Self>, FormatError> {
        if !Self::fits(bytes.len() as u64) {
            return Ok(None);
        }
        let Some(mut rest) = after_magic(bytes, NAME)? else { return Ok(None) };
        let root = Self::decode(&mut rest)?;
        at_most(root.packs.len() as u64, MAX_PACKS as u64, "packs")?;
        require(root.packs.is_sorted_by(|a, b| a < b), "packs are out of order")?;
        require(
            rest.len() < SIZE_MODULUS as usize && rest.iter().all(|byte| *byte == 0),
            "its padding is wrong",
        )?;
        Ok(Some(root))
    }
}
