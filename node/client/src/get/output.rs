//! A file that gets its name only when it is whole.

use super::checkpoints::{Checkpoints, open_exclusively};
use crate::{Client, ClientError, Notice};
use holdfast_primitives::{PieceId, geometry::SEGMENT_SIZE};
use holdfast_util::{
    fs::{commit, copy_access, start_writeback},
    links,
};
use std::{
    fs::{self, File, Metadata, Permissions},
    io::{self, ErrorKind, Write},
    ops::Range,
    os::{fd::AsFd, unix::fs::PermissionsExt},
    path::{Path, PathBuf},
};
use tempfile::{NamedTempFile, TempPath};
use twox_hash::XxHash3_64;

/// The version of a partial download's two files. It goes into their name, so no other version's are ever opened.
const RESUME_FORMAT: u8 = 1;
/// How far back each write-back looks for pages that have reached the disk. A long download then reuses a few pages
/// of the cache, which is much faster than taking new ones, and evicts nothing else.
const WRITE_BACK_LAG: u64 = 64 << 20;

/// What a download writes. One goes on from another only if these are equal.
pub(crate) struct Content {
    pub file: PieceId,
    pub range: Range<u64>,
    pub is_decrypted: bool,
}

/// Dropped before [`OutputFile::finish`], it leaves nothing, or else what a later download can go on from.
pub(crate) struct OutputFile {
    path: PathBuf,
    /// `None` for a device, a pipe or an open descriptor, which must be written to and not replaced.
    temporary: Option<TempPath>,
    checkpoints: Option<(TempPath, Checkpoints)>,
    /// After the paths, so that it stays locked until they are removed.
    file: File,
    replaced: Option<Metadata>,
    /// An earlier download's bytes included.
    pub written: u64,
}

/// When it is dropped, it tells the user of a partial download that is left.
pub(crate) struct LeftoverNotice<'a> {
    client: &'a Client,
    path: Option<PathBuf>,
}

impl Drop for LeftoverNotice<'_> {
    fn drop(&mut self) {
        let has_checkpoints = |path: &PathBuf| fs::metadata(log_of(path)).is_ok_and(|log| log.len() > 0);
        if let Some(path) = self.path.take().filter(has_checkpoints) {
            self.client.notify(Notice::DownloadKept { path });
        }
    }
}

impl Client {
    pub(crate) async fn create_output(
        &self,
        path: &Path,
        content: Content,
    ) -> Result<(OutputFile, LeftoverNotice<'_>), ClientError> {
        // Opening a pipe waits for its reader.
        let path = path.to_owned();
        let output = tokio::task::spawn_blocking(move || OutputFile::create(&path, &content)).await??;
        if output.written > 0 {
            self.notify(Notice::ResumingDownload { bytes: output.written });
        }
        let path = output.checkpoints.as_ref().and(output.temporary.as_deref()).map(PathBuf::from);
        Ok((output, LeftoverNotice { client: self, path }))
    }
}

fn log_of(partial: &Path) -> PathBuf {
    partial.with_extension("sums")
}

