//! The private directory in which a tree is built.
//!
//! Only this user can enter it, its content follows from one CID, and its links are made last. So no path in it leads
//! through a link.

use super::{Target, data_len, destination::Destination};
use crate::{
    ClientError, FolderError,
    folder::tree::{NodeId, Tree},
};
use holdfast_folder::{Kind, Metadata, apply_key};
use holdfast_util::fs::{start_writeback, sync_file_system};
use rayon::prelude::*;
use rustix::{
    fs::{self as at, AtFlags, CWD, FileType, Mode, OFlags, Timespec, Timestamps, UTIME_OMIT},
    io::Errno,
};
use std::{
    fs::{self, File},
    io,
    os::unix::fs::{FileExt, MetadataExt},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed},
};

/// The version of the directory's layout. It goes into its name, so no other version's is ever opened.
const RESUME_FORMAT: u8 = 1;
/// The name of the tree's top in it.
pub(super) const TOP: &str = "top";
pub(super) const PRIVATE_DIR: Mode = Mode::RWXU;
const PRIVATE_FILE: Mode = Mode::RUSR.union(Mode::WUSR);

pub(super) struct Staging {
    /// It is locked.
    pub dir: File,
    path: PathBuf,
    /// Where the top will be, for errors.
    destination: PathBuf,
    pub tree: Tree,
    /// For each node, whether it is a file of one chunk. Such a file is made, written and closed in one step.
    is_small: Vec<bool>,
    chunks_left: Vec<AtomicU32>,
    files_left: AtomicU64,
}

impl Staging {
    /// Makes all directories and large files. Of `targets`, it keeps those that an earlier attempt has not written.
    pub fn open(
        destination: &Destination,
        subject: &[u8; 32],
        tree: Tree,
        targets: &mut Vec<Target>,
    ) -> Result<Self, FolderError> {
        let hash = blake3::keyed_hash(subject, &[&[RESUME_FORMAT], destination.name()].concat());
        let path = destination.staging_parent().join(format!(".holdfast-{}.part", &hash.to_hex()[..16]));
        let unwritable = |cause| ClientError::Write { path: destination.staging_parent().into(), cause };
        let (dir, is_resumed) = open_private_dir(&path).map_err(unwritable)?;
        let mut is_small = vec![false; tree.nodes.len()];
        for target in targets.iter() {
            is_small[target.node as usize] = u64::from(target.chunk.len) == tree.metadata(target.node).size();
        }
        let chunks_left = is_small.iter().map(|_| AtomicU32::new(0)).collect();
        let destination = destination.path().into();
        let staging = Self { dir, path, destination, tree, is_small, chunks_left, files_left: 0.into() };
        let prepared = staging.prepare(targets, is_resumed);
        if prepared.is_err() && !is_resumed {
            staging.discard();
        }
        prepared.map(|()| staging)
    }

    fn prepare(&self, targets: &mut Vec<Target>, is_resumed: bool) -> Result<(), FolderError> {
        if !is_resumed {
            self.check_room(targets)?;
        }
        for (node, metadata) in self.tree.iter().filter(|(node, _)| !self.is_small[*node as usize]) {
            self.at_node(node, |path| self.create(path, metadata, is_resumed))?;
        }
        if is_resumed {
            let is_written: Vec<bool> = targets.par_iter().map(|target| self.is_written(target)).collect();
            let mut is_written = is_written.into_iter();
            targets.retain(|_| is_written.next() == Some(false));
            self.check_room(targets)?;
        }
        for target in targets {
            let is_first = self.chunks_left[target.node as usize].fetch_add(1, Relaxed) == 0;
            self.files_left.fetch_add(is_first.into(), Relaxed);
        }
        Ok(())
    }

