//! A file that gets its name only when it is whole.

use crate::ClientError;
use holdfast_util::fs::{commit, start_writeback};
use std::{
    fs::{self, File, Permissions},
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};
use tempfile::{NamedTempFile, TempPath};

/// Dropped before [`OutputFile::finish`], it leaves nothing.
pub(crate) struct OutputFile {
    file: File,
    path: PathBuf,
    /// `None` for a device or a pipe, which must be written to and not replaced.
    temporary: Option<TempPath>,
    written: u64,
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self, ClientError> {
        let unwritable = |cause| ClientError::Write { path: path.into(), cause };
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir)
            || path.as_os_str().as_encoded_bytes().ends_with(b"/")
        {
            return Err(ClientError::Directory(path.into()));
        }
        if existing.as_ref().is_some_and(|found| !found.is_file()) {
            let file = File::options().write(true).open(path).map_err(unwritable)?;
            return Ok(Self { file, path: path.into(), temporary: None, written: 0 });
        }
        // Through a symbolic link, it is the target that is replaced.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path)).map_err(unwritable)?;
        let mode = existing.map_or(Permissions::from_mode(0o666), |found| found.permissions());
        let temporary = tempfile::Builder::new()
            .prefix(".holdfast-")
            .suffix(".part")
            .permissions(mode)
            .tempfile_in(target.parent().unwrap_or(&target));
        // Only the kind, since the full error names the temporary file.
        let (file, temporary) = temporary.map_err(|cause| unwritable(cause.kind().into()))?.into_parts();
        Ok(Self { file, path: target, temporary: Some(temporary), written: 0 })
    }

    pub fn finish(self) -> Result<(), ClientError> {
        let Self { file, path, temporary, .. } = self;
        let Some(temporary) = temporary else { return Ok(()) };
        commit(NamedTempFile::from_parts(file, temporary), &path)
            .map_err(|cause| ClientError::Write { path, cause })
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.file.write(bytes)?;
        if self.temporary.is_some() {
            // The disk works during the download, so the final sync has little left to wait for.
            start_writeback(&self.file, self.written, count as u64);
        }
        self.written += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
