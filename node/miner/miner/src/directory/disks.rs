//! The `disks` of a miner's configuration, and changes to them. Each applies at the miner's next start.

use super::{Directory, config::exact_size};
use crate::MinerError;
use bytesize::ByteSize;
use holdfast_chain::Chain;
use holdfast_pdp::Ledger;
use holdfast_store::{DiskConfig, DiskLimit, StoreError};
use holdfast_util::text::Parsed;
use serde::Deserialize;
use std::{
    fs::File,
    path::{Path, PathBuf},
};
use toml_edit::{Array, InlineTable, Value};

const DEFAULT_STORE_DIR: &str = "store";
/// Every release makes this file at a miner's first start, once the store is open.
const SIGN_OF_FIRST_START: &str = "ipfs.sqlite";

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DiskEntry {
    /// Relative to the miner's directory.
    path: PathBuf,
    limit: Parsed<ByteSize>,
    #[serde(default)]
    drain: bool,
}

impl Directory {
    pub fn disks(&self) -> Result<Vec<DiskConfig>, MinerError> {
        let entries = self.extra_keys()?.disks;
        if entries.is_empty() {
            // The store creates a directory with a raw limit, and takes any other for a mount point.
            let limit = if self.is_default_store_absent() { DiskLimit::Total } else { DiskLimit::Raw };
            let limit = limit(self.config.capacity_bytes);
            return Ok(vec![DiskConfig { dir: self.default_store(), limit, is_draining: false }]);
        }
        self.check_disjoint(&entries)?;
        Ok(entries.iter().map(|entry| self.disk_config(entry)).collect())
    }

    /// The owner that the store records and checks. Under another chain or account nothing in the store would
    /// be owed, and the sweeper would delete all of it.
    pub fn store_owner(&self, chain: &Chain) -> Result<String, MinerError> {
        Ok(format!("account {} on chain {:#x}", self.account()?, chain.genesis_hash()))
    }

    /// Fails while the miner runs, and keeps it from starting until these are dropped.
    pub fn lock_disks(&self) -> Result<Vec<File>, MinerError> {
        let lock = |disk: &DiskConfig| match disk.lock() {
            Err(held @ StoreError::Locked { .. }) => Some(Err(held.into())),
            // A disk that fails must not hold up the others.
            outcome => outcome.ok().flatten().map(Ok),
        };
        self.disks()?.iter().filter_map(lock).collect()
    }

    /// Fails, and changes nothing, if a process has a disk open, a newer version wrote any of the directory, or the
    /// miner's only store has gone.
    pub fn check_usable(&self) -> Result<(), MinerError> {
        if self.extra_keys()?.disks.is_empty() && self.is_default_store_absent() {
            let why = "holds no store, though this miner has run before; mount its disk. If the disk is gone for \
                good, run `holdfast miner disk remove --force` on this path to start with an empty store";
            return Err(disk_error(&self.default_store(), why.into()));
        }
        let _stopped = self.lock_disks()?;
        self.disks()?.iter().try_for_each(DiskConfig::check_schema)?;
        Ok(Ledger::check(&self.path)?)
    }

    /// Adds a disk. For one that is listed already, it sets the limit and stops any draining.
    pub fn add_disk(&self, path: &Path, limit: ByteSize) -> Result<(), MinerError> {
        let (mut entries, added) =
            (self.entries()?, DiskEntry { path: absolute(path)?, limit: Parsed(limit), drain: false });
        if self.disk_config(&added).limit.available_bytes(Default::default()) == 0 {
            return Err(disk_error(path, format!("would have no room for a piece within {limit}")));
        }
        match self.find(&entries, path) {
            // It may be a mount point, whose disk is absent.
            Ok(_) if !DiskConfig::is_formatted(path) => {
                let why = "is listed, and holds no store; mount it, or make way for a new one with `disk remove --force`";
                return Err(disk_error(path, why.into()));
            }
            Ok(known) => entries[known] = DiskEntry { path: entries[known].path.clone(), ..added },
            Err(_) => entries.push(added),
        }
        self.check_disjoint(&entries)?;
        DiskConfig::format_owned_like(path, &self.path)?;
        self.save(&entries)
    }

    pub fn drain_disk(&self, path: &Path) -> Result<(), MinerError> {
        let mut entries = self.entries()?;
        let index = self.find(&entries, path)?;
        entries[index].drain = true;
        let states: Vec<_> = entries.iter().map(|entry| self.disk_config(entry).inspect()).collect();
        let to_move: u64 =
            states.iter().filter(|disk| disk.plan.is_draining).map(|disk| disk.held.bytes).sum();
        let available = states.iter().fold(0, |available: u64, disk| {
            available.saturating_add(disk.available_bytes(self.config.keep_free_bytes))
        });
        if available == 0 {
            return Err(disk_error(
                path,
                "cannot be drained, since no other disk has room; add one first".into(),
            ));
        }
        if available < to_move {
            let [to_move, available] = [to_move, available].map(ByteSize);
            return Err(disk_error(
                path,
                format!(
                    "cannot be drained: {to_move} must move, and the other disks have room for {available}"
                ),
            ));
        }
        self.save(&entries)
    }

