//! A store's disks as they are configured, and what can be done with one that is not open.

use crate::{
    Held, Limit, StoreError,
    error::At,
    index::Index,
    layout::{Layout, create_dir_durably, if_present},
    space::free_bytes,
};
use holdfast_primitives::PieceId;
use std::{
    fs,
    path::{Path, PathBuf},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DiskPlan {
    pub dir: PathBuf,
    pub limit: Limit,
    /// It takes no new pieces.
    pub is_draining: bool,
}

/// How one disk stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DiskState {
    pub plan: DiskPlan,
    pub held: Held,
    /// What its filesystem has left.
    pub free_bytes: u64,
    /// Why it cannot be used, if it is lost.
    pub fault: Option<String>,
}

impl DiskPlan {
    /// Makes an empty directory a disk. One that is a disk already stays as it is. Any other is refused, since
    /// a store deletes what it does not know.
    pub fn format(dir: &Path) -> Result<(), StoreError> {
        let layout = Layout::new(dir);
        let mut entries = if_present(fs::read_dir(dir)).at(dir)?.into_iter().flatten().flatten();
        if !Self::is_formatted(dir) && entries.any(|entry| entry.file_name() != "lost+found") {
            return Err(std::io::Error::other(
                "it is not empty, and holds no store; give a directory of its own",
            ))
            .at(dir);
        }
        create_dir_durably(&layout.piece_shard(0))
    }

    pub fn is_formatted(dir: &Path) -> bool {
        Layout::new(dir).piece_shard(0).is_dir()
    }

    /// Reads the disk's index, whether or not a process has the store open.
    pub fn inspect(&self) -> DiskState {
        self.state(self.check_presence().and_then(|()| Index::peek(&Layout::new(&self.dir))))
    }

    /// What is really there, whatever the index says.
    pub fn count_files(&self) -> Result<Held, StoreError> {
        self.check_presence()?;
        let (layout, mut held) = (Layout::new(&self.dir), Held::default());
        for shard in (0..=u8::MAX).map(|shard| layout.piece_shard(shard)) {
            for entry in if_present(fs::read_dir(&shard)).at(&shard)?.into_iter().flatten() {
                let path = entry.at(&shard)?.path();
                if layout.piece_at(&path).is_some()
                    && let Some(file) = if_present(fs::metadata(&path)).at(&path)?
                {
                    held = Held { pieces: held.pieces + 1, bytes: held.bytes + file.len() };
                }
            }
        }
        Ok(held)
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
        match Index::peek(&Layout::new(&self.dir)) {
            Err(newer @ StoreError::NewerSchema { .. }) => Err(newer),
            _ => Ok(()),
        }
    }

    /// Fails with `Locked` while a process has the disk open. Otherwise none can, until this is dropped.
    pub fn lock(&self) -> Result<Option<fs::File>, StoreError> {
        self.dir.is_dir().then(|| Layout::new(&self.dir).lock()).transpose()
    }

    /// A store of one directory makes that anew if it is wiped. A disk with a limit of its own may be a mount
    /// point, and so never does: it would fill the filesystem underneath.
    pub(crate) fn makes_itself(&self) -> bool {
        matches!(self.limit, Limit::Raw(_))
    }

    pub(crate) fn check_presence(&self) -> Result<(), StoreError> {
        if self.makes_itself() || Self::is_formatted(&self.dir) {
            return Ok(());
        }
        Err(std::io::Error::other("it holds no store; is the disk mounted?")).at(&self.dir)
    }

    pub(crate) fn state(&self, held: Result<Held, impl ToString>) -> DiskState {
        let free_bytes = self.dir.ancestors().find_map(|dir| free_bytes(dir).ok()).unwrap_or(0);
        match held {
            Ok(held) => DiskState { plan: self.clone(), held, free_bytes, fault: None },
            Err(fault) => DiskState {
                plan: self.clone(),
                held: Held::default(),
                free_bytes: 0,
                fault: Some(fault.to_string()),
            },
        }
    }
}

impl DiskState {
    /// The raw bytes that it can still take.
    pub fn room(&self, keep_free: u64) -> u64 {
        if self.plan.is_draining {
            return 0;
        }
        self.plan.limit.room(self.held).min(self.free_bytes.saturating_sub(keep_free))
    }
}
