//! A file to be stored. It is read more than once, so it must be seekable and must not change.

use crate::ClientError;
use holdfast_encoding::encode_parity;
use holdfast_primitives::{
    Geometry,
    geometry::{DATA_FRAGMENTS, MAX_FILE_SIZE},
};
use std::{
    fs::File,
    io::{self, Read},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

#[derive(Clone)]
pub struct Source {
    file: Arc<File>,
    path: PathBuf,
    geometry: Geometry,
    modified: SystemTime,
}

/// One segment's fragments, data then parity, in a buffer that is used again for the next.
#[derive(Default)]
pub(crate) struct Fragments {
    bytes: Vec<u8>,
    size: usize,
}

impl Fragments {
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
        let unreadable = |cause| ClientError::Read { path: path.into(), cause };
        let file = File::open(path).map_err(unreadable)?;
        let metadata = file.metadata().map_err(unreadable)?;
        if metadata.is_dir() {
            return Err(ClientError::Directory(path.into()));
        }
        // Files under /proc claim to be empty, and are not.
        if metadata.is_file() && metadata.len() > 0 { Self::of(file, path) } else { Self::spool(file, path) }
    }

    /// Copies a stream to a nameless temporary file. `label` stands for it in errors.
    pub fn spool(stream: impl Read, label: &Path) -> Result<Self, ClientError> {
        let unwritable = |cause| ClientError::Write { path: std::env::temp_dir(), cause };
        let mut file = tempfile::tempfile().map_err(unwritable)?;
        io::copy(&mut stream.take(MAX_FILE_SIZE + 1), &mut file).map_err(|cause| match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => unwritable(cause),
            _ => ClientError::Read { path: label.into(), cause },
        })?;
        Self::of(file, label)
    }

    fn of(file: File, path: &Path) -> Result<Self, ClientError> {
        let (size, modified) =
            stamp(&file).map_err(|cause| ClientError::Read { path: path.into(), cause })?;
        let geometry = Geometry::of(size).ok_or_else(|| ClientError::TooLarge(path.into()))?;
        Ok(Self { file: Arc::new(file), path: path.into(), geometry, modified })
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
        into.bytes.resize((DATA_FRAGMENTS + usize::from(parity)) * size, 0);
        let (data, rest) = into.bytes.split_at_mut(DATA_FRAGMENTS * size);
        let (content, padding) = data.split_at_mut(self.geometry.segment_len(index) as usize);
        padding.fill(0);

        let read =
            self.file.read_exact_at(content, index as u64 * holdfast_primitives::geometry::SEGMENT_SIZE);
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

    pub(crate) fn check_unchanged(&self) -> Result<(), ClientError> {
        let now = stamp(&self.file).map_err(|cause| ClientError::Read { path: self.path.clone(), cause })?;
        if now == (self.geometry.size(), self.modified) { Ok(()) } else { Err(self.changed()) }
    }
}

fn stamp(file: &File) -> io::Result<(u64, SystemTime)> {
    let metadata = file.metadata()?;
    Ok((metadata.len(), metadata.modified()?))
}
