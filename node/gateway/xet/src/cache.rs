//! A tenant's part of the cache of xorbs, which all tenants share.

use holdfast_objects::{CacheReservation, FileCache, TenantId};
use holdfast_xet_format::Hash;
use std::{fs::File, io, path::Path, sync::Arc};

/// No tenant finds another's copy of a xorb. Every call blocks.
pub(crate) struct XorbCache {
    pub files: Arc<FileCache<Hash>>,
    pub tenant: TenantId,
}

impl XorbCache {
    fn key(&self, xorb: Hash) -> Hash {
        match self.tenant {
            TenantId::DEFAULT => xorb,
            tenant => Hash(blake3::keyed_hash(&xorb.0, tenant.to_string().as_bytes()).into()),
        }
    }

    pub fn reserve(&self, bytes: u64) -> CacheReservation {
        self.files.reserve(bytes)
    }

    pub fn move_in(&self, xorb: Hash, from: &Path) -> io::Result<()> {
        self.files.move_in(self.key(xorb), from)
    }

    pub fn move_out(&self, xorb: Hash, to: &Path) -> io::Result<()> {
        self.files.move_out(self.key(xorb), to)
    }

    pub fn get(&self, xorb: Hash) -> Option<File> {
        self.files.get(self.key(xorb))
    }

    pub fn discard(&self, xorb: Hash) {
        self.files.discard(self.key(xorb));
    }
}
