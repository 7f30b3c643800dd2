//! A file that gets its name only when it is whole.

use crate::ClientError;
use holdfast_util::{
    fs::{commit, copy_access, start_writeback},
    links,
};
use std::{
    fs::{self, File, Permissions},
    io::{self, ErrorKind, Write},
    os::{fd::AsFd, unix::fs::PermissionsExt},
    path::{Path, PathBuf},
};
use tempfile::{NamedTempFile, TempPath};

/// Dropped before [`OutputFile::finish`], it leaves nothing.
pub(crate) struct OutputFile {
    file: File,
    path: PathBuf,
    /// `None` for a device, a pipe or an open descriptor, which must be written to and not replaced.
    temporary: Option<TempPath>,
    written: u64,
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self, ClientError> {
        if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(ClientError::Directory(path.into()));
        }
        Self::open(path).map_err(|cause| ClientError::Write { path: path.into(), cause })
    }

    fn open(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if links::is_descriptor(path) || existing.as_ref().is_some_and(|found| !found.is_file()) {
            return Ok(Self { file: open_in_place(path)?, path: path.into(), temporary: None, written: 0 });
        }
        // Through a symbolic link, it is the target that is replaced.
        let target = links::follow(path)?;
        let dir = target.parent().unwrap_or(&target);
        if !dir.is_dir() {
            let cause = format!("the directory {dir:?} does not exist; create it first");
            return Err(io::Error::new(ErrorKind::NotFound, cause));
        }
        let temporary = tempfile::Builder::new()
            .prefix(".holdfast-")
            .suffix(".part")
            .permissions(Permissions::from_mode(if existing.is_some() { 0o600 } else { 0o666 }))
            .tempfile_in(dir);
        // Only the kind, since the full error names the temporary file.
        let explain = |cause: io::Error| {
            io::Error::new(cause.kind(), format!("no file can be created in {dir:?}: {}", cause.kind()))
        };
        let (file, temporary) = temporary.map_err(explain)?.into_parts();
        if let Some(existing) = &existing {
            copy_access(existing, &file)?;
        }
        Ok(Self { file, path: target, temporary: Some(temporary), written: 0 })
    }

    pub fn finish(self) -> Result<(), ClientError> {
        let Self { file, path, temporary, .. } = self;
        let Some(temporary) = temporary else { return Ok(()) };
        commit(NamedTempFile::from_parts(file, temporary), &path)
            .map_err(|cause| ClientError::Write { path, cause })
    }
}

fn open_in_place(path: &Path) -> io::Result<File> {
    match links::own_descriptor(path) {
        // Opened anew, it would not share its position with what else writes to it.
        Some(1) => io::stdout().as_fd().try_clone_to_owned().map(File::from),
        Some(2) => io::stderr().as_fd().try_clone_to_owned().map(File::from),
        // Whoever opened a descriptor's file has emptied it already, if it was to be emptied.
        _ => File::options().write(true).append(path.is_file()).open(path),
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

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::fs::{FileTypeExt, symlink};

    fn write(path: &Path, text: &str) {
        let mut output = OutputFile::create(path).unwrap();
        output.write_all(text.as_bytes()).unwrap();
        output.finish().unwrap();
    }

    #[test]
    fn a_link_stays_and_its_target_is_created_and_then_keeps_its_mode() {
        let root = tempfile::tempdir().unwrap();
        let (file, link) = (root.path().join("file"), root.path().join("link"));
        symlink("file", &link).unwrap();
        write(&link, "first");
        fs::set_permissions(&file, Permissions::from_mode(0o666)).unwrap();
        write(&link, "second");
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&file).unwrap(), "second");
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o666);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_descriptor_is_appended_to_and_its_file_is_not_replaced() {
        use std::os::fd::AsRawFd;
        let root = tempfile::tempdir().unwrap();
        let (path, link) = (root.path().join("file"), root.path().join("link"));
        let file = File::create(&path).unwrap();
        symlink(format!("/proc/self/fd/{}", file.as_raw_fd()), &link).unwrap();
        write(&link, "one ");
        write(&link, "two");
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&path).unwrap(), "one two");
    }

    #[test]
    fn a_named_pipe_is_written_to_and_stays() {
        let root = tempfile::tempdir().unwrap();
        let pipe = root.path().join("pipe");
        assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        let reader = std::thread::spawn({
            let pipe = pipe.clone();
            move || fs::read_to_string(pipe).unwrap()
        });
        write(&pipe, "text");
        assert!(fs::metadata(&pipe).unwrap().file_type().is_fifo());
        assert_eq!(reader.join().unwrap(), "text");
    }

    #[test]
    fn a_missing_directory_is_named() {
        let root = tempfile::tempdir().unwrap();
        let error = OutputFile::create(&root.path().join("new/dir/x")).err().unwrap().to_string();
        assert!(error.ends_with("new/dir\" does not exist; create it first"), "{error}");
    }
}
