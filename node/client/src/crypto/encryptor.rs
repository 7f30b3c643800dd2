//! A file as `age` would encrypt it, made a part at a time and the same each time.
//!
//! A `put` reads its source twice, and the library can encrypt only once through, under a new key. So it
//! makes the header, and the payload is encrypted here, as <https://age-encryption.org/v1> lays down. That
//! avoids a temporary copy of the file.

use crate::Identity;
use age::secrecy::ExposeSecret;
use age_core::format::FileKey;
use ring::{aead, digest, hkdf};
use std::{io, ops::Range, sync::OnceLock};
use twox_hash::XxHash3_64;

const CHUNK_LEN: usize = 64 << 10;
const TAG_LEN: usize = 16;
const NONCE_LEN: usize = 16;

pub(crate) struct SeekableEncryptor {
    /// The header and the nonce.
    prefix: Vec<u8>,
    key: aead::LessSafeKey,
    plain_len: u64,
    /// The checksum of each chunk as it was first read. Encrypting other bytes under its nonce would reveal both.
    checksums: Vec<OnceLock<u64>>,
}

/// Fills a buffer with the plain bytes from an offset.
pub(crate) type ReadAt<'a> = dyn Fn(&mut [u8], u64) -> io::Result<()> + 'a;

/// The length of the encrypted chunks that hold these plain bytes.
pub(super) fn encrypted_extent(plain: &Range<u64>) -> u64 {
    let chunks = plain.end.div_ceil(CHUNK_LEN as u64) - plain.start / CHUNK_LEN as u64;
    chunks * (CHUNK_LEN + TAG_LEN) as u64
}

impl SeekableEncryptor {
    pub fn new(identity: &Identity, plain_len: u64) -> io::Result<Self> {
        let (prefix, file_key) = identity.begin_file()?;
        Self::with_key(prefix, &file_key, plain_len)
    }

    /// With the header and the nonce of an earlier one. Nothing that it makes may leave this process unless the
    /// two have the same [fingerprint](Self::fingerprint).
    pub(super) fn with_prefix(identity: &Identity, prefix: Vec<u8>, plain_len: u64) -> io::Result<Self> {
        let file_key = identity.file_key(&prefix)?;
        Self::with_key(prefix, &file_key, plain_len)
    }

    fn with_key(prefix: Vec<u8>, file_key: &FileKey, plain_len: u64) -> io::Result<Self> {
        let salt = hkdf::Salt::new(hkdf::HKDF_SHA256, &prefix[prefix.len() - NONCE_LEN..]);
        let secret = salt.extract(file_key.expose_secret());
        let key = secret.expand(&[b"payload"], &aead::CHACHA20_POLY1305).map_err(failed)?.into();
        let checksums = vec![OnceLock::new(); plain_len.div_ceil(CHUNK_LEN as u64).max(1) as usize];
        Ok(Self { prefix, key: aead::LessSafeKey::new(key), plain_len, checksums })
    }

    pub fn size(&self) -> u64 {
        self.plain_len + (self.prefix.len() + TAG_LEN * self.checksums.len()) as u64
    }

    pub(super) fn prefix(&self) -> &[u8] {
        &self.prefix
    }

    /// Reads every chunk without encrypting it. From then on it encrypts no other bytes.
    pub(super) fn read_through(&self, plain: &ReadAt<'_>) -> io::Result<()> {
        let mut chunk = vec![0; CHUNK_LEN];
        (0..self.checksums.len())
            .try_for_each(|index| self.read_chunk(index, &mut chunk[..self.chunk_len(index)], plain))
    }

    /// Of the prefix and the plain bytes. `None` until all of those have been read.
    pub(super) fn fingerprint(&self) -> Option<Vec<u8>> {
        let mut hasher = digest::Context::new(&digest::SHA256);
        hasher.update(&self.prefix);
        hasher.update(&self.plain_len.to_le_bytes());
        for checksum in &self.checksums {
            hasher.update(&checksum.get()?.to_le_bytes());
        }
        Some(hasher.finish().as_ref().into())
    }

    fn chunk_len(&self, index: usize) -> usize {
        (self.plain_len - (index * CHUNK_LEN) as u64).min(CHUNK_LEN as u64) as usize
    }

