//! Stores, reads and lists the gateway's encrypted objects in the bank. Their public metadata does not reveal
//! what they hold.

use crate::{
    GatewayKeys,
    error::{XetError, XetResult},
    object::ObjectHeader,
};
use holdfast_chain::{Chain, Key};
use holdfast_client::{
    Client, ClientError, Decrypted, Event, Identity, Notice, PutOptions, ReadAhead, Sharing, Source,
};
use holdfast_primitives::{
    Geometry, PieceId,
    views::{FileState, SpaceInfo},
};
use holdfast_xet_format::Xorb;
use parking_lot::Mutex;
use std::{
    fs,
    io::Read,
    path::PathBuf,
    sync::{Arc, Once},
};
use tokio::{sync::Semaphore, task::spawn_blocking};

const BUCKET_PREFIX: &str = "xet/";
const FILE_NAME: &str = "object";

/// How many MiB may be in flight, from hashing to the delivery of the last fragment. Each deal waits a block
/// for its miners, so this sets the throughput; a larger window would leave deals waiting close to their
/// deadlines.
const WINDOW_MIB: u32 = 520;
/// A smaller object counts as this much of the window.
const MIN_OBJECT_MIB: u32 = 8;
/// How many objects are hashed or sent at once. Each takes about 80 MB.
const MAX_CONCURRENT_PUTS: usize = 4;

#[derive(Clone)]
pub(crate) struct ObjectStore {
    client: Client,
    key: Key,
    identity: Identity,
    /// Derived from the encryption key, so that a gateway with another key sweeps none of these files.
    bucket: String,
    parity: u8,
    temp_dir: PathBuf,
    window: Arc<Semaphore>,
}

pub(crate) enum ObjectContent {
    Xorb(Xorb, PathBuf),
    Shard(bytes::Bytes),
}

pub(crate) struct ObjectListing {
    pub ours: Vec<PieceId>,
    /// The account's objects that were made under another encryption key.
    pub others: usize,
    /// Whether the node is at the head of its chain.
    pub is_current: bool,
}

impl ObjectStore {
    pub fn new(
        client: &Client,
        GatewayKeys { account, identity, .. }: &GatewayKeys,
        parity: u8,
        temp_dir: PathBuf,
    ) -> Self {
        let tag = blake3::derive_key("holdfast xet bucket 1", identity.recipient().as_bytes());
        let old_runtime = Once::new();
        let client = client.with_notices(move |notice| match notice {
            // It holds for every object until the chain is upgraded.
            Notice::OwnCopiesUnsupported => old_runtime.call_once(|| tracing::warn!("{notice}")),
            _ => tracing::warn!("{notice}"),
        });
        Self {
            client: client.with_concurrency(MAX_CONCURRENT_PUTS),
            key: account.clone(),
            identity: identity.clone(),
            bucket: format!("{BUCKET_PREFIX}{}", hex::encode(&tag[..8])),
            parity,
            temp_dir,
            window: Arc::new(Semaphore::new(WINDOW_MIB as usize)),
        }
    }

    pub fn chain(&self) -> &Chain {
        self.client.chain()
    }

    /// Names the chain, the account and the encryption key.
    pub fn owner(&self) -> String {
        format!("{:?} {} {}", self.chain().genesis_hash(), self.key.account(), self.bucket)
    }

    /// The account's space, and the number of the block that it was read at.
    pub async fn space(&self) -> XetResult<(SpaceInfo, u32)> {
        let account = self.key.account();
        let read = self
            .chain()
            .best()
            .snapshot(|state| async move { Ok((state.space(&account).await?, state.block().number)) });
        let (space, number) = read.await?;
        Ok((space.ok_or(ClientError::NoSpace(account))?, number))
    }

