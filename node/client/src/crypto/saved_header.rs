//! The `age` header of an upload that may be cut. With it, a second attempt makes the same bytes, and so resumes.
//!
//! Encrypting other bytes under that header would reveal both versions. So it is saved with a fingerprint of the
//! plain bytes, and used again only if they are the same.

use super::encryptor::{ReadAt, SeekableEncryptor};
use crate::Identity;
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use holdfast_util::fs::{create_private_dir, replace};
use ring::digest::{SHA256, digest};
use std::{
    fs, io,
    path::{Path, PathBuf},
};

/// The file has two lines of base64: the header with its nonce, and the fingerprint.
const EXTENSION: &str = "upload-v1";

pub(crate) struct SavedHeader(PathBuf);

impl SavedHeader {
    /// There is one for each file and set of recipients.
    pub fn new(dir: &Path, file: &Path, identity: &Identity) -> Self {
        let file = fs::canonicalize(file).unwrap_or_else(|_| file.into());
        let subject = [identity.all_recipients().as_bytes(), file.as_os_str().as_encoded_bytes()].concat();
        Self(dir.join(BASE64_URL_SAFE_NO_PAD.encode(digest(&SHA256, &subject))).with_extension(EXTENSION))
    }

    /// `None` unless a header was saved for exactly these plain bytes, which it reads to find out.
    pub fn resume(
        &self,
        identity: &Identity,
        plain_len: u64,
        plain: &ReadAt<'_>,
    ) -> Option<SeekableEncryptor> {
        let text = fs::read_to_string(&self.0).ok()?;
        let mut fields = text.lines().map(|line| BASE64_URL_SAFE_NO_PAD.decode(line).ok());
        let (prefix, fingerprint) = (fields.next()??, fields.next()??);
        let encryptor = SeekableEncryptor::with_prefix(identity, prefix, plain_len).ok()?;
        encryptor.read_through(plain).ok()?;
        (encryptor.fingerprint()? == fingerprint).then_some(encryptor)
    }

    /// All of the file must have been read.
    pub fn save(&self, encryptor: &SeekableEncryptor) -> io::Result<()> {
        let fingerprint = encryptor.fingerprint().ok_or(io::ErrorKind::InvalidInput)?;
        let [prefix, fingerprint] =
            [encryptor.prefix(), &fingerprint].map(|bytes| BASE64_URL_SAFE_NO_PAD.encode(bytes));
        self.0.parent().map_or(Ok(()), create_private_dir)?;
        replace(&self.0, &format!("{prefix}\n{fingerprint}\n"))
    }

    pub fn remove(&self) {
        let _ = fs::remove_file(&self.0);
    }
}
