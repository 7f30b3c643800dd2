//! A disk that could not be opened with its store. One that was only absent is opened when it appears.

use crate::{DiskConfig, DiskState, DiskUsage, StoreError, disk::Disk};
use parking_lot::Mutex;
use std::{
    panic::RefUnwindSafe,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

pub(crate) struct LostDisk {
    config: DiskConfig,
    /// Why the last attempt to open it failed.
    fault: Mutex<String>,
    /// False once it has been found, even if it then failed: opening a broken disk may take long.
    is_awaited: AtomicBool,
    opened: OnceLock<Arc<Disk>>,
}

// Its lock guards only a message, which is replaced whole.
impl RefUnwindSafe for LostDisk {}

impl LostDisk {
    pub(crate) fn new(config: &DiskConfig, fault: &StoreError, is_absent: bool) -> Self {
        Self {
            config: config.clone(),
            fault: Mutex::new(fault.to_string()),
            is_awaited: is_absent.into(),
            opened: OnceLock::new(),
        }
    }

    pub(crate) fn opened(&self) -> Option<&Arc<Disk>> {
        self.opened.get()
    }

    pub(crate) fn is_awaited(&self) -> bool {
        self.is_awaited.load(Relaxed)
    }

    pub(crate) fn probe(&self) -> DiskState {
        match self.opened() {
            Some(disk) => disk.probe(),
            None => self.config.state(Err::<DiskUsage, _>(self.fault.lock().clone())),
        }
    }

    /// Calls `open` if the disk is awaited and has appeared. Returns whether that opened it.
    pub(crate) fn open_if_mounted(&self, open: impl FnOnce(&DiskConfig) -> Result<Disk, StoreError>) -> bool {
        if !self.is_awaited() || self.config.check_presence().is_err() {
            return false;
        }
        match open(&self.config) {
            Ok(disk) => {
                let is_new = self.opened.set(Arc::new(disk)).is_ok();
                self.is_awaited.store(false, Relaxed);
                tracing::info!(dir = %self.config.dir.display(), "a disk that was absent is in use again");
                is_new
            }
            Err(fault) => {
                if !fault.is_transient() && !matches!(fault, StoreError::Locked { .. }) {
                    self.is_awaited.store(false, Relaxed);
                }
                *self.fault.lock() = fault.to_string();
                false
            }
        }
    }
}
