//! From a directory to all that a version consists of: its root, its new packs, and the packs that it reuses.

use super::{
    FolderJob,
    base::Base,
    index::{Packed, Packing},
    pack_source::PackSource,
    packer::{ChunkTable, NewPack, Packer},
    walk::{Walker, sketch_of},
};
use crate::{
    Client, ClientError, FolderError, Identity, Manifest, Notice, PutOptions, Source,
    folder::{
        account::{Holdings, Role, is_stored, pack_options},
        tree::Tree,
    },
};
use holdfast_chain::{AccountId, Balance};
use holdfast_folder::{Hash, Index, Root};
use holdfast_primitives::{
    PieceId, UserBrief,
    views::{FileState, OwnedFile},
};
use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};
use tokio::task::spawn_blocking;

/// One of the files that a put stores.
pub(super) struct Item {
    pub source: Source,
    pub manifest: Manifest,
    pub options: PutOptions,
    /// Whether the account had declared it when the plan was made.
    pub is_owned: bool,
    /// `None` for the root.
    pub pack: Option<Arc<PackSource>>,
}

pub(super) struct Plan {
    pub root: Item,
    /// The index's come first, so that the next put can build on them if this one is cut.
    pub new_packs: Vec<Item>,
    /// With the files that stood for each when the plan was made.
    pub reused: BTreeMap<PieceId, Vec<OwnedFile>>,
    /// The earlier puts under this name that did not finish.
    pub interrupted: Vec<PieceId>,
    pub files: u64,
    pub size: u64,
}

impl Plan {
    pub fn id(&self) -> PieceId {
        self.root.manifest.file
    }

    pub fn items(&self) -> impl Iterator<Item = &Item> {
        [&self.root].into_iter().chain(&self.new_packs)
    }

    pub fn charged_bytes(&self) -> u64 {
        let reused = self.reused.values().flatten().map(|copy| copy.charged_bytes);
        self.items().map(|item| item.manifest.charged_bytes()).chain(reused).sum()
    }

    pub fn added_bytes(&self) -> u64 {
        self.items().filter(|item| !item.is_owned).map(|item| item.manifest.charged_bytes()).sum()
    }

    /// The state of the least advanced of its files. It is `Transfer` if one is missing.
    pub fn state_in(&self, holdings: &Holdings) -> FileState {
        let packs = self.new_packs.iter().map(|item| &item.manifest.file).chain(self.reused.keys());
        let packs = packs.map(|pack| holdings.sources_of_pack(pack).iter().map(|copy| copy.stat).min());
        let root = holdings
            .with_role(Role::Root)
            .filter(|root| root.id() == self.id())
            .map(|root| root.copy.stat)
            .max();
        packs.chain([root]).min().flatten().unwrap_or(FileState::Transfer)
    }

    /// The fees and the deposits of its declarations.
    pub async fn price(&self, client: &Client, user: &AccountId) -> Result<(Balance, Balance), ClientError> {
        let (chain, mut fee, mut deposit) = (client.chain(), 0, 0);
        for item in self.items().filter(|item| !item.is_owned) {
            let (manifest, brief) = item.declaration(client, user).await?;
            manifest.try_declaration(chain.best(), &brief).await?;
            fee += chain.estimate_fee(user, &manifest.declaration(&brief)).await?;
            let names = brief.file_name.len() + brief.bucket_name.len();
            deposit += chain.best().file_deposit(names, &manifest.segments).await?;
        }
        Ok((fee, deposit))
    }
}

impl Item {
    /// The copy that it is stored as, and its names.
    pub async fn declaration(
        &self,
        client: &Client,
        user: &AccountId,
    ) -> Result<(Manifest, UserBrief<AccountId>), ClientError> {
        let PutOptions { file_name, bucket_name, .. } = self.options.clone();
        let brief = UserBrief { user: *user, file_name: file_name.into(), bucket_name: bucket_name.into() };
        let is_own = client.supports_own_copies().await?;
        Ok((if is_own { self.manifest.own_copy(user) } else { self.manifest.clone() }, brief))
    }
}

/// It stops the work on another thread when it is dropped.
#[derive(Default)]
struct Cancellation(Arc<AtomicBool>);

impl Drop for Cancellation {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

impl FolderJob<'_> {
    /// Fails if the account's space is too small for it.
    pub(super) async fn plan(&mut self) -> Result<Plan, FolderError> {
        let client = self.catalog.client;
        loop {
            self.begin_round()?;
            let tree = self.walk().await?;
            let (holdings, sketch) = (self.settled_holdings().await?, sketch_of(&tree));
            let mut base = self.base(&holdings, &sketch).await?;
            let Some(mut packed) = self
                .pack(tree, std::mem::take(&mut base.chunks), &salt_of(&holdings, self.options.put.parity))
                .await?
            else {
                client.notify(Notice::Rescanning);
                continue;
            };
            (packed.index.label, packed.index.parent, packed.index.sketch) =
                (self.label(), base.parent, sketch);
            packed.index.left_out = self.left_out.len() as u64;
            let plan = self.finish_plan(&holdings, base, packed).await?;
            let (needed, free) =
                (plan.added_bytes(), client.space_of(&self.catalog.owner).await?.free_bytes());
            return if needed <= free {
                Ok(plan)
            } else {
                Err(ClientError::NotEnoughSpace { needed, free }.into())
            };
        }
    }