    /// A small folder can name one chunk a million times.
    fn check_room(&self, targets: &[Target]) -> Result<(), FolderError> {
        let needed = data_len(targets);
        // Some file systems report no size at all.
        let disk = at::fstatvfs(&self.dir).ok().filter(|disk| disk.f_blocks > 0);
        match disk.map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize)) {
            Some(free) if free < needed => {
                Err(FolderError::DiskTooSmall { path: self.destination.clone(), needed, free })
            }
            _ => Ok(()),
        }
    }

    fn create(&self, path: &Path, metadata: &Metadata, is_resumed: bool) -> io::Result<()> {
        let found = is_resumed.then(|| at::statat(&self.dir, path, AtFlags::SYMLINK_NOFOLLOW).ok()).flatten();
        let reopen = |mode| at::chmodat(&self.dir, path, mode, AtFlags::empty());
        match (&metadata.kind, found.map(|found| FileType::from_raw_mode(found.st_mode))) {
            (Kind::Dir, Some(FileType::Directory)) => reopen(PRIVATE_DIR)?,
            (Kind::Dir, _) => at::mkdirat(&self.dir, path, PRIVATE_DIR)?,
            (Kind::File(size), Some(FileType::RegularFile)) => {
                reopen(PRIVATE_FILE)?;
                self.open_file(path, OFlags::WRONLY)?.set_len(*size)?;
            }
            (Kind::File(size), _) => self.create_file(path)?.set_len(*size)?,
            (_, Some(FileType::Symlink)) => at::unlinkat(&self.dir, path, AtFlags::empty())?,
            _ => {}
        }
        Ok(())
    }

    /// After a power cut, a file's size and time say nothing of its bytes. A small file that is wrong is removed.
    fn is_written(&self, Target { chunk, node, offset }: &Target) -> bool {
        let (path, is_small) = (self.tree.path_in(TOP.as_ref(), *node), self.is_small[*node as usize]);
        let check = || {
            let (file, mut bytes) = (self.open_file(&path, OFlags::RDONLY)?, vec![0; chunk.len as usize]);
            file.read_exact_at(&mut bytes, *offset)?;
            chunk.key.iter().for_each(|key| apply_key(key, 0, &mut bytes));
            if is_small {
                set_metadata(&file, self.tree.metadata(*node))?;
            }
            io::Result::Ok(
                chunk.matches(&bytes) && file.metadata()?.len() == self.tree.metadata(*node).size(),
            )
        };
        let is_written = check().unwrap_or(false);
        if is_small && !is_written {
            let _ = at::unlinkat(&self.dir, &path, AtFlags::empty());
        }
        is_written
    }

    pub fn write(&self, writes: &[(&Target, &[u8])]) -> Result<(), FolderError> {
        writes.par_iter().try_for_each(|&(&Target { node, offset, .. }, bytes)| {
            self.at_node(node, |path| {
                if self.is_small[node as usize] {
                    let file = self.create_file(path)?;
                    file.write_all_at(bytes, 0)?;
                    return set_metadata(&file, self.tree.metadata(node));
                }
                let file = self.open_file(path, OFlags::WRONLY)?;
                file.write_all_at(bytes, offset).map(|()| start_writeback(&file, offset, bytes.len() as u64))
            })?;
            let is_last = self.chunks_left[node as usize].fetch_sub(1, Relaxed) == 1;
            self.files_left.fetch_sub(is_last.into(), Relaxed);
            Ok(())
        })
    }

    /// Makes the links, sets the remaining modes and times, and syncs it all. A directory comes after what is in it.
    pub fn finish(&self) -> Result<(), FolderError> {
        for (node, metadata) in self.tree.iter().rev().filter(|(node, _)| !self.is_small[*node as usize]) {
            self.at_node(node, |path| match &metadata.kind {
                Kind::Link(target) => {
                    at::symlinkat(&target[..], &self.dir, path)?;
                    Ok(at::utimensat(&self.dir, path, &times(metadata), AtFlags::SYMLINK_NOFOLLOW)?)
                }
                _ => set_metadata(&self.open_file(path, OFlags::RDONLY)?, metadata),
            })?;
        }
        self.at_node(0, |_| sync_file_system(&self.dir))
    }

    /// How many files are whole, and how many there are.
    pub fn file_counts(&self) -> (u64, u64) {
        (self.tree.files - self.files_left.load(Relaxed), self.tree.files)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn discard(&self) {
        let _ = fs::remove_dir_all(&self.path);
    }

    fn at_node(&self, node: NodeId, work: impl FnOnce(&Path) -> io::Result<()>) -> Result<(), FolderError> {
        work(&self.tree.path_in(TOP.as_ref(), node)).map_err(|mut cause| {
            if cause.kind() == io::ErrorKind::AlreadyExists {
                // A second attempt would take the other member for its own work.
                self.discard();
                cause = io::Error::other("this file system takes its name for that of another member");
            }
            ClientError::Write { path: self.tree.path_in(&self.destination, node), cause }.into()
        })
    }

    fn create_file(&self, path: &Path) -> io::Result<File> {
        self.open_file(path, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)
    }

    fn open_file(&self, path: &Path, flags: OFlags) -> io::Result<File> {
        Ok(at::openat(&self.dir, path, flags | OFlags::NOFOLLOW | OFlags::CLOEXEC, PRIVATE_FILE)?.into())
    }
}

/// Also returns whether it was there already.
fn open_private_dir(path: &Path) -> io::Result<(File, bool)> {
    let existed = match at::mkdir(path, PRIVATE_DIR) {
        Err(Errno::EXIST) => true,
        made => made.map(|()| false)?,
    };
    let dir = open_dir(CWD, path)?;
    let found = dir.metadata()?;
    if existed && (found.uid() != rustix::process::geteuid().as_raw() || found.mode() & 0o022 != 0) {
        return Err(io::Error::other(format!("another user can write to {path:?}; remove it")));
    }
    dir.try_lock().map_err(|_| io::Error::other("another download is writing the same folder there"))?;
    Ok((dir, existed))
}

/// It fails at a link.
pub(super) fn open_dir(parent: impl std::os::fd::AsFd, name: impl rustix::path::Arg) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(at::openat(parent, name, flags, Mode::empty())?.into())
}

/// A file never gets the set-user-ID or the set-group-ID bit, with which a stranger's program would run as this user.
pub(super) fn set_metadata(file: &File, metadata: &Metadata) -> io::Result<()> {
    let allowed = if metadata.kind == Kind::Dir { 0o7777 } else { 0o1777 };
    match at::fchmod(file, Mode::from_raw_mode((metadata.mode & allowed).into())) {
        // A file system without modes, such as FAT.
        Ok(()) | Err(Errno::PERM | Errno::NOTSUP) => Ok(at::futimens(file, &times(metadata))?),
        Err(error) => Err(error.into()),
    }
}

fn times(metadata: &Metadata) -> Timestamps {
    Timestamps {
        last_access: Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT },
        last_modification: Timespec { tv_sec: metadata.seconds, tv_nsec: metadata.nanoseconds.into() },
    }
}
