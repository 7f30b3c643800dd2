//! A directory of files that are on the gateway's disk, and not yet in the bank. Every call blocks.

use holdfast_util::fs::{commit, create_dir_durably, sync_dir};
use std::{
    fmt::Display,
    fs::{self, File},
    io,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    str::FromStr,
};
use tempfile::NamedTempFile;

pub struct StagingDir(PathBuf);

impl StagingDir {
    pub fn new(dir: PathBuf) -> Self {
        Self(dir)
    }

    /// Where a file of this name is, or would be. The directory is there afterwards.
    pub fn prepare(&self, name: impl Display) -> io::Result<PathBuf> {
        create_dir_durably(&self.0).map(|()| self.path(name))
    }

    pub fn path(&self, name: impl Display) -> PathBuf {
        self.0.join(name.to_string())
    }

    /// Moves a finished file in. It survives a power cut.
    pub fn commit(&self, name: impl Display, file: NamedTempFile) -> io::Result<()> {
        commit(file, &self.prepare(name)?)
    }

    /// A new file, whose name survives a power cut.
    pub(crate) fn create(&self, name: impl Display) -> io::Result<File> {
        let file = File::options().write(true).create_new(true).open(self.prepare(name)?)?;
        sync_dir(&self.0).map(|()| file)
    }

    pub fn open(&self, name: impl Display) -> io::Result<File> {
        File::open(self.path(name))
    }

    pub fn remove(&self, name: impl Display) {
        let _ = fs::remove_file(self.path(name));
    }

    /// The files whose names parse, the oldest first, with their sizes.
    pub fn list<Name: FromStr>(&self) -> io::Result<Vec<(Name, u64)>> {
        create_dir_durably(&self.0)?;
        Ok(list_files(&self.0)?.into_iter().map(|(name, found)| (name, found.size())).collect())
    }
}

/// The oldest first.
pub(crate) fn list_files<Name: FromStr>(dir: &Path) -> io::Result<Vec<(Name, fs::Metadata)>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        if let (Ok(name), Ok(file)) = (entry.file_name().to_string_lossy().parse(), entry.metadata()) {
            found.push((name, file));
        }
    }
    found.sort_unstable_by_key(|(_, file)| (file.mtime(), file.mtime_nsec()));
    Ok(found)
}