    /// Updates the path of a disk whose directory has been moved, copied or mounted elsewhere.
    pub fn move_disk(&self, from: &Path, to: &Path) -> Result<(), MinerError> {
        let (_stopped, mut entries) = (self.lock_disks()?, self.listed_or_default()?);
        let index = self.find(&entries, from)?;
        // The old disk may be unreadable: that may be why it is being moved.
        let old = self.disk_config(&entries[index]).count_files().unwrap_or_default();
        entries[index].path = absolute(to)?;
        self.check_disjoint(&entries)?;
        if !DiskConfig::is_formatted(to) {
            return Err(disk_error(
                to,
                "holds no store; move or mount the disk's directory there first".into(),
            ));
        }
        let new = self.disk_config(&entries[index]).count_files()?;
        if new.pieces < old.pieces || new.bytes < old.bytes {
            return Err(disk_error(to, format!("holds less than {from:?}; copy it again")));
        }
        self.save(&entries)
    }

    /// Removes a disk from the list, and deletes no file. With `force`, any pieces on it are abandoned.
    pub fn remove_disk(&self, path: &Path, force: bool) -> Result<(), MinerError> {
        let mut entries = self.entries()?;
        let disk = self.disk_config(&entries.remove(self.find(&entries, path)?));
        // A running miner keeps to the list that it started with, and so may still put pieces here.
        let lock = disk.lock();
        let why = match disk.count_files().map(|files| files.pieces) {
            Ok(_) if entries.is_empty() => "is the only disk; add another first".into(),
            Ok(pieces @ 1..) if !force => {
                format!("still holds {pieces} piece(s); drain it, or give them up with --force")
            }
            Err(fault) if !force => format!("cannot be read ({fault}); if it is gone for good, add --force"),
            _ if matches!(lock, Err(StoreError::Locked { .. })) => "is in use; stop the miner first".into(),
            _ if entries.is_empty() => {
                // The default store takes over, and must not look like one that is not mounted.
                DiskConfig::format_owned_like(&self.default_store(), &self.path)?;
                return self.save(&entries);
            }
            _ => return self.save(&entries),
        };
        Err(disk_error(path, why))
    }

    fn default_store(&self) -> PathBuf {
        self.path.join(DEFAULT_STORE_DIR)
    }

    fn has_run(&self) -> bool {
        self.path.join(SIGN_OF_FIRST_START).exists()
    }

    /// For a miner that lists no disks.
    fn is_default_store_absent(&self) -> bool {
        self.has_run() && !DiskConfig::has_store(&self.default_store())
    }

    /// The list to edit. It starts with the default store if the miner has used that.
    fn entries(&self) -> Result<Vec<DiskEntry>, MinerError> {
        let is_unused = self.extra_keys()?.disks.is_empty()
            && !DiskConfig::is_formatted(&self.default_store())
            && !self.has_run();
        if is_unused { Ok(Vec::new()) } else { self.listed_or_default() }
    }

    fn listed_or_default(&self) -> Result<Vec<DiskEntry>, MinerError> {
        let default = DiskEntry {
            path: DEFAULT_STORE_DIR.into(),
            limit: Parsed(ByteSize(self.config.capacity_bytes)),
            drain: false,
        };
        Ok(Some(self.extra_keys()?.disks).filter(|listed| !listed.is_empty()).unwrap_or(vec![default]))
    }

    fn disk_config(&self, entry: &DiskEntry) -> DiskConfig {
        let path = entry.path.to_str().map_or(entry.path.as_path(), |text| text.trim().as_ref());
        DiskConfig {
            dir: self.path.join(path),
            limit: DiskLimit::Total(entry.limit.0.as_u64()),
            is_draining: entry.drain,
        }
    }

    fn find(&self, entries: &[DiskEntry], path: &Path) -> Result<usize, MinerError> {
        let found = entries
            .iter()
            .position(|entry| resolve_links(&self.disk_config(entry).dir) == resolve_links(path));
        found.ok_or_else(|| {
            disk_error(path, "is not one of this miner's disks; `miner disk list` shows them".into())
        })
    }

    fn check_disjoint(&self, entries: &[DiskEntry]) -> Result<(), MinerError> {
        let dirs: Vec<PathBuf> =
            entries.iter().map(|entry| resolve_links(&self.disk_config(entry).dir)).collect();
        for (index, dir) in dirs.iter().enumerate() {
            if let Some(other) =
                dirs[..index].iter().find(|other| other.starts_with(dir) || dir.starts_with(other))
            {
                return Err(disk_error(
                    dir,
                    format!("and {other:?} are the same disk, or one is inside the other"),
                ));
            }
        }
        Ok(())
    }

    fn save(&self, entries: &[DiskEntry]) -> Result<(), MinerError> {
        let mut list = Array::new();
        for DiskEntry { path, limit, drain } in entries {
            let fields: [(&str, Value); 3] = [
                ("path", path.to_string_lossy().as_ref().into()),
                ("limit", exact_size(limit.0.as_u64()).into()),
                ("drain", (*drain).into()),
            ];
            list.push_formatted(Value::from(InlineTable::from_iter(fields)).decorated("\n    ", ""));
        }
        list.set_trailing_comma(true);
        list.set_trailing("\n");
        self.set("disks", list.into())
    }
}

fn absolute(path: &Path) -> Result<PathBuf, MinerError> {
    let absolute =
        std::path::absolute(path).map_err(|cause| MinerError::File { path: path.into(), cause })?;
    let is_text = absolute.to_str().is_some_and(|text| text == text.trim());
    if is_text {
        Ok(absolute)
    } else {
        Err(disk_error(path, "must be UTF-8, with no space at its end".into()))
    }
}

/// Resolves symbolic links in the part of the path that exists.
fn resolve_links(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolve = |known: &Path| Some(known.canonicalize().ok()?.join(path.strip_prefix(known).ok()?));
    path.ancestors().find_map(resolve).unwrap_or_else(|| path.clone())
}

fn disk_error(path: &Path, why: String) -> MinerError {
    MinerError::Disk { path: path.into(), why }
}
