//! Old names of public items, kept so that code written against earlier releases compiles.

use crate::{DiskConfig, DiskLimit, DiskState, DiskUsage, PieceWriter, Store, StoreError, disk::Disk};
use holdfast_primitives::PieceId;
use std::panic::RefUnwindSafe;

pub use crate::{
    DiskConfig as DiskPlan, DiskLimit as Limit, DiskUsage as Held, HashedPiece as Hashed,
    IncomingPiece as Incoming, PieceWriter as Draft, SpaceShortage as Shortage,
};

// `Store` and `CheckedPiece` are unwind-safe, which `parking_lot`'s locks do not declare. A disk's shard locks
// guard no data, and its space counters change only by plain arithmetic.
impl RefUnwindSafe for Disk {}

impl Store {
    #[doc(hidden)]
    #[deprecated = "use `open_disks`"]
    pub fn on_disks(configs: &[DiskConfig], owner: &str) -> Result<Store, StoreError> {
        Self::open_disks(configs, owner)
    }

    #[doc(hidden)]
    #[deprecated = "use `open_and_reindex`"]
    pub fn reindexed(configs: &[DiskConfig], owner: &str) -> Result<Store, StoreError> {
        Self::open_and_reindex(configs, owner)
    }

    #[doc(hidden)]
    #[deprecated = "use `with_min_free`"]
    pub fn keeping_free(self, bytes: u64) -> Store {
        self.with_min_free(bytes)
    }

    #[doc(hidden)]
    #[deprecated = "use `writer`"]
    pub fn draft(&self, expected: u64) -> Result<PieceWriter, StoreError> {
        self.writer(expected)
    }

    #[doc(hidden)]
    #[deprecated = "use `is_intact`"]
    pub fn is_whole(&self, piece: &PieceId) -> Result<bool, StoreError> {
        self.is_intact(piece)
    }

    #[doc(hidden)]
    #[deprecated = "use `has_duplicates`"]
    pub fn has_spare_copies(&self, piece: &PieceId) -> bool {
        self.has_duplicates(piece)
    }

    #[doc(hidden)]
    #[deprecated = "use `remove_duplicates`"]
    pub fn drop_spare_copies(&self, piece: &PieceId) -> Result<(), StoreError> {
        self.remove_duplicates(piece)
    }
}

impl DiskState {
    #[doc(hidden)]
    #[deprecated = "use `available_bytes`"]
    pub fn room(&self, keep_free: u64) -> u64 {
        self.available_bytes(keep_free)
    }
}

impl DiskLimit {
    #[doc(hidden)]
    #[deprecated = "use `available_bytes`"]
    pub fn room(self, usage: DiskUsage) -> u64 {
        self.available_bytes(usage)
    }
}
