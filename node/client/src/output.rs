//! A file that gets its name only when it is whole.

use crate::ClientError;
use std::{
    fs::{self, File, Permissions},
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};
use tempfile::TempPath;

/// Dropped before [`Output::finish`], it leaves nothing.
pub(crate) struct Output {
    file: File,
    path: PathBuf,
    /// `None` for a device or a pipe, which must be written to and not replaced.
    temporary: Option<TempPath>,
}

impl Output {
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
            return Ok(Self { file, path: path.into(), temporary: None });
        }
        // Through a symbolic link, it is the target that is replaced.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path)).map_err(unwritable)?;
        let mode = existing.map_or(Permissions::from_mode(0o666), |found| found.permissions());
        let temporary = tempfile::Builder::new()
            .prefix(".holdfast-")
            .suffix(".part")
            .permissions(mode)
            .tempfile_in(parent(&target));
        // Only the kind, since the full error names the temporary file.
        let (file, temporary) = temporary.map_err(|cause| unwritable(cause.kind().into()))?.into_parts();
        Ok(Self { file, path: target, temporary: Some(temporary) })
    }

    pub fn finish(self) -> Result<(), ClientError> {
        let Self { file, path, temporary } = self;
        let Some(temporary) = temporary else { return Ok(()) };
        let finish = || -> io::Result<()> {
            file.sync_all()?;
            temporary.persist(&path)?;
            File::open(parent(&path))?.sync_all()
        };
        finish().map_err(|cause| ClientError::Write { path, cause })
    }
}

fn parent(absolute: &Path) -> &Path {
    absolute.parent().unwrap_or(absolute)
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
