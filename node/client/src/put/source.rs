//! A file to be stored. It is read more than once, so it must be seekable and must not change.

use crate::{
    ClientError, Identity,
    crypto::{SavedHeader, SeekableEncryptor},
};
use holdfast_primitives::{Geometry, geometry::MAX_FILE_SIZE};
use holdfast_util::fs::{is_disk_full, verified_size};
use std::{
    fs::File,
    io::{self, BufReader, BufWriter, Read, Write},
    os::unix::fs::FileExt,
    panic::RefUnwindSafe,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

const COPY_BUFFER_SIZE: usize = 256 << 10;

#[derive(Clone)]
pub struct Source {
    content: Content,
    path: PathBuf,
    geometry: Geometry,
    encryption: Option<Arc<Encryption>>,
}

#[derive(Clone)]
enum Content {
    /// With its size and time when it was opened.
    File(Arc<File>, (u64, SystemTime)),
    Assembled(Arc<dyn Assembled>),
}

/// Bytes that are put together as they are read.
pub(crate) trait Assembled: Send + Sync + RefUnwindSafe {
    /// Gives the same bytes each time, or fails with [`ClientError::Changed`] or [`ClientError::Read`].
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), ClientError>;
}

impl Assembled for Vec<u8> {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), ClientError> {
        buffer.copy_from_slice(&self[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

/// Encrypts a file as it is read.
struct Encryption {
    encryptor: SeekableEncryptor,
    /// Plaintext that goes before the file's own bytes.
    head: Vec<u8>,
    saved_header: Option<SavedHeader>,
    is_resumed: bool,
}

impl Source {
    /// A pipe, a device or a file that misstates its size is copied to a temporary file first.
    pub fn open(path: &Path) -> Result<Self, ClientError> {
        let (file, is_regular) = open_file(path)?;
        if is_regular { Self::from_file(file, path) } else { Self::spool(file, path) }
    }

    /// Copies a stream to a nameless temporary file. `label` stands for it in errors.
    pub fn spool(stream: impl Read, label: &Path) -> Result<Self, ClientError> {
        Self::write_temporary(&std::env::temp_dir(), label, |file| {
            io::copy(&mut stream.take(MAX_FILE_SIZE + 1), file).map(drop)
        })
    }

    /// As [`Source::spool`], encrypted, and in `dir`. The bytes differ each time, and so does their CID.
    pub fn encrypt(
        stream: impl Read,
        label: &Path,
        identity: &Identity,
        dir: &Path,
    ) -> Result<Self, ClientError> {
        Self::write_temporary(dir, label, |file| {
            let mut writer = identity.encrypt(BufWriter::with_capacity(COPY_BUFFER_SIZE, file))?;
            io::copy(
                &mut BufReader::with_capacity(COPY_BUFFER_SIZE, stream.take(MAX_FILE_SIZE + 1)),
                &mut writer,
            )?;
            writer.finish()?.flush()
        })
    }

    /// As [`Source::open`], encrypted, with `head` before the file's own bytes. Only a pipe or a device needs
    /// a temporary file.
    pub fn open_encrypted(path: &Path, head: Vec<u8>, identity: &Identity) -> Result<Self, ClientError> {
        Self::open_with_header(path, head, identity, None)
    }

    /// As [`Source::open_encrypted`], for an upload that can be resumed. It keeps a small file in `state_dir`
    /// until a put of it succeeds. While that is there and the file's bytes are the same, so is the CID.
    ///
    /// A pipe or a device cannot be resumed, and nor can a file if `state_dir` cannot be written.
    pub fn open_encrypted_resumable(
        path: &Path,
        identity: &Identity,
        state_dir: &Path,
    ) -> Result<Self, ClientError> {
        Self::open_with_header(path, Vec::new(), identity, Some(SavedHeader::new(state_dir, path, identity)))
    }

    fn open_with_header(
        path: &Path,
        head: Vec<u8>,
        identity: &Identity,
        saved_header: Option<SavedHeader>,
    ) -> Result<Self, ClientError> {
        let (file, is_regular) = open_file(path)?;
        if !is_regular {
            return Self::encrypt(Read::chain(&head[..], file), path, identity, &std::env::temp_dir());
        }
        let again = file.try_clone().map_err(|cause| ClientError::Read { path: path.into(), cause })?;
        let plain = Self::from_file(file, path)?;
        let len = head.len() as u64 + plain.geometry.size();
        let read = |buffer: &mut [u8], offset| again.read_exact_at(buffer, offset);
        let resumed = saved_header.as_ref().and_then(|saved| saved.resume(identity, len, &read));
        let is_resumed = resumed.is_some();
        let encryptor = resumed
            .map_or_else(|| SeekableEncryptor::new(identity, len), Ok)
            .map_err(|cause| ClientError::Read { path: path.into(), cause })?;
        let geometry = Geometry::of(encryptor.size()).ok_or_else(|| ClientError::TooLarge(path.into()))?;
        let encryption = Encryption { encryptor, head, saved_header, is_resumed };
        Ok(Self { geometry, encryption: Some(Arc::new(encryption)), ..plain })
    }

    pub(crate) fn is_encrypted(&self) -> bool {
        self.encryption.is_some()
    }

    pub(super) fn is_resumed(&self) -> bool {
        self.encryption.as_ref().is_some_and(|encryption| encryption.is_resumed)
    }

    /// All of the file must have been read. If it fails, only the chance to resume is lost.
    pub(super) fn save_header(&self) {
        if let Some(Encryption { encryptor, saved_header: Some(saved), .. }) = self.encryption.as_deref() {
            let _ = saved.save(encryptor);
        }
    }

    pub(super) fn forget_header(&self) {
        self.encryption.iter().flat_map(|encryption| &encryption.saved_header).for_each(SavedHeader::remove);
    }

    fn write_temporary(
        dir: &Path,
        label: &Path,
        write: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<Self, ClientError> {
        let unwritable = |cause| ClientError::Write { path: dir.into(), cause };
        let mut file = tempfile::tempfile_in(dir).map_err(unwritable)?;
        write(&mut file).map_err(|cause| {
            if is_disk_full(&cause) {
                unwritable(cause)
            } else {
                ClientError::Read { path: label.into(), cause }
            }
        })?;
        Self::from_file(file, label)
    }

    /// A regular file that is open. `path` stands for it in errors.
    pub fn from_file(file: File, path: &Path) -> Result<Self, ClientError> {
        let (size, modified) =
            stamp(&file).map_err(|cause| ClientError::Read { path: path.into(), cause })?;
        let geometry = Geometry::of(size).ok_or_else(|| ClientError::TooLarge(path.into()))?;
        let content = Content::File(Arc::new(file), (size, modified));
        Ok(Self { content, path: path.into(), geometry, encryption: None })
    }

    /// `label` stands for it in errors.
    pub(crate) fn assembled(
        content: Arc<dyn Assembled>,
        size: u64,
        label: &Path,
    ) -> Result<Self, ClientError> {
        let geometry = Geometry::of(size).ok_or_else(|| ClientError::TooLarge(label.into()))?;
        Ok(Self { content: Content::Assembled(content), path: label.into(), geometry, encryption: None })
    }

    pub(crate) fn from_bytes(bytes: Vec<u8>, label: &str) -> Result<Self, ClientError> {
        let size = bytes.len() as u64;
        Self::assembled(Arc::new(bytes), size, label.as_ref())
    }

    pub fn geometry(&self) -> Geometry {
        self.geometry
    }

    pub(super) fn changed(&self) -> ClientError {
        ClientError::Changed(self.path.clone())
    }

    /// Fills `buffer` from `offset` on, with zeros where the file has ended.
    pub(super) fn read_padded(&self, buffer: &mut [u8], offset: u64) -> Result<(), ClientError> {
        let len = self.geometry.size().saturating_sub(offset).min(buffer.len() as u64);
        let (content, padding) = buffer.split_at_mut(len as usize);
        padding.fill(0);
        let file = match &self.content {
            Content::File(file, _) => file,
            Content::Assembled(_) if content.is_empty() => return Ok(()),
            Content::Assembled(assembled) => return assembled.read_at(content, offset),
        };
        let read = self.read_file(file, content, offset);
        // Checked after the read, so that it vouches for these bytes; and first, so that a file that
        // shrank is not reported as a read error.
        self.check_unchanged()?;
        read.map_err(|cause| ClientError::Read { path: self.path.clone(), cause })
    }

    fn read_file(&self, file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let Some(Encryption { encryptor, head, .. }) = self.encryption.as_deref() else {
            return file.read_exact_at(buffer, offset);
        };
        encryptor.read_at(buffer, offset, &|plain, offset| {
            let copied = head.get(offset as usize..).unwrap_or_default().read(plain)?;
            file.read_exact_at(&mut plain[copied..], offset.saturating_sub(head.len() as u64))
        })
    }

    pub(super) fn check_unchanged(&self) -> Result<(), ClientError> {
        let Content::File(file, opened) = &self.content else { return Ok(()) };
        let now = stamp(file).map_err(|cause| ClientError::Read { path: self.path.clone(), cause })?;
        if now == *opened { Ok(()) } else { Err(self.changed()) }
    }
}

/// Also returns whether it is a regular file of a known size.
fn open_file(path: &Path) -> Result<(File, bool), ClientError> {
    let unreadable = |cause| ClientError::Read { path: path.into(), cause };
    let file = File::open(path).map_err(unreadable)?;
    let metadata = file.metadata().map_err(unreadable)?;
    if metadata.is_dir() {
        return Err(ClientError::Directory(path.into()));
    }
    let has_size = verified_size(&file).is_some();
    Ok((file, has_size))
}

fn stamp(file: &File) -> io::Result<(u64, SystemTime)> {
    let metadata = file.metadata()?;
    Ok((metadata.len(), metadata.modified()?))
}
