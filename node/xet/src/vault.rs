//! The gateway's files in the bank. Nothing that is public about them tells what they hold.

use crate::{
    Keys,
    error::{Outcome, XetError},
    object::Head,
};
use holdfast_chain::{Chain, Key};
use holdfast_client::{Client, ClientError, Decrypted, Event, Identity, PutOptions, Source, Want};
use holdfast_primitives::{
    Geometry, PieceId,
    geometry::DATA_FRAGMENTS,
    views::{FileState, SpaceInfo},
};
use holdfast_xet_format::Xorb;
use std::{
    fs,
    io::Read,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
};
use tokio::{sync::Semaphore, task::spawn_blocking};

const BUCKET_PREFIX: &str = "xet/";
const FILE_NAME: &str = "object";

/// The mebibytes that may be between their hashing and their last fragment's delivery. Each deal waits a
/// block for its miners, so this sets the speed; more would leave deals waiting towards their deadlines.
const WINDOW: u32 = 520;
/// What a small object counts as.
const LEAST_SHARE: u32 = 8;
/// For the buffers of those that are being hashed or sent.
const MEMORY: u64 = 400 << 20;

#[derive(Clone)]
pub(crate) struct Vault {
    client: Client,
    key: Key,
    identity: Identity,
    /// It depends on the encryption key, so that a gateway with another sweeps none of these files.
    bucket: String,
    parity: u8,
    scratch: PathBuf,
    window: Arc<Semaphore>,
}

pub(crate) enum Content {
    Xorb(Xorb, PathBuf),
    Shard(bytes::Bytes),
}

pub(crate) struct Listing {
    pub ours: Vec<PieceId>,
    /// The account's objects that were made under another encryption key.
    pub others: usize,
    /// Whether the node is at the head of its chain.
    pub is_current: bool,
}

impl Vault {
    pub fn new(client: &Client, Keys { account, identity, .. }: &Keys, parity: u8, scratch: PathBuf) -> Self {
        let tag = blake3::derive_key("holdfast xet bucket 1", identity.recipient().as_bytes());
        let each =
            2 * holdfast_primitives::geometry::FRAGMENT_SIZE * (DATA_FRAGMENTS as u64 + u64::from(parity));
        Self {
            client: client.taking_turns((MEMORY / each) as usize),
            key: account.clone(),
            identity: identity.clone(),
            bucket: format!("{BUCKET_PREFIX}{}", hex::encode(&tag[..8])),
            parity,
            scratch,
            window: Arc::new(Semaphore::new(WINDOW as usize)),
        }
    }

    pub fn chain(&self) -> &Chain {
        self.client.chain()
    }

    /// Names the chain, the account and the encryption key.
    pub fn owner(&self) -> String {
        format!("{:?} {} {}", self.chain().genesis_hash(), self.key.account(), self.bucket)
    }

    /// With the number of the block that it was read at.
    pub async fn space(&self) -> Outcome<(SpaceInfo, u32)> {
        let (chain, account) = (self.chain(), self.key.account());
        let read = chain.at_best(|best| async move { Ok((chain.space(best, &account).await?, best.number)) });
        let (space, number) = read.await?;
        Ok((space.ok_or(ClientError::NoSpace(account))?, number))
    }

    /// Returns once the object can be read from the miners, and its block is final.
    pub async fn put(&self, content: Content) -> Outcome<PieceId> {
        let size = match &content {
            Content::Xorb(xorb, _) => xorb.stored_len(),
            Content::Shard(bytes) => bytes.len() as u64,
        };
        let share =
            self.window.clone().acquire_many_owned((size.div_ceil(1 << 20) as u32).max(LEAST_SHARE)).await;
        self.check_space(size).await?;
        let source = self.encrypt(content).await?;
        let share = Mutex::new(share.ok());
        let client = self.client.observed(Arc::new(move |event| match event {
            Event::Sending { done, total } if done == total => {
                share.lock().unwrap_or_else(PoisonError::into_inner).take();
            }
            Event::MinerFault { miner, fault } => tracing::warn!("miner {miner}: {fault}"),
            _ => {}
        }));
        let options = PutOptions {
            bucket_name: self.bucket.clone(),
            parity: self.parity,
            ..PutOptions::named(FILE_NAME)
        };
        Ok(client.put(&self.key, source, &options).await?.file)
    }

    /// Spares the work on an object that the chain would refuse.
    async fn check_space(&self, size: u64) -> Outcome<()> {
        let ((space, block), needed) =
            (self.space().await?, Geometry::of(size).map_or(0, |file| file.stored_bytes(self.parity)));
        if block >= space.expires_at {
            return Err(XetError::SpaceExpired);
        }
        let free = space.free_bytes();
        if needed > free { Err(ClientError::NotEnoughSpace { needed, free }.into()) } else { Ok(()) }
    }

    async fn encrypt(&self, content: Content) -> Outcome<Source> {
        let (identity, dir) = (self.identity.clone(), self.scratch.clone());
        spawn_blocking(move || match content {
            Content::Xorb(xorb, path) => {
                Ok(Source::open_encrypted(&path, Head::Xorb(xorb).encode(), &identity)?)
            }
            Content::Shard(bytes) => {
                let head = Head::of_shard(&bytes).encode();
                fs::create_dir_all(&dir)?;
                Ok(Source::encrypt(Read::chain(&head[..], &bytes[..]), "a shard".as_ref(), &identity, &dir)?)
            }
        })
        .await?
    }

    /// The object's head, and the rest of it.
    pub async fn open(&self, object: PieceId, want: Want) -> Outcome<(Head, Decrypted)> {
        let mut rest = self.client.decrypt(&object, &self.identity, want).await?;
        spawn_blocking(move || {
            Head::decode(&mut |buffer| Ok(rest.read_exact(buffer)?)).map(|head| (head, rest))
        })
        .await?
    }

    pub async fn check(&self, object: PieceId) -> Outcome<()> {
        Ok(self.client.check_readable(&object).await?)
    }

    /// One that is gone already counts as removed.
    pub async fn remove(&self, object: PieceId) -> Outcome<()> {
        match self.client.remove(&self.key, &object).await {
            Err(ClientError::Unknown(_) | ClientError::NotOwner { .. }) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    /// Those that can be read, as of the final block.
    pub async fn list(&self) -> Outcome<Listing> {
        let at = self.chain().heads().finalized;
        let mut files = self.chain().user_files(at, &self.key.account()).await?;
        files.retain(|file| {
            file.stat != FileState::Transfer && file.bucket_name.starts_with(BUCKET_PREFIX.as_bytes())
        });
        let ours: Vec<_> = files
            .iter()
            .filter(|file| file.bucket_name == self.bucket.as_bytes())
            .map(|file| file.file_hash)
            .collect();
        Ok(Listing { others: files.len() - ours.len(), ours, is_current: self.chain().is_fresh(at).await? })
    }
}
