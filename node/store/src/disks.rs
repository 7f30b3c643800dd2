//! A store's disks together: opening them, and choosing among them.

use crate::{
    DiskPlan, DiskState, StoreError,
    disk::Disk,
    index::Index,
    layout::{Layout, remove_file},
    space::free_bytes,
};
use holdfast_primitives::PieceId;
use std::{
    cmp::Reverse,
    fs::File,
    sync::{Arc, Mutex},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Indexes {
    Keep,
    Rebuild,
}

pub(crate) struct Disks {
    /// Never empty.
    pub(crate) open: Vec<Arc<Disk>>,
    /// Those that could not be opened.
    pub(crate) lost: Vec<DiskState>,
}

impl Disks {
    /// Every disk is checked before any is changed. One that fails is left out, unless all do.
    pub(crate) fn open(plans: &[DiskPlan], owner: &str, indexes: Indexes) -> Result<Self, StoreError> {
        let mut claims = Vec::new();
        for plan in plans {
            claims.push(match claim(plan, owner, indexes) {
                Err(
                    refusal @ (StoreError::Locked { .. }
                    | StoreError::WrongOwner { .. }
                    | StoreError::NewerSchema { .. }),
                ) => {
                    return Err(refusal);
                }
                outcome => outcome,
            });
        }
        let shards = Arc::new([const { Mutex::new(()) }; 256]);
        let (mut disks, mut last_fault) = (Self { open: Vec::new(), lost: Vec::new() }, None);
        for (plan, claim) in plans.iter().zip(claims) {
            let opened = claim.and_then(|lock| {
                if indexes == Indexes::Rebuild {
                    delete_index(plan)?;
                }
                Disk::open(plan, lock, owner, shards.clone())
            });
            match opened {
                Ok(disk) => disks.open.push(Arc::new(disk)),
                Err(fault) => disks.lost.push(plan.state(Err(last_fault.insert(fault)))),
            }
        }
        if disks.open.is_empty() {
            let no_disk =
                || StoreError::Io { path: ".".into(), cause: std::io::Error::other("a store needs a disk") };
            return Err(last_fault.unwrap_or_else(no_disk));
        }
        Ok(disks)
    }

    /// The disk to ask for this piece. If none has it, any will say so.
    pub(crate) fn holder(&self, piece: &PieceId) -> &Arc<Disk> {
        let has_it = |disk: &Disk| self.open.len() == 1 || disk.contains(piece).unwrap_or(false);
        // It moves under this lock, and so is not missed between two disks.
        let _guard = (self.open.len() > 1).then(|| self.open[0].lock_shard(piece));
        let best = self.open.iter().min_by_key(|disk| (!has_it(disk), disk.is_failing()));
        best.unwrap_or(&self.open[0])
    }

    /// Those that take new pieces, the best first.
    pub(crate) fn takers(&self, keep_free: u64) -> Vec<&Arc<Disk>> {
        let free = |disk: &Disk| free_bytes(&disk.layout.dir).unwrap_or(0).saturating_sub(keep_free);
        let mut takers: Vec<_> = self.open.iter().filter(|disk| !disk.plan.is_draining).collect();
        takers.sort_by_cached_key(|disk| (disk.is_failing(), Reverse(disk.space.room().min(free(disk)))));
        takers
    }

    /// The answers of the disks that work. It fails only if none does.
    pub(crate) fn ask_all<T>(
        &self,
        ask: impl Fn(&Disk) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let (mut answers, mut fault) = (Vec::new(), None);
        for disk in &self.open {
            match ask(disk) {
                Ok(answer) => answers.push(answer),
                Err(error) => fault = Some(error),
            }
        }
        fault.filter(|_| answers.is_empty()).map_or(Ok(answers), Err)
    }

    /// The caller holds the shard's lock, and has just made the piece durable on `kept`.
    pub(crate) fn erase_other_copies(&self, piece: &PieceId, kept: &Arc<Disk>) {
        for disk in self.open.iter().filter(|disk| !Arc::ptr_eq(disk, kept)) {
            if disk.index.contains(piece).unwrap_or(false)
                && let Err(error) = disk.erase(piece)
            {
                tracing::warn!(%error, "cannot remove the old copy of a piece");
            }
        }
    }
}

fn claim(plan: &DiskPlan, owner: &str, indexes: Indexes) -> Result<File, StoreError> {
    plan.check_presence()?;
    let layout = Layout::new(&plan.dir);
    let lock = layout.lock()?;
    match Index::check(&layout, owner) {
        Err(StoreError::Index { .. }) if indexes == Indexes::Rebuild => Ok(lock),
        outcome => outcome.map(|()| lock),
    }
}

/// The log goes first, since a new index must not meet an old one's.
fn delete_index(plan: &DiskPlan) -> Result<(), StoreError> {
    let index = Layout::new(&plan.dir).index;
    ["sqlite-wal", "sqlite-shm", "sqlite"]
        .into_iter()
        .try_for_each(|kind| remove_file(&index.with_extension(kind)))
}
