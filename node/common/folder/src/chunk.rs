//! A run of bytes in a pack, and its encryption.

use crate::error::{FormatError, at_most, require};
use chacha20::{
    ChaCha20, KeyIvInit,
    cipher::{StreamCipher, StreamCipherSeek},
};
use codec::{Decode, Encode};
use holdfast_primitives::PieceId;
use std::{fmt, ops::Range};

pub const MAX_CHUNK_LEN: u32 = 4 << 20;

/// A BLAKE3 hash, or a key.
pub type Hash = [u8; 32];

#[derive(Clone, Copy, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct Chunk {
    /// Its pack's position in a list of packs.
    #[codec(compact)]
    pub pack: u32,
    #[codec(compact)]
    pub offset: u32,
    #[codec(compact)]
    pub len: u32,
    /// Of the bytes as they are stored.
    pub hash: Hash,
    /// What they are encrypted with.
    pub key: Option<Hash>,
}

impl Chunk {
    /// Encrypts `bytes` if there is a key. `id` is [theirs](ChunkSecret::id_of). The chunk has no place yet.
    pub fn seal(bytes: &mut [u8], id: Hash, is_encrypted: bool) -> Self {
        let key = is_encrypted.then_some(id).inspect(|key| apply_key(key, 0, bytes));
        let hash = if is_encrypted { blake3::hash(bytes).into() } else { id };
        Self { pack: 0, offset: 0, len: bytes.len() as u32, hash, key }
    }

    /// Chunks with the same content have the same id, if they were made with the same secret or with none.
    pub fn id(&self) -> &Hash {
        self.key.as_ref().unwrap_or(&self.hash)
    }

    /// Within its pack.
    pub fn range(&self) -> Range<u64> {
        self.offset.into()..u64::from(self.offset) + u64::from(self.len)
    }

    /// Whether these are its bytes as they are stored.
    pub fn matches(&self, stored: &[u8]) -> bool {
        blake3::hash(stored) == self.hash
    }

    pub(crate) fn check(&self, packs: &[PieceId]) -> Result<(), FormatError> {
        at_most(self.len.into(), MAX_CHUNK_LEN.into(), "bytes in a chunk")?;
        let pack = packs.get(self.pack as usize);
        require(
            self.len > 0 && pack.is_some_and(|pack| self.range().end <= pack.raw_size),
            "a chunk is not within a pack",
        )
    }
}

/// It leaves out the key.
impl fmt::Debug for Chunk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chunk")
            .field("pack", &self.pack)
            .field("range", &self.range())
            .finish_non_exhaustive()
    }
}

/// What a writer derives its chunks' keys from. Readers never need it, since the index has each key.
#[derive(Clone)]
pub struct ChunkSecret(Hash);

impl ChunkSecret {
    pub fn derive(key_material: &[u8]) -> Self {
        Self(blake3::derive_key("holdfast folder 1 chunk secret", key_material))
    }

    /// With a secret, this is also the chunk's key, so no key ever encrypts two contents.
    pub fn id_of(secret: Option<&Self>, plain: &[u8]) -> Hash {
        secret.map_or_else(|| blake3::hash(plain), |secret| blake3::keyed_hash(&secret.0, plain)).into()
    }
}

/// Encrypts or decrypts the part of a chunk that begins at `offset`.
pub fn apply_key(key: &Hash, offset: u32, bytes: &mut [u8]) {
    let mut cipher = ChaCha20::new(key.into(), &[0; 12].into());
    cipher.seek(offset);
    cipher.apply_keystream(bytes);
}
