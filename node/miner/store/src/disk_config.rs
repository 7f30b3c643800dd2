//! A disk's configuration, and the operations that work without opening the store.

use crate::{
    DiskLimit, DiskUsage, StoreError,
    error::WithPath,
    index::Index,
    layout::{Layout, if_present},
    space::free_bytes,
};
use holdfast_primitives::PieceId;
use holdfast_util::fs::create_dir_durably;
use std::{
    fs,
    os::unix::fs::{MetadataExt, chown},
    path::{Path, PathBuf},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DiskConfig {
    pub dir: PathBuf,
    pub limit: DiskLimit,
    /// A draining disk takes no new pieces.
    pub is_draining: bool,
}

/// The usage and health of one disk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DiskState {
    pub plan: DiskConfig,
    pub held: DiskUsage,
    /// What its filesystem has left.
    pub free_bytes: u64,
    /// Why it cannot be used, if it is lost.
    pub fault: Option<String>,
}

impl DiskConfig {
    /// Prepares an empty directory for use as a disk. A formatted one stays as it is. Any other is refused,
    /// since a store deletes files that it does not know.
    pub fn format(dir: &Path) -> Result<(), StoreError> {
        let layout = Layout::new(dir);
        let mut entries = if_present(fs::read_dir(dir)).at(dir)?.into_iter().flatten().flatten();
        if !Self::is_formatted(dir) && entries.any(|entry| entry.file_name() != "lost+found") {
            return Err(std::io::Error::other(
                "it is not empty, and holds no store; give a directory of its own",
            ))
            .at(dir);
        }
        let shard = layout.piece_shard(0);
        create_dir_durably(&shard).at(&shard)
    }

    /// As [`DiskConfig::format`]. If root runs it, a new disk and the directories that it needed get the owner and
    /// group of `model`, so that a miner that runs as that user can write to it.
    pub fn format_owned_like(dir: &Path, model: &Path) -> Result<(), StoreError> {
        if Self::is_formatted(dir) || !rustix::process::geteuid().is_root() {
            return Self::format(dir);
        }
        let (layout, owner) = (Layout::new(dir), fs::metadata(model).at(model)?);
        let is_missing = |parent: &&Path| !parent.as_os_str().is_empty() && !parent.exists();
        let mut dirs = vec![layout.piece_shard(0), layout.pieces, layout.dir];
        dirs.extend(dir.ancestors().skip(1).take_while(is_missing).map(PathBuf::from));
        Self::format(dir)?;
        if owner.uid() == 0 {
            return Ok(());
        }
        // From the inside out, so that the user cannot yet put a link in the place of the next one.
        dirs.iter().try_for_each(|dir| chown(dir, Some(owner.uid()), Some(owner.gid())).at(dir))
    }

    pub fn is_formatted(dir: &Path) -> bool {
        Layout::new(dir).piece_shard(0).is_dir()
    }

    /// Whether it is formatted or has an index, as a copy that dropped the empty directories still does.
    pub fn has_store(dir: &Path) -> bool {
        Self::is_formatted(dir) || Layout::new(dir).index.exists()
    }

    /// Reads the disk's index, whether or not a process has the store open.
    pub fn inspect(&self) -> DiskState {
        self.state(self.check_presence().and_then(|()| Index::read_usage(&Layout::new(&self.dir))))
    }

    /// Counts the piece files on the disk, whatever the index says.
    pub fn count_files(&self) -> Result<DiskUsage, StoreError> {
        self.check_presence()?;
        let (layout, mut usage) = (Layout::new(&self.dir), DiskUsage::default());
        for shard in (0..=u8::MAX).map(|shard| layout.piece_shard(shard)) {
            for entry in if_present(fs::read_dir(&shard)).at(&shard)?.into_iter().flatten() {
                let path = entry.at(&shard)?.path();
                if layout.piece_at(&path).is_some()
                    && let Some(file) = if_present(fs::metadata(&path)).at(&path)?
                {
                    usage = DiskUsage { pieces: usage.pieces + 1, bytes: usage.bytes + file.len() };
                }
            }
        }
        Ok(usage)
    }

    /// Whether the piece's file is there, with the right length.
    pub fn has_file(&self, piece: &PieceId) -> bool {
        Layout::new(&self.dir).has_file(piece).unwrap_or(false)
    }

    /// Fails for a disk of another owner or a newer schema.
    pub fn check_owner(&self, owner: &str) -> Result<(), StoreError> {
        match Index::check(&Layout::new(&self.dir), owner) {
            Err(StoreError::Io { .. } | StoreError::Index { .. }) => Ok(()),
            outcome => outcome,
        }
    }

    /// Fails for a disk of a newer schema.
    pub fn check_schema(&self) -> Result<(), StoreError> {
        match Index::read_usage(&Layout::new(&self.dir)) {
            Err(newer @ StoreError::NewerSchema { .. }) => Err(newer),
            _ => Ok(()),
        }
    }

    /// Locks the disk until the file is dropped. Fails with `Locked` while a process has the disk open.
    pub fn lock(&self) -> Result<Option<fs::File>, StoreError> {
        self.dir.is_dir().then(|| Layout::new(&self.dir).lock()).transpose()
    }

    /// Whether the directory is created again if it is wiped, as that of a single-directory store is. A disk
    /// with its own limit may be a mount point, and creating its directory would fill the filesystem
    /// underneath.
    pub(crate) fn creates_own_dir(&self) -> bool {
        matches!(self.limit, DiskLimit::Raw(_))
    }

    pub(crate) fn check_presence(&self) -> Result<(), StoreError> {
        if self.creates_own_dir() || Self::is_formatted(&self.dir) {
            return Ok(());
        }
        Err(std::io::Error::other("it holds no store; is the disk mounted?")).at(&self.dir)
    }

    pub(crate) fn state(&self, usage: Result<DiskUsage, impl ToString>) -> DiskState {
        let free_bytes = self.dir.ancestors().find_map(|dir| free_bytes(dir).ok()).unwrap_or(0);
        match usage {
            Ok(held) => DiskState { plan: self.clone(), held, free_bytes, fault: None },
            Err(fault) => DiskState {
                plan: self.clone(),
                held: DiskUsage::default(),
                free_bytes: 0,
                fault: Some(fault.to_string()),
            },
        }
    }
}

impl DiskState {
    /// The raw bytes that it can still take.
    pub fn available_bytes(&self, keep_free: u64) -> u64 {
        if self.plan.is_draining {
            return 0;
        }
        self.plan.limit.available_bytes(self.held).min(self.free_bytes.saturating_sub(keep_free))
    }
}