    /// `output` must end within the size.
    pub fn read_at(&self, mut output: &mut [u8], offset: u64, plain: &ReadAt<'_>) -> io::Result<()> {
        let mut prefix = self.prefix.get(offset as usize..).unwrap_or_default();
        let copied = io::Read::read(&mut prefix, output)?;
        output = &mut output[copied..];
        let offset = offset.saturating_sub(self.prefix.len() as u64) as usize;
        let (mut index, mut skip) = (offset / (CHUNK_LEN + TAG_LEN), offset % (CHUNK_LEN + TAG_LEN));
        while !output.is_empty() {
            let len = self.chunk_len(index) + TAG_LEN;
            let part;
            (part, output) = output.split_at_mut((len - skip).min(output.len()));
            if part.len() == len {
                self.encrypt_chunk(index, part, plain)?;
            } else {
                let mut whole = vec![0; len];
                self.encrypt_chunk(index, &mut whole, plain)?;
                part.copy_from_slice(&whole[skip..][..part.len()]);
            }
            (index, skip) = (index + 1, 0);
        }
        Ok(())
    }

    fn read_chunk(&self, index: usize, bytes: &mut [u8], plain: &ReadAt<'_>) -> io::Result<()> {
        plain(bytes, (index * CHUNK_LEN) as u64)?;
        let checksum = XxHash3_64::oneshot(bytes);
        if *self.checksums[index].get_or_init(|| checksum) != checksum {
            return Err(io::Error::other("it changed while it was being read"));
        }
        Ok(())
    }

    fn encrypt_chunk(&self, index: usize, chunk: &mut [u8], plain: &ReadAt<'_>) -> io::Result<()> {
        let (bytes, tag) = chunk.split_at_mut(chunk.len() - TAG_LEN);
        self.read_chunk(index, bytes, plain)?;
        // A counter of eleven bytes, and then whether this is the last chunk.
        let mut nonce = [0; aead::NONCE_LEN];
        nonce[3..11].copy_from_slice(&(index as u64).to_be_bytes());
        nonce[11] = (index + 1 == self.checksums.len()).into();
        let nonce = aead::Nonce::assume_unique_for_key(nonce);
        tag.copy_from_slice(
            self.key.seal_in_place_separate_tag(nonce, aead::Aad::empty(), bytes).map_err(failed)?.as_ref(),
        );
        Ok(())
    }
}

fn failed(_: ring::error::Unspecified) -> io::Error {
    io::Error::other("the cipher failed")
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Read;

    fn encrypt_all(encryptor: &SeekableEncryptor, plain: &[u8], step: usize) -> io::Result<Vec<u8>> {
        let mut all = vec![0; encryptor.size() as usize];
        for (part, offset) in all.chunks_mut(step).zip((0..).step_by(step)) {
            encryptor.read_at(part, offset, &|buffer, at| (&plain[at as usize..]).read_exact(buffer))?;
        }
        Ok(all)
    }

    #[test]
    fn the_library_decrypts_it_however_it_is_cut_and_changed_bytes_are_not_encrypted() {
        let dir = tempfile::tempdir().unwrap();
        let identity = Identity::read_or_create(&dir.path().join("key")).unwrap();
        for len in [0, 1, CHUNK_LEN - 1, CHUNK_LEN, CHUNK_LEN + 1, 3 * CHUNK_LEN] {
            let mut plain: Vec<u8> = (0..len).map(|at| (at % 251) as u8).collect();
            let encryptor = SeekableEncryptor::new(&identity, len as u64).unwrap();
            let (whole, mut decrypted) = (encrypt_all(&encryptor, &plain, 1 << 20).unwrap(), Vec::new());
            identity.decrypt(&whole[..]).unwrap().read_to_end(&mut decrypted).unwrap();
            assert!(decrypted == plain, "{len}");
            assert!(
                [97, CHUNK_LEN, CHUNK_LEN + TAG_LEN].iter().all(|step| encrypt_all(
                    &encryptor, &plain, *step
                )
                .unwrap()
                    == whole),
                "{len}"
            );
            if let Some(last) = plain.last_mut() {
                *last ^= 1;
                assert!(
                    encrypt_all(&encryptor, &plain, 1 << 20).unwrap_err().to_string().contains("changed")
                );
            }
        }
    }
}