impl OutputFile {
    fn create(path: &Path, content: &Content) -> Result<Self, ClientError> {
        if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(ClientError::Directory(path.into()));
        }
        Self::open(path, content).map_err(|cause| ClientError::Write { path: path.into(), cause })
    }

    fn open(path: &Path, content: &Content) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if links::is_descriptor(path) || existing.as_ref().is_some_and(|found| !found.is_file()) {
            return Ok(Self::new(open_in_place(path)?, path.into()));
        }
        // Through a symbolic link, it is the target that is replaced.
        let target = links::follow(path)?;
        let dir = target.parent().unwrap_or(&target);
        if !dir.is_dir() {
            let cause = format!("the directory {dir:?} does not exist; create it first");
            return Err(io::Error::new(ErrorKind::NotFound, cause));
        }
        let mode = if existing.is_some() { 0o600 } else { 0o666 };
        if content.range.end - content.range.start > SEGMENT_SIZE
            && let Ok(output) = Self::resume(&target, content, mode)
        {
            return Ok(Self { replaced: existing, ..output });
        }
        let temporary = tempfile::Builder::new()
            .prefix(".holdfast-")
            .suffix(".part")
            .permissions(Permissions::from_mode(mode))
            .tempfile_in(dir);
        // Only the kind, since the full error names the temporary file.
        let explain = |cause: io::Error| {
            io::Error::new(cause.kind(), format!("no file can be created in {dir:?}: {}", cause.kind()))
        };
        let (file, temporary) = temporary.map_err(explain)?.into_parts();
        Ok(Self { temporary: Some(temporary), replaced: existing, ..Self::new(file, target) })
    }

    fn new(file: File, path: PathBuf) -> Self {
        Self { path, temporary: None, checkpoints: None, file, replaced: None, written: 0 }
    }

    /// Fails if another download is using the same files.
    fn resume(target: &Path, Content { file, range, is_decrypted }: &Content, mode: u32) -> io::Result<Self> {
        let numbers = [file.raw_size, range.start, range.end].map(u64::to_le_bytes);
        let name = target.file_name().unwrap_or_default().as_encoded_bytes();
        let subject =
            [&[RESUME_FORMAT, (*is_decrypted).into()], &file.root[..], numbers.as_flattened(), name];
        let path =
            target.with_file_name(format!(".holdfast-{:016x}.part", XxHash3_64::oneshot(&subject.concat())));

        let mut data = open_exclusively(&path, mode)?;
        let (log_path, temporary) = (log_of(&path), TempPath::try_from_path(path)?);
        let log = open_exclusively(&log_path, 0o600)?;
        let log_path = TempPath::try_from_path(log_path)?;
        let (checkpoints, written) = Checkpoints::recover(&mut data, log)?;
        let checkpoints = Some((log_path, checkpoints));
        let mut output =
            Self { temporary: Some(temporary), checkpoints, written, ..Self::new(data, target.into()) };
        output.keep_when_dropped(written > 0);
        Ok(output)
    }

    fn keep_when_dropped(&mut self, keep: bool) {
        let log = self.checkpoints.as_mut().map(|(path, _)| path);
        self.temporary.iter_mut().chain(log).for_each(|path| path.disable_cleanup(keep));
    }

    pub fn finish(mut self) -> Result<(), ClientError> {
        self.keep_when_dropped(false);
        let Self { file, path, temporary, replaced, .. } = self;
        let Some(temporary) = temporary else { return Ok(()) };
        replaced
            .map_or(Ok(()), |replaced| copy_access(&replaced, &file))
            .and_then(|()| commit(NamedTempFile::from_parts(file, temporary), &path))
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
            let from = self.written.saturating_sub(WRITE_BACK_LAG);
            start_writeback(&self.file, from, self.written - from + count as u64);
        }
        self.written += count as u64;
        if let Some((_, checkpoints)) = &mut self.checkpoints
            && checkpoints.record(&bytes[..count])?
        {
            self.keep_when_dropped(true);
        }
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

    fn content(len: u64) -> Content {
        Content { file: holdfast_encoding::piece_of(b"file"), range: 0..len, is_decrypted: false }
    }

    #[test]
    fn a_partial_download_is_used_by_one_at_a_time_for_the_same_content_and_never_through_a_link() {
        let root = tempfile::tempdir().unwrap();
        let create = |len| OutputFile::create(&root.path().join("file"), &content(len)).unwrap();
        let mut first = create(1 << 30);
        first.write_all(&vec![7; 9 << 20]).unwrap();
        assert_eq!(create(1 << 30).written, 0);
        let partial = first.temporary.as_deref().unwrap().to_owned();
        drop(first);
        assert_eq!([create(1 << 30).written, create(1 << 31).written], [8 << 20, 0]);

        let victim = root.path().join("victim");
        fs::rename(&partial, &victim).unwrap();
        symlink(&victim, &partial).unwrap();
        let mut output = create(1 << 30);
        output.write_all(b"more").unwrap();
        assert_eq!((output.written, fs::metadata(&victim).unwrap().len()), (4, 8 << 20));
    }

    fn write(path: &Path, text: &str) {
        let mut output = OutputFile::create(path, &content(1)).unwrap();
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
        let error =
            OutputFile::create(&root.path().join("new/dir/x"), &content(1)).err().unwrap().to_string();
        assert!(error.ends_with("new/dir\" does not exist; create it first"), "{error}");
    }
}
