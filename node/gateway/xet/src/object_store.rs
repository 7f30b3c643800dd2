//! Stores, reads and lists one tenant's encrypted Xet objects in the bank.

use crate::{error::XetResult, index::Keeper, object::ObjectHeader};
use holdfast_client::{Decrypted, PutOptions, ReadAhead};
use holdfast_objects::{Bank, TenantId};
use holdfast_primitives::{PieceId, views::FileState};
use holdfast_xet_format::Xorb;
use parking_lot::Mutex;
use std::{collections::BTreeSet, path::PathBuf};
use tokio::task::spawn_blocking;

const API: &str = "xet";
/// Of the default tenant's bucket, under any encryption key.
const BUCKET_PREFIX: &str = "xet/";
const FILE_NAME: &str = "object";

pub(crate) struct ObjectStore {
    pub bank: Bank,
    bucket: String,
    parity: u8,
    temp_dir: PathBuf,
    /// The objects that have been listed or stored, and their bytes.
    known: Mutex<(BTreeSet<PieceId>, u64)>,
}

pub(crate) enum ObjectContent {
    Xorb(Xorb, PathBuf),
    Shard(bytes::Bytes, Keeper),
}

pub(crate) struct ObjectListing {
    pub ours: Vec<PieceId>,
    /// The account's objects that were made under another encryption key.
    pub others: usize,
    /// Whether the node is at the head of its chain.
    pub is_current: bool,
}

impl ObjectStore {
    pub fn new(bank: &Bank, tenant: TenantId, parity: u8, temp_dir: PathBuf) -> Self {
        Self {
            bank: bank.clone(),
            bucket: bank.bucket(API, tenant),
            parity,
            temp_dir,
            known: Mutex::default(),
        }
    }

    /// Names the chain, the account, the encryption key and the tenant.
    pub fn owner(&self) -> String {
        self.bank.owner(&self.bucket)
    }

    pub fn stored_bytes(&self) -> u64 {
        self.known.lock().1
    }

    fn count(&self, object: PieceId) {
        let (objects, bytes) = &mut *self.known.lock();
        *bytes += if objects.insert(object) { object.raw_size } else { 0 };
    }

    /// Returns once the object can be read from the miners, and its block is finalized.
    pub async fn put(&self, content: ObjectContent) -> XetResult<PieceId> {
        let options = PutOptions {
            bucket_name: self.bucket.clone(),
            parity: self.parity,
            ..PutOptions::named(FILE_NAME)
        };
        let object = match content {
            ObjectContent::Xorb(xorb, path) => {
                let size = xorb.stored_len();
                self.bank.put_file(ObjectHeader::Xorb(xorb).encode(), path, size, &options).await?
            }
            ObjectContent::Shard(bytes, keeper) => {
                let header = ObjectHeader::of_shard(&bytes, keeper).encode();
                self.bank.put_bytes(header, bytes, self.temp_dir.clone(), &options).await?
            }
        };
        self.count(object);
        Ok(object)
    }

    /// Returns the object's header, and a reader for the rest.
    pub async fn open(&self, object: PieceId, read_ahead: ReadAhead) -> XetResult<(ObjectHeader, Decrypted)> {
        let mut rest = self.bank.decrypt(object, read_ahead).await?;
        spawn_blocking(move || {
            ObjectHeader::decode(&mut |buffer| Ok(rest.read_exact(buffer)?)).map(|header| (header, rest))
        })
        .await?
    }

    pub async fn check_readable(&self, object: PieceId) -> XetResult<()> {
        Ok(self.bank.check_readable(object).await?)
    }

    /// An object that is already gone counts as removed.
    pub async fn remove(&self, object: PieceId) -> XetResult<()> {
        self.bank.remove(object).await?;
        self.uncount(object);
        Ok(())
    }

    pub fn uncount(&self, object: PieceId) {
        let (objects, bytes) = &mut *self.known.lock();
        *bytes -= if objects.remove(&object) { object.raw_size } else { 0 };
    }

    /// Lists the readable objects, as of the finalized block.
    pub async fn list(&self) -> XetResult<ObjectListing> {
        let (mut files, is_current) = self.bank.list().await?;
        let scope = if self.bucket.starts_with(BUCKET_PREFIX) { BUCKET_PREFIX } else { &self.bucket };
        files.retain(|file| {
            file.stat != FileState::Transfer && file.bucket_name.starts_with(scope.as_bytes())
        });
        let ours: Vec<_> = files
            .iter()
            .filter(|file| file.bucket_name == self.bucket.as_bytes())
            .map(|file| file.file_hash)
            .collect();
        ours.iter().for_each(|object| self.count(*object));
        Ok(ObjectListing { others: files.len() - ours.len(), ours, is_current })
    }
}