    async fn walk(&mut self) -> Result<Tree, FolderError> {
        if let Some(reason) = self.left_out.get(&Vec::new()) {
            return Err(
                ClientError::Read { path: self.top.into(), cause: io::Error::other(reason.clone()) }.into()
            );
        }
        let (top, excludes, mut left_out) =
            (self.top.to_owned(), self.excludes.clone(), self.left_out.clone());
        let client = (self.rounds == 1).then(|| self.catalog.client.clone());
        let walk = move || {
            let walker =
                Walker { top: &top, excludes: &excludes, left_out: &mut left_out, client: client.as_ref() };
            walker.run().map(|tree| (tree, left_out))
        };
        let tree;
        (tree, self.left_out) = spawn_blocking(walk).await??;
        Ok(tree)
    }

    /// `None` if a file changed after some of it was packed. It is left out from now on.
    async fn pack(
        &mut self,
        tree: Tree,
        known: ChunkTable,
        salt: &Hash,
    ) -> Result<Option<Packed>, FolderError> {
        let (options, cancellation) = (self.options, Cancellation::default());
        let packing = Packing {
            client: self.catalog.client.clone(),
            top: self.top.into(),
            secret: options.encryption().map(Identity::chunk_secret),
            packer: Packer::new(known, salt, options.put.parity, options.pack_size(), options.encrypt),
            is_cancelled: cancellation.0.clone(),
        };
        let (packed, omissions) = spawn_blocking(move || packing.run(tree)).await??;
        self.left_out.extend(omissions);
        Ok(packed)
    }

    fn label(&self) -> Hash {
        let PutOptions { file_name, bucket_name, parity, .. } = &self.options.put;
        let recipients = self.options.encryption().map(Identity::all_recipients).unwrap_or_default();
        let mut hasher = blake3::Hasher::new();
        for field in [bucket_name.as_bytes(), file_name.as_bytes(), &[*parity], recipients.as_bytes()] {
            hasher.update(&(field.len() as u64).to_le_bytes()).update(field);
        }
        hasher.finalize().into()
    }

    async fn finish_plan(
        &self,
        holdings: &Holdings,
        base: Base,
        packed: Packed,
    ) -> Result<Plan, FolderError> {
        let Packed { index, packs, new_packs, tree } = packed;
        let PutOptions { parity, until, .. } = self.options.put;
        let same = base.versions.iter().find(|(_, folder)| {
            let is_same = |known: &Index| {
                (known.label, known.left_out, &known.blocks) == (index.label, index.left_out, &index.blocks)
            };
            folder.packs() == packs && folder.index().is_ok_and(is_same)
        });
        let (root, options) = match same {
            Some((record, folder)) => (folder.root().clone(), record.options(parity, until)),
            None => {
                let (key, bytes) = (self.options.encryption(), index.to_bytes());
                let bytes = key.map(|key| key.encrypt_bytes(&bytes)).unwrap_or(bytes);
                let root = Root::new(self.catalog.owner.0, packs.clone(), key.is_some(), bytes);
                (root, Role::Root.options(&self.options.put, key)?)
            }
        };
        let source =
            Source::from_bytes(root.to_bytes().map_err(FolderError::TooLarge)?, "the folder's root")?;
        let manifest = self.catalog.client.without_progress().manifest(&source, parity).await?;
        let is_owned = holdings.with_role(Role::Root).any(|root| root.id() == manifest.file);
        let root = Item { source, manifest, options, is_owned, pack: None };

        let mut reused: BTreeSet<PieceId> = packs.into_iter().collect();
        let mut items = Vec::new();
        for NewPack { manifest, parts } in new_packs {
            let (id, size) = (manifest.file, manifest.file.raw_size);
            let pack = Arc::new(PackSource { top: self.top.into(), tree: tree.clone(), parts, size });
            let source = Source::assembled(pack.clone(), size, self.top)?;
            let is_owned = holdings
                .copies_of_pack(&id)
                .iter()
                .any(|copy| copy.charged_bytes == manifest.charged_bytes());
            items.push(Item {
                source,
                manifest,
                options: pack_options(None, parity, until),
                is_owned,
                pack: Some(pack),
            });
            reused.remove(&id);
        }
        let stored =
            |pack| holdings.copies_of_pack(&pack).iter().filter(|copy| is_stored(copy)).cloned().collect();
        let reused = reused.into_iter().map(|pack| (pack, stored(pack))).collect();
        Ok(Plan {
            root,
            new_packs: items,
            reused,
            interrupted: base.interrupted,
            files: index.files,
            size: index.size,
        })
    }
}

/// It changes whenever a pack is replaced by a repack. So no new pack has that pack's CID, and seems to be stored while
/// only a part of it is.
///
/// The parity is in it so that a pack never has two copies, which could not be removed one by one.
fn salt_of(holdings: &Holdings, parity: u8) -> Hash {
    let mut hasher = blake3::Hasher::new();
    hasher.update(&[parity]);
    for (pack, copies) in &holdings.packs {
        if copies.iter().any(|copy| copy.file_hash != *pack) {
            hasher.update(&pack.root);
        }
    }
    hasher.finalize().into()
}
