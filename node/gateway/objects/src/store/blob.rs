//! Encrypting an upload into packs.
//!
//! A blob is cut into blocks of 64 KiB, each sealed with AES-256-GCM under the blob's own key, with its number as the
//! nonce. So any range can be read and checked alone, from the disk as from the miners, and moved without its key.

use super::{
    Objects, Store,
    packs::{PackFile, Pin},
    records::{Change, Id, Object, Piece, now_millis, push_piece},
    room::Writer,
};
use crate::error::Result;
use bytes::Bytes;
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use std::sync::Arc;

pub(super) const BLOCK_LEN: u64 = 64 << 10;
const TAG_LEN: u64 = 16;
pub(super) const SEALED_BLOCK_LEN: u64 = BLOCK_LEN + TAG_LEN;
/// A longer blob is synced by its writer, and so keeps no group of commits waiting.
const MAX_GROUPED_LEN: u64 = 256 << 10;

pub(super) struct BlobCipher(LessSafeKey);

impl BlobCipher {
    pub fn new(secret: &[u8; 32], blob: Id) -> Self {
        let key = UnboundKey::new(&AES_256_GCM, blake3::keyed_hash(secret, &blob.0).as_bytes());
        Self(LessSafeKey::new(key.expect("32 bytes suit AES-256")))
    }

    fn nonce(block: u64) -> Nonce {
        let mut nonce = [0; NONCE_LEN];
        nonce[4..].copy_from_slice(&block.to_be_bytes());
        Nonce::assume_unique_for_key(nonce)
    }

    /// Encrypts the bytes from `start` on, and adds their tag.
    fn seal(&self, block: u64, bytes: &mut Vec<u8>, start: usize) {
        let tag = self.0.seal_in_place_separate_tag(Self::nonce(block), Aad::empty(), &mut bytes[start..]);
        bytes.extend_from_slice(tag.expect("a block is short enough").as_ref());
    }

    /// The plain bytes of whole blocks, the first of which has this number. `None` if one is not what was written.
    pub fn open(&self, first_block: u64, mut bytes: Vec<u8>) -> Option<Vec<u8>> {
        let mut plain_len = 0;
        for (block, start) in (first_block..).zip((0..bytes.len()).step_by(SEALED_BLOCK_LEN as usize)) {
            let end = bytes.len().min(start + SEALED_BLOCK_LEN as usize);
            let (area, sealed) = (&mut bytes[plain_len..end], start - plain_len..);
            plain_len += self.0.open_within(Self::nonce(block), Aad::empty(), area, sealed).ok()?.len();
        }
        bytes.truncate(plain_len);
        Some(bytes)
    }
}

/// Bytes that are in packs, and that no record names yet. If it is dropped, they are dead.
pub struct NewBlob {
    pub(super) id: Id,
    size: u64,
    pub(super) pieces: Vec<Piece>,
    pins: Vec<Pin>,
    /// The last pack. Each before it was synced when the next began.
    unsynced: Option<Arc<PackFile>>,
}

impl NewBlob {
    pub(super) fn new(id: Id) -> Self {
        Self { id, size: 0, pieces: Vec::new(), pins: Vec::new(), unsynced: None }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// An object with this content, for the transaction that brings this blob.
    pub fn object(&self, attributes: Vec<u8>) -> Object {
        let blobs = Vec::from_iter((self.size > 0).then_some((self.id, self.size.into())));
        Object { size: self.size, modified_at: now_millis(), blobs, attributes, change: Change::default() }
    }

    /// It blocks.
    pub(super) fn append(&mut self, store: &Store, sealed: &[u8]) -> Result<()> {
        let (piece, pack, pin) = store.packs.append(sealed)?;
        if self.pieces.last().is_none_or(|last| last.pack != pack.id) {
            self.sync()?;
            self.pins.push(pin);
        }
        self.unsynced = Some(pack);
        push_piece(&mut self.pieces, piece);
        Ok(())
    }

    /// It blocks.
    pub(super) fn sync(&self) -> Result<()> {
        Ok(self.unsynced.iter().try_for_each(|pack| pack.sync())?)
    }
}

pub struct BlobWriter {
    objects: Objects,
    blob: NewBlob,
    cipher: BlobCipher,
    /// Less than a block.
    rest: Vec<u8>,
}

impl Objects {
    pub async fn new_blob(&self) -> Result<BlobWriter> {
        self.wait_until_writable().await?;
        let id = Id::new();
        let cipher = BlobCipher::new(&self.0.blob_secret, id);
        Ok(BlobWriter { objects: self.clone(), blob: NewBlob::new(id), cipher, rest: Vec::new() })
    }
}

impl BlobWriter {
    /// The parts should have about a mebibyte together.
    pub async fn write(self, parts: Vec<Bytes>) -> Result<Self> {
        self.add(parts, false).await
    }

    /// Writes the last parts.
    pub async fn finish(self, parts: Vec<Bytes>) -> Result<NewBlob> {
        Ok(self.add(parts, true).await?.blob)
    }

    async fn add(mut self, parts: Vec<Bytes>, is_last: bool) -> Result<Self> {
        let objects = self.objects.clone();
        if !parts.is_empty() {
            objects.wait_for_room(Writer::Client).await?;
        }
        objects
            .blocking(move |store| {
                let sealed = self.seal(&parts, is_last);
                if !sealed.is_empty() {
                    self.blob.append(store, &sealed)?;
                }
                if is_last && self.blob.size > MAX_GROUPED_LEN {
                    self.blob.sync()?;
                    self.blob.unsynced = None;
                }
                Ok(self)
            })
            .await
    }

    /// The blocks that these parts complete.
    fn seal(&mut self, parts: &[Bytes], is_last: bool) -> Vec<u8> {
        let len = self.rest.len() + parts.iter().map(Bytes::len).sum::<usize>();
        let mut output = Vec::with_capacity(len + (len / BLOCK_LEN as usize + 1) * TAG_LEN as usize);
        output.append(&mut self.rest);
        let mut start = 0;
        let mut end_block = |output: &mut Vec<u8>, start: &mut usize| {
            let block = self.blob.size / BLOCK_LEN;
            self.blob.size += (output.len() - *start) as u64;
            self.cipher.seal(block, output, *start);
            *start = output.len();
        };
        for mut part in parts.iter().map(|part| &part[..]) {
            while !part.is_empty() {
                let fitting;
                (fitting, part) = part.split_at(part.len().min(start + BLOCK_LEN as usize - output.len()));
                output.extend_from_slice(fitting);
                if output.len() == start + BLOCK_LEN as usize {
                    end_block(&mut output, &mut start);
                }
            }
        }
        if is_last && output.len() > start {
            end_block(&mut output, &mut start);
        }
        self.rest = output.split_off(start);
        output
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Packs in the bank depend on these bytes. The value is from Python's `blake3` and `cryptography`.
    #[test]
    fn version_1_encrypts_a_block_to_these_bytes_and_opens_no_others() {
        let (cipher, mut bytes) = (BlobCipher::new(&[1; 32], Id([2; 16])), b"hello".to_vec());
        cipher.seal(3, &mut bytes, 0);
        assert_eq!(hex::encode(&bytes), "2fd405a1afb32e87632590ae854bad96dfbec8eb65");
        assert_eq!(cipher.open(3, bytes.clone()).unwrap(), b"hello");
        assert_eq!(
            [cipher.open(4, bytes.clone()), cipher.open(3, vec![0; 21]), cipher.open(3, bytes[..9].into())],
            [None, None, None]
        );
    }
}