    /// Returns once the object can be read from the miners, and its block is finalized.
    pub async fn put(&self, content: ObjectContent) -> XetResult<PieceId> {
        let size = match &content {
            ObjectContent::Xorb(xorb, _) => xorb.stored_len(),
            ObjectContent::Shard(bytes) => bytes.len() as u64,
        };
        let permit =
            self.window.clone().acquire_many_owned((size.div_ceil(1 << 20) as u32).max(MIN_OBJECT_MIB)).await;
        self.check_space(size).await?;
        let source = self.encrypt(content).await?;
        // The window's permit is released once the last fragment is sent, without waiting for finality.
        let permit = Mutex::new(permit.ok());
        let client = self.client.with_observer(Arc::new(move |event| match event {
            Event::Sending { done, total } if done == total => {
                permit.lock().take();
            }
            Event::MinerFault { miner, fault } => tracing::warn!("miner {miner}: {fault}"),
            _ => {}
        }));
        let options = PutOptions {
            bucket_name: self.bucket.clone(),
            parity: self.parity,
            ..PutOptions::named(FILE_NAME)
        };
        Ok(client.put_with(&self.key, source, &options, Sharing::PreferOwn).await?.file)
    }

    /// Avoids encoding an object that the chain would refuse.
    async fn check_space(&self, size: u64) -> XetResult<()> {
        let ((space, block), needed) =
            (self.space().await?, Geometry::of(size).map_or(0, |file| file.stored_bytes(self.parity)));
        if block >= space.expires_at {
            return Err(XetError::SpaceExpired);
        }
        let free = space.free_bytes();
        if needed > free { Err(ClientError::NotEnoughSpace { needed, free }.into()) } else { Ok(()) }
    }

    async fn encrypt(&self, content: ObjectContent) -> XetResult<Source> {
        let (identity, dir) = (self.identity.clone(), self.temp_dir.clone());
        spawn_blocking(move || match content {
            ObjectContent::Xorb(xorb, path) => {
                Ok(Source::open_encrypted(&path, ObjectHeader::Xorb(xorb).encode(), &identity)?)
            }
            ObjectContent::Shard(bytes) => {
                let header = ObjectHeader::of_shard(&bytes).encode();
                fs::create_dir_all(&dir)?;
                Ok(Source::encrypt(
                    Read::chain(&header[..], &bytes[..]),
                    "a shard".as_ref(),
                    &identity,
                    &dir,
                )?)
            }
        })
        .await?
    }

    /// Returns the object's header, and a reader for the rest.
    pub async fn open(&self, object: PieceId, read_ahead: ReadAhead) -> XetResult<(ObjectHeader, Decrypted)> {
        let mut rest = self.client.decrypt(&object, &self.identity, read_ahead).await?;
        spawn_blocking(move || {
            ObjectHeader::decode(&mut |buffer| Ok(rest.read_exact(buffer)?)).map(|header| (header, rest))
        })
        .await?
    }

    /// Anyone can store a copy of an object, and remove it again, so only the gateway's counts.
    pub async fn check_readable(&self, object: PieceId) -> XetResult<()> {
        Ok(self.client.check_owned_readable(&self.key.account(), &object).await?)
    }

    /// An object that is already gone counts as removed.
    pub async fn remove(&self, object: PieceId) -> XetResult<()> {
        match self.client.remove(&self.key, &object).await {
            Err(ClientError::Unknown(_) | ClientError::NotOwner { .. }) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    /// Lists the readable objects, as of the finalized block.
    pub async fn list(&self) -> XetResult<ObjectListing> {
        let account = self.key.account();
        let read = self.chain().finalized().snapshot(|state| async move {
            Ok((state.user_files(&account).await?, state.is_fresh().await?))
        });
        let (mut files, is_current) = read.await?;
        files.retain(|file| {
            file.stat != FileState::Transfer && file.bucket_name.starts_with(BUCKET_PREFIX.as_bytes())
        });
        let ours: Vec<_> = files
            .iter()
            .filter(|file| file.bucket_name == self.bucket.as_bytes())
            .map(|file| file.file_hash)
            .collect();
        Ok(ObjectListing { others: files.len() - ours.len(), ours, is_current })
    }
}
