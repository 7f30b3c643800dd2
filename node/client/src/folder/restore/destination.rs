//! Where a restored tree goes: checking what is there first, and moving the tree in at the end.

use super::staging::{PRIVATE_DIR, Staging, TOP, open_dir, set_metadata};
use crate::{ClientError, FolderError, folder::tree::Tree};
use holdfast_folder::Kind;
use holdfast_util::{
    fs::{copy_access, sync_file_system},
    links,
};
use rustix::{
    fs::{self as at, AtFlags, Dir, FileType, Mode, RenameFlags, Stat},
    io::Errno,
};
use std::{
    ffi::{OsStr, OsString},
    fs::{self, File, FileTimes},
    io,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

pub(super) struct Destination {
    path: PathBuf,
    /// Whether it is a directory that exists.
    is_merge: bool,
    overwrite: bool,
}

impl Destination {
    /// Fails if something is in the way of one of the tree's members.
    pub fn check(path: &Path, tree: &Tree, overwrite: bool) -> Result<Self, FolderError> {
        let unwritable = |cause| ClientError::Write { path: path.into(), cause };
        // The user chose this path, so a link there is followed, unless a link is to take its place.
        let path = match tree.metadata(0).kind {
            Kind::Link(_) => std::path::absolute(path),
            _ if path.exists() => fs::canonicalize(path),
            _ => links::follow(path).and_then(std::path::absolute),
        };
        let path: PathBuf = path.map_err(unwritable)?.components().collect();
        let destination = Self { is_merge: path.is_dir() && !path.is_symlink(), path, overwrite };
        if !destination.staging_parent().is_dir() || !destination.is_merge && destination.name().is_empty() {
            let cause =
                format!("the directory {:?} does not exist; create it first", destination.staging_parent());
            return Err(unwritable(io::Error::other(cause)).into());
        }
        // For each member, whether a directory has its path already.
        let mut is_merged = Vec::with_capacity(tree.nodes.len());
        for (node, metadata) in tree.iter() {
            let may_exist = node == 0 || is_merged[tree.nodes[node as usize].parent as usize];
            let path = may_exist.then(|| tree.path_in(&destination.path, node));
            let found = path.and_then(|path| Some((fs::symlink_metadata(&path).ok()?.is_dir(), path)));
            if let Some((is_dir, path)) = &found {
                destination.check_clash(metadata.kind == Kind::Dir, *is_dir, path)?;
            }
            is_merged.push(found.is_some_and(|(is_dir, _)| is_dir));
        }
        Ok(destination)
    }

    fn check_clash(&self, ours_is_dir: bool, theirs_is_dir: bool, path: &Path) -> Result<(), FolderError> {
        match (ours_is_dir, theirs_is_dir) {
            (false, true) => Err(FolderError::DirectoryInTheWay(path.into())),
            (_, false) if !self.overwrite => Err(FolderError::Exists(path.into())),
            _ => Ok(()),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn name(&self) -> &[u8] {
        self.path.file_name().unwrap_or_default().as_bytes()
    }

    /// A directory on the destination's file system.
    pub fn staging_parent(&self) -> &Path {
        self.path.parent().filter(|_| !self.is_merge).unwrap_or(&self.path)
    }

    /// Moves the finished tree here, and removes the staging directory.
    pub fn take(&self, staging: &Staging) -> Result<(), FolderError> {
        let unwritable = |cause| ClientError::Write { path: self.path.clone(), cause };
        let parent = File::open(self.staging_parent()).map_err(unwritable)?;
        // A directory that had other things in it keeps its own mode, whatever the folder says.
        let was_empty = self.is_merge && names_in(&parent).map_err(unwritable)?.len() == 1;
        if self.is_merge {
            self.merge(&staging.dir, TOP.as_ref(), &parent, &self.path)?;
        } else {
            let replaced = fs::symlink_metadata(&self.path).ok().filter(|found| found.is_file());
            if let (Some(replaced), Kind::File(_)) = (replaced, &staging.tree.metadata(0).kind) {
                File::open(staging.path().join(TOP))
                    .and_then(|new| copy_access(&replaced, &new))
                    .map_err(unwritable)?;
            }
            self.move_member(&staging.dir, TOP.as_ref(), &parent, &self.path)?;
        }
        staging.discard();
        if was_empty {
            // It may be another user's.
            let _ = set_metadata(&parent, staging.tree.metadata(0));
        }
        let synced = if self.is_merge { sync_file_system(&parent) } else { parent.sync_all() };
        Ok(synced.map_err(unwritable)?)
    }

    /// Moves all that is in the staged directory `name` into `theirs`, which is at `path`.
    fn merge(&self, from: &File, name: &OsStr, theirs: &File, path: &Path) -> Result<(), FolderError> {
        let open = || {
            at::chmodat(from, name, PRIVATE_DIR, AtFlags::empty())?;
            let ours = open_dir(from, name)?;
            Ok((names_in(&ours)?, ours))
        };
        let (names, ours) = open().map_err(|cause| ClientError::Write { path: path.into(), cause })?;
        names.iter().try_for_each(|name| self.move_member(&ours, name, theirs, &path.join(name)))
    }

    /// Moves `name` into the directory `to`, where its path is `path`. Every step is relative to an open directory, and
    /// follows no link.
    fn move_member(&self, from: &File, name: &OsStr, to: &File, path: &Path) -> Result<(), FolderError> {
        let unwritable =
            |cause: io::Error| FolderError::from(ClientError::Write { path: path.into(), cause });
        let stat = |dir, name| at::statat(dir, name, AtFlags::SYMLINK_NOFOLLOW);
        let (ours, new_name) =
            (stat(from, name).map_err(|cause| unwritable(cause.into()))?, path.file_name().unwrap_or(name));
        let Ok(theirs) = stat(to, new_name) else {
            return rename(from, name, &ours, to, new_name, RenameFlags::NOREPLACE).map_err(unwritable);
        };
        self.check_clash(is_dir(&ours), is_dir(&theirs), path)?;
        if !is_dir(&theirs) {
            if is_dir(&ours) {
                at::unlinkat(to, new_name, AtFlags::empty()).map_err(|cause| unwritable(cause.into()))?;
            }
            return rename(from, name, &ours, to, new_name, RenameFlags::empty()).map_err(unwritable);
        }
        let dir = open_dir(to, new_name).map_err(unwritable)?;
        let modified = open_dir(from, name).and_then(|ours| ours.metadata()?.modified());
        // With `overwrite`, it takes the stored mode and time. That fails, and need not succeed, if it is another user's.
        if self.overwrite {
            let _ = at::fchmod(&dir, mode_of(&theirs) | PRIVATE_DIR);
        }
        self.merge(from, name, &dir, path)?;
        if self.overwrite {
            let _ = at::fchmod(&dir, mode_of(&ours));
            let _ = modified.and_then(|modified| dir.set_times(FileTimes::new().set_modified(modified)));
        }
        Ok(())
    }
}

fn rename(
    from: &File,
    name: &OsStr,
    found: &Stat,
    to: &File,
    new_name: &OsStr,
    flags: RenameFlags,
) -> io::Result<()> {
    // A directory that moves to another must be writable, for its `..`.
    let is_locked = is_dir(found) && !mode_of(found).contains(PRIVATE_DIR);
    let unlock = || at::chmodat(from, name, PRIVATE_DIR, AtFlags::empty()).map_err(io::Error::from);
    let unlocked = is_locked.then(|| unlock().and_then(|()| open_dir(from, name))).transpose()?;
    match at::renameat_with(from, name, to, new_name, flags) {
        // Not every file system knows the flags.
        Err(Errno::INVAL | Errno::NOSYS) => at::renameat(from, name, to, new_name)?,
        renamed => renamed?,
    }
    unlocked.map_or(Ok(()), |dir| Ok(at::fchmod(dir, mode_of(found))?))
}

fn names_in(dir: &File) -> io::Result<Vec<OsString>> {
    let names =
        Dir::read_from(dir)?.map(|entry| Ok(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned()));
    names.filter(|name| !name.as_ref().is_ok_and(|name| name == "." || name == "..")).collect()
}

fn is_dir(found: &Stat) -> bool {
    FileType::from_raw_mode(found.st_mode) == FileType::Directory
}

fn mode_of(found: &Stat) -> Mode {
    Mode::from_raw_mode(found.st_mode)
}
