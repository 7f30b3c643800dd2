//! The gateway's files in the bank. Their public names reveal nothing of what they hold.

use crate::{
    GatewayKeys, SigningSecret, TenantId,
    error::{ObjectError, Result},
};
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_chain::{AccountId, Chain, Key};
use holdfast_client::{
    Client, ClientError, Decrypted, Event, Identity, Notice, PutOptions, ReadAhead, Sharing, Source,
};
use holdfast_primitives::{
    Geometry, PieceId,
    geometry::DATA_FRAGMENTS,
    views::{OwnedFile, SpaceInfo},
};
use parking_lot::Mutex;
use std::{
    fs,
    io::Read,
    path::PathBuf,
    sync::{
        Arc, Once,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};
use tokio::{
    sync::{Notify, Semaphore},
    task::spawn_blocking,
};

/// How many MiB may be in flight, from hashing to the delivery of the last fragment. Each deal waits a block
/// for its miners, so this sets the throughput; a larger window would leave deals waiting close to their
/// deadlines.
const WINDOW_MIB: u32 = 520;
/// A smaller file counts as this much of the window.
const MIN_FILE_MIB: u32 = 8;
/// How many files are hashed or sent at once. Each takes about 80 MB.
const MAX_CONCURRENT_PUTS: usize = 4;
const MAX_LOOKUPS: usize = 8;

/// Clones share their limits.
#[derive(Clone)]
pub struct Bank {
    pub(crate) client: Client,
    pub(crate) key: Key,
    pub(crate) identity: Identity,
    secret: SigningSecret,
    /// Derived from the encryption key, so that a gateway with another key removes none of these files.
    tag: String,
    window: Arc<Semaphore>,
    pub(crate) space_was_used: Arc<Notify>,
    /// As it was last read.
    pub(crate) last_space: Arc<Mutex<Option<SpaceInfo>>>,
    /// The space that is kept for the catalog. Without a journal, no delete could free any.
    pub(crate) reserve: Arc<AtomicU64>,
}

impl Bank {
    pub fn new(client: &Client, GatewayKeys { account, identity, secret }: &GatewayKeys) -> Self {
        let tag = blake3::derive_key("holdfast xet bucket 1", identity.recipient().as_bytes());
        let old_runtime = Once::new();
        let client = client.with_notices(move |notice| match notice {
            // It holds for every file until the chain is upgraded.
            Notice::OwnCopiesUnsupported => old_runtime.call_once(|| tracing::warn!("{notice}")),
            _ => tracing::warn!("{notice}"),
        });
        Self {
            client: client.with_concurrency(MAX_CONCURRENT_PUTS),
            key: account.clone(),
            identity: identity.clone(),
            secret: secret.clone(),
            tag: hex::encode(&tag[..8]),
            window: Arc::new(Semaphore::new(WINDOW_MIB as usize)),
            space_was_used: Arc::default(),
            last_space: Arc::default(),
            reserve: Arc::default(),
        }
    }

    pub(crate) fn chain(&self) -> &Chain {
        self.client.chain()
    }

    pub fn account(&self) -> AccountId {
        self.key.account()
    }

    pub fn secret(&self) -> &SigningSecret {
        &self.secret
    }

    /// The bucket on chain for one API's files of one tenant. Those of a tenant that is removed are removed too.
    pub fn bucket(&self, api: &str, tenant: TenantId) -> String {
        match tenant {
            TenantId::DEFAULT => format!("{api}/{}", self.tag),
            _ => format!("{api}-tenant{}", self.tenant_suffix(tenant)),
        }
    }

    pub(crate) fn tenant_suffix(&self, tenant: TenantId) -> String {
        format!("/{}/{tenant}", self.tag)
    }

    /// Names the chain, the account and the encryption key, for an index of the files in `bucket`.
    pub fn owner(&self, bucket: &str) -> String {
        format!("{:?} {} {bucket}", self.chain().genesis_hash(), self.account())
    }

    /// The account's space, and the number of the block that it was read at.
    pub(crate) async fn space(&self) -> Result<(SpaceInfo, u32)> {
        let account = self.account();
        let read = self
            .chain()
            .best()
            .snapshot(|state| async move { Ok((state.space(&account).await?, state.block().number)) });
        let (space, number) = read.await?;
        self.last_space.lock().clone_from(&space);
        Ok((space.ok_or(ClientError::NoSpace(account))?, number))
    }

    /// Encrypts `head` and the file after it. Returns once that can be read from the miners, and its block is final.
    pub async fn put_file(
        &self,
        head: Vec<u8>,
        path: PathBuf,
        size: u64,
        options: &PutOptions,
    ) -> Result<PieceId> {
        let identity = self.identity.clone();
        self.put(size, self.reserve.load(Relaxed), options, move || {
            Ok(Source::open_encrypted(&path, head, &identity)?)
        })
        .await
    }

    /// As [`Bank::put_file`], for bytes that are encrypted to a temporary file in `temp_dir`.
    pub async fn put_bytes(
        &self,
        head: Vec<u8>,
        bytes: bytes::Bytes,
        temp_dir: PathBuf,
        options: &PutOptions,
    ) -> Result<PieceId> {
        let (identity, size) = (self.identity.clone(), bytes.len() as u64);
        let open = move || {
            fs::create_dir_all(&temp_dir)?;
            Ok(Source::encrypt(
                Read::chain(&head[..], &bytes[..]),
                "an object".as_ref(),
                &identity,
                &temp_dir,
            )?)
        };
        self.put(size, self.reserve.load(Relaxed), options, open).await
    }

    /// It must leave `reserve` bytes of space. `open` blocks, and is called once it is this file's turn.
    pub(crate) async fn put(
        &self,
        size: u64,
        reserve: u64,
        options: &PutOptions,
        open: impl FnOnce() -> Result<Source> + Send + 'static,
    ) -> Result<PieceId> {
        let mebibytes = (size.div_ceil(1 << 20) as u32).clamp(MIN_FILE_MIB, WINDOW_MIB);
        let permit = self.window.clone().acquire_many_owned(mebibytes).await;
        let put = async {
            self.check_space(size, reserve, options.parity).await?;
            let source = spawn_blocking(open).await??;
            // The window's permit is released once the last fragment is sent, without waiting for finality.
            let permit = Mutex::new(permit.ok());
            let client = self.client.with_observer(Arc::new(move |event| match event {
                Event::Sending { done, total } if done == total => drop(permit.lock().take()),
                Event::MinerFault { miner, fault } => tracing::warn!("miner {miner}: {fault}"),
                _ => {}
            }));
            Ok(client.put_with(&self.key, source, options, Sharing::PreferOwn).await?.file)
        };
        let stored = put.await;
        self.space_was_used.notify_one();
        stored
    }

    /// Avoids encoding a file that the chain would refuse.
    async fn check_space(&self, size: u64, reserve: u64, parity: u8) -> Result<()> {
        let ((space, block), needed) =
            (self.space().await?, Geometry::of(size).map_or(0, |file| file.stored_bytes(parity)));
        if block >= space.expires_at {
            return Err(ObjectError::SpaceExpired);
        }
        let free = space.free_bytes().saturating_sub(reserve);
        if needed > free { Err(ClientError::NotEnoughSpace { needed, free }.into()) } else { Ok(()) }
    }

    pub async fn decrypt(&self, file: PieceId, read_ahead: ReadAhead) -> Result<Decrypted> {
        Ok(self.client.decrypt(&file, &self.identity, read_ahead).await?)
    }

    /// Anyone can store a copy of a file, and remove it again, so only the gateway's counts.
    pub async fn check_readable(&self, file: PieceId) -> Result<()> {
        Ok(self.client.check_owned_readable(&self.account(), &file).await?)
    }

    /// How many more fragments the weakest of these files can lose, as far as the chain knows. Below zero, one of them
    /// cannot be read. `None` if there are none.
    pub async fn losses_tolerated(&self, files: impl IntoIterator<Item = PieceId>) -> Result<Option<i32>> {
        let lookup = |file: PieceId| async move {
            let (state, mut best) = (self.chain().best(), -(DATA_FRAGMENTS as i32));
            for copy in state.owned_copies(&self.account(), &file).await? {
                let info = state.file_info(&file, &copy.deal_hash).await?;
                best = best.max(info.and_then(|info| info.spare_fragments()).unwrap_or(best));
            }
            Ok::<_, ObjectError>(best)
        };
        let lookups: Vec<_> = files.into_iter().map(lookup).collect();
        let each: Vec<i32> = stream::iter(lookups).buffer_unordered(MAX_LOOKUPS).try_collect().await?;
        Ok(each.into_iter().min())
    }

    /// A file that is already gone counts as removed.
    pub async fn remove(&self, file: PieceId) -> Result<()> {
        match self.client.remove(&self.key, &file).await {
            Err(ClientError::Unknown(_) | ClientError::NotOwner { .. }) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    /// The account's files as of the finalized block, and whether the node is at the head of its chain.
    pub async fn list(&self) -> Result<(Vec<OwnedFile>, bool)> {
        let account = self.account();
        let read = self.chain().finalized().snapshot(|state| async move {
            Ok((state.user_files(&account).await?, state.is_fresh().await?))
        });
        Ok(read.await?)
    }
}
