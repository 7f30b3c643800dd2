//! File operations that survive a power cut once they return `Ok`. All of them block.
//!
//! They follow one order: sync the content, give it its name, then sync the directory that holds the name.

use crate::links;
use std::{
    fs::{self, DirBuilder, File, Metadata, Permissions},
    io::{self, ErrorKind, Write},
    os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, PermissionsExt, fchown},
    path::Path,
};
use tempfile::NamedTempFile;

/// Makes the names in `dir` durable: those created, renamed or removed.
pub fn sync_dir(dir: &Path) -> io::Result<()> {
    File::open(dir)?.sync_all()
}

/// Creates `dir` and any missing parents.
pub fn create_dir_durably(dir: &Path) -> io::Result<()> {
    if dir.is_dir() { Ok(()) } else { create_missing_dirs(dir, 0o777) }
}

/// As [`create_dir_durably`], but only the owner can enter the directories that it creates. It also syncs the
/// name of a `dir` that exists, which a process that was killed may have left unsynced.
pub fn create_private_dir(dir: &Path) -> io::Result<()> {
    if dir.is_dir() { sync_dir(&dir.join("..")) } else { create_missing_dirs(dir, 0o700) }
}

/// Works from the top down, so that a killed process leaves at most one name unsynced.
fn create_missing_dirs(dir: &Path, mode: u32) -> io::Result<()> {
    let dir = std::path::absolute(dir)?;
    let missing: Vec<&Path> = dir.ancestors().skip(1).take_while(|parent| !parent.exists()).collect();
    for level in missing.into_iter().rev().chain([dir.as_path()]) {
        // `recursive` accepts a directory that another thread has just created.
        DirBuilder::new().recursive(true).mode(mode).create(level)?;
        sync_dir(parent_of(level))?;
    }
    Ok(())
}

/// Writes a file that only its owner can read, unless one exists. It appears whole or not at all.
///
/// Fails with [`ErrorKind::AlreadyExists`] if another process creates the file meanwhile.
pub fn write_if_absent(path: &Path, content: &str) -> io::Result<()> {
    if path.exists() {
        return Ok(());
    }
    let file = write_temporary(path, content)?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    sync_dir(parent_of(path))
}

/// Writes a file atomically. One that exists [keeps its owner, group and mode](copy_access), and a new one can be
/// read only by its owner. If `path` is a symbolic link, it is the target that is written.
pub fn replace(path: &Path, content: &str) -> io::Result<()> {
    let path = links::follow(path)?;
    let existing = fs::metadata(&path).ok();
    if existing.as_ref().is_some_and(|found| !found.is_file()) {
        return Err(io::Error::new(ErrorKind::InvalidInput, "it is not a regular file"));
    }
    let file = write_temporary(&path, content)?;
    if let Some(existing) = &existing {
        copy_access(existing, file.as_file())?;
    }
    commit(file, &path)
}

/// Gives `new` the owner, group and mode of the file that it is to replace, as far as this user may. It does not
/// copy the set-user-ID and set-group-ID bits, which were granted to other content.
pub fn copy_access(old: &Metadata, new: &File) -> io::Result<()> {
    let (current, mut mode) = (new.metadata()?, old.mode() & 0o777);
    if current.gid() != old.gid() && fchown(new, None, Some(old.gid())).is_err() {
        // The group that it has instead gets no more than everyone had.
        mode &= 0o707 | ((mode & 0o007) << 3);
    }
    if current.mode() & 0o777 != mode {
        new.set_permissions(Permissions::from_mode(mode))?;
    }
    if current.uid() != old.uid() {
        // Only root can give a file away.
        let _ = fchown(new, Some(old.uid()), None);
    }
    Ok(())
}

fn write_temporary(beside: &Path, content: &str) -> io::Result<NamedTempFile> {
    create_dir_durably(parent_of(beside))?;
    let mut file = NamedTempFile::new_in(parent_of(beside))?;
    file.write_all(content.as_bytes())?;
    Ok(file)
}

/// Moves a finished temporary file to `path` on the same file system, atomically replacing any file there.
pub fn commit(file: NamedTempFile, path: &Path) -> io::Result<()> {
    file.as_file().sync_all()?;
    file.persist(path)?;
    sync_dir(parent_of(path))
}

/// Moves a finished directory tree to `path`, which must be absent or empty. Its files must be synced already.
pub fn commit_dir(temporary: &Path, path: &Path) -> io::Result<()> {
    sync_tree(temporary)?;
    fs::rename(temporary, path)?;
    sync_dir(parent_of(path))
}

fn sync_tree(dir: &Path) -> io::Result<()> {
    for entry in fs::read_dir(dir)? {
        let path = entry?.path();
        if path.is_dir() {
            sync_tree(&path)?;
        }
    }
    sync_dir(dir)
}

fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Starts writing a range to disk, so that a later sync has little to wait for. It promises no durability.
///
/// The advice also frees the range's pages that are on disk already, and no others. So a large file reuses a
/// few pages and pushes nothing else out of the page cache.
#[cfg(target_os = "linux")]
pub fn start_writeback(file: &File, offset: u64, len: u64) {
    let _ = rustix::fs::fadvise(file, offset, len.try_into().ok(), rustix::fs::Advice::DontNeed);
}

/// Does nothing on this system.
#[cfg(not(target_os = "linux"))]
pub fn start_writeback(_: &File, _: u64, _: u64) {}

/// Syncs all of the file system that holds `file`. For many small files, that is far faster than a sync of each.
pub fn sync_file_system(file: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::fs::syncfs(file)?;
    #[cfg(not(target_os = "linux"))]
    rustix::fs::sync();
    file.sync_all()
}

/// The size of a regular file that ends where it says. Many under /proc and /sys do not, and so must be read as
/// streams. One that claims to be empty is never believed, since the check could consume its content.
pub fn verified_size(file: &File) -> Option<u64> {
    let size = file.metadata().ok().filter(Metadata::is_file)?.len();
    let bytes_at = |offset: u64| file.read_at(&mut [0], offset).ok();
    (bytes_at(size.checked_sub(1)?)? == 1 && bytes_at(size)? == 0).then_some(size)
}

/// Whether the file system is full, or the user's quota is spent.
pub fn is_disk_full(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rustix::io::Errno;
    use std::os::unix::fs::{FileTypeExt, chown, symlink};

    fn mode(path: &Path) -> u32 {
        fs::metadata(path).unwrap().permissions().mode() & 0o777
    }

    #[test]
    fn only_replace_overwrites_and_the_file_is_private() {
        let root = tempfile::tempdir().unwrap();
        let path = root.path().join("a/b/key");
        write_if_absent(&path, "first").unwrap();
        write_if_absent(&path, "second").unwrap();
        assert_eq!((fs::read_to_string(&path).unwrap().as_str(), mode(&path)), ("first", 0o600));
        replace(&path, "third").unwrap();
        assert_eq!((fs::read_to_string(&path).unwrap().as_str(), mode(&path)), ("third", 0o600));
        assert_eq!(fs::read_dir(root.path().join("a/b")).unwrap().count(), 1);
    }

    #[test]
    fn a_replaced_file_keeps_its_owner_its_mode_and_the_link_to_it() {
        let root = tempfile::tempdir().unwrap();
        let (file, link) = (root.path().join("etc/config"), root.path().join("link"));
        symlink("etc/config", &link).unwrap();
        replace(&link, "first").unwrap();
        fs::set_permissions(&file, Permissions::from_mode(0o664)).unwrap();
        if rustix::process::geteuid().is_root() {
            chown(&file, Some(1234), Some(5678)).unwrap();
        }
        let owner = || fs::metadata(&file).map(|found| (found.uid(), found.gid())).unwrap();
        let before = owner();
        replace(&link, "second").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&file).unwrap(), "second");
        assert_eq!((owner(), mode(&file)), (before, 0o664));
    }

    #[test]
    fn only_a_regular_file_is_replaced() {
        let root = tempfile::tempdir().unwrap();
        let socket = root.path().join("socket");
        let _listener = std::os::unix::net::UnixListener::bind(&socket).unwrap();
        assert_eq!(replace(&socket, "text").unwrap_err().kind(), ErrorKind::InvalidInput);
        assert!(fs::metadata(&socket).unwrap().file_type().is_socket());
    }

    #[test]
    fn directories_are_created_at_every_level_but_not_over_a_file() {
        let root = tempfile::tempdir().unwrap();
        let path = |name| root.path().join(name);
        for _ in 0..2 {
            create_private_dir(&path("a/b")).unwrap();
        }
        assert_eq!([mode(&path("a")), mode(&path("a/b"))], [0o700; 2]);
        fs::write(path("file"), "").unwrap();
        let failure = |name| create_dir_durably(&path(name)).unwrap_err().kind();
        assert_eq!(failure("file"), ErrorKind::AlreadyExists);
        assert_eq!(failure("file/a/b"), ErrorKind::NotADirectory);
    }

    #[test]
    fn a_tree_is_committed_whole_and_never_over_one_with_content() {
        let root = tempfile::tempdir().unwrap();
        let path = |name| root.path().join(name);
        replace(&path("one/keys/key"), "1").unwrap();
        replace(&path("two/keys/key"), "2").unwrap();
        commit_dir(&path("one"), &path("network")).unwrap();
        assert!(commit_dir(&path("two"), &path("network")).is_err());
        assert_eq!(fs::read_to_string(path("network/keys/key")).unwrap(), "1");
    }

    #[test]
    fn a_spent_quota_counts_as_a_full_disk() {
        let is_full = [Errno::NOSPC, Errno::DQUOT, Errno::IO].map(|errno| is_disk_full(&errno.into()));
        assert_eq!(is_full, [true, true, false]);
    }
}
