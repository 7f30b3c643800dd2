//! A file to be stored. It is read more than once, so it must be seekable and must not change.

use crate::{ClientError, Identity, seal::Seal, workspace::Turn};
use holdfast_encoding::encode_parity;
use holdfast_primitives::{
    Geometry,
    geometry::{DATA_FRAGMENTS, MAX_FILE_SIZE},
};
use std::{
    fs::File,
    io::{self, BufReader, BufWriter, Read, Write},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

const COPY_STEP: usize = 256 << 10;

#[derive(Clone)]
pub struct Source {
    file: Arc<File>,
    path: PathBuf,
    geometry: Geometry,
    /// The file's size and time when it was opened.
    stamp: (u64, SystemTime),
    /// If it is encrypted as it is read: with the bytes that go before it.
    seal: Option<Arc<(Seal, Vec<u8>)>>,
}

/// One segment's fragments, data then parity, in a buffer that is used again for the next.
#[derive(Default)]
pub(crate) struct Fragments {
    bytes: Vec<u8>,
    size: usize,
    turn: Turn,
}

impl Drop for Fragments {
    fn drop(&mut self) {
        self.turn.give_back(std::mem::take(&mut self.bytes));
    }
}

impl Fragments {
    pub fn new(bytes: Vec<u8>, turn: Turn) -> Self {
        Self { bytes, size: 0, turn }
    }

    pub fn get(&self, place: usize) -> &[u8] {
        &self.bytes[place * self.size..][..self.size]
    }

    pub fn data(&self) -> &[u8] {
        &self.bytes[..DATA_FRAGMENTS * self.size]
    }
}

impl Source {
    /// A pipe or a device is copied to a temporary file first.
    pub fn open(path: &Path) -> Result<Self, ClientError> {
        let (file, is_plain) = open_file(path)?;
        if is_plain { Self::of(file, path) } else { Self::spool(file, path) }
    }

    /// Copies a stream to a nameless temporary file. `label` stands for it in errors.
    pub fn spool(stream: impl Read, label: &Path) -> Result<Self, ClientError> {
        Self::fill(&std::env::temp_dir(), label, |file| {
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
        Self::fill(dir, label, |file| {
            let mut writer = identity.encrypt(BufWriter::with_capacity(COPY_STEP, file))?;
            io::copy(&mut BufReader::with_capacity(COPY_STEP, stream.take(MAX_FILE_SIZE + 1)), &mut writer)?;
            writer.finish()?.flush()
        })
    }

    /// As [`Source::open`], encrypted, with `head` before the file's own bytes. Only a pipe or a device needs
    /// a temporary file.
    pub fn open_encrypted(path: &Path, head: Vec<u8>, identity: &Identity) -> Result<Self, ClientError> {
        let (file, is_plain) = open_file(path)?;
        if !is_plain {
            return Self::encrypt(Read::chain(&head[..], file), path, identity, &std::env::temp_dir());
        }
        let plain = Self::of(file, path)?;
        let seal = Seal::new(identity, head.len() as u64 + plain.stamp.0)
            .map_err(|cause| ClientError::Read { path: path.into(), cause })?;
        let geometry = Geometry::of(seal.size()).ok_or_else(|| ClientError::TooLarge(path.into()))?;
        Ok(Self { geometry, seal: Some(Arc::new((seal, head))), ..plain })
    }

    fn fill(
        dir: &Path,
        label: &Path,
        write: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<Self, ClientError> {
        let unwritable = |cause| ClientError::Write { path: dir.into(), cause };
        let mut file = tempfile::tempfile_in(dir).map_err(unwritable)?;
        write(&mut file).map_err(|cause| match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => unwritable(cause),
            _ => ClientError::Read { path: label.into(), cause },
        })?;
        Self::of(file, label)
    }

    /// A plain file that is open. `path` stands for it in errors.
    pub fn of(file: File, path: &Path) -> Result<Self, ClientError> {
        let (size, modified) =
            stamp(&file).map_err(|cause| ClientError::Read { path: path.into(), cause })?;
        let geometry = Geometry::of(size).ok_or_else(|| ClientError::TooLarge(path.into()))?;
        Ok(Self { file: Arc::new(file), path: path.into(), geometry, stamp: (size, modified), seal: None })
    }

    pub fn geometry(&self) -> Geometry {
        self.geometry
    }

    pub(crate) fn changed(&self) -> ClientError {
        ClientError::Changed(self.path.clone())
    }

    /// Reads a segment and makes `parity` parity fragments of it, which may be none.
    pub(crate) fn read_segment(
        &self,
        index: usize,
        parity: u8,
        into: &mut Fragments,
    ) -> Result<(), ClientError> {
        let size = self.geometry.fragment_size(index) as usize;
        into.size = size;
        let len = (DATA_FRAGMENTS + usize::from(parity)) * size;
        // It never shrinks, since growing again would mean zeroing it.
        if into.bytes.len() < len {
            into.bytes = vec![0; len];
        }
        let (data, rest) = into.bytes[..len].split_at_mut(DATA_FRAGMENTS * size);
        let (content, padding) = data.split_at_mut(self.geometry.segment_len(index) as usize);
        padding.fill(0);

        let read = self.read_at(content, index as u64 * holdfast_primitives::geometry::SEGMENT_SIZE);
        // Checked after the read, so that it vouches for these bytes; and first, so that a file that
        // shrank is not reported as a read error.
        self.check_unchanged()?;
        read.map_err(|cause| ClientError::Read { path: self.path.clone(), cause })?;

        if parity > 0 {
            let data = std::array::from_fn(|place| &data[place * size..][..size]);
            encode_parity(data, &mut rest.chunks_mut(size).collect::<Vec<_>>())?;
        }
        Ok(())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let Some((seal, head)) = self.seal.as_deref() else { return self.file.read_exact_at(buffer, offset) };
        seal.read_at(buffer, offset, &|plain, offset| {
            let copied = head.get(offset as usize..).unwrap_or_default().read(plain)?;
            self.file.read_exact_at(&mut plain[copied..], offset.saturating_sub(head.len() as u64))
        })
    }

    pub(crate) fn check_unchanged(&self) -> Result<(), ClientError> {
        let now = stamp(&self.file).map_err(|cause| ClientError::Read { path: self.path.clone(), cause })?;
        if now == self.stamp { Ok(()) } else { Err(self.changed()) }
    }
}

/// With whether it is a plain file of a known size.
fn open_file(path: &Path) -> Result<(File, bool), ClientError> {
    let unreadable = |cause| ClientError::Read { path: path.into(), cause };
    let file = File::open(path).map_err(unreadable)?;
    let metadata = file.metadata().map_err(unreadable)?;
    if metadata.is_dir() {
        return Err(ClientError::Directory(path.into()));
    }
    // Files under /proc claim to be empty, and are not.
    Ok((file, metadata.is_file() && metadata.len() > 0))
}

fn stamp(file: &File) -> io::Result<(u64, SystemTime)> {
    let metadata = file.metadata()?;
    Ok((metadata.len(), metadata.modified()?))
}
