//! What a new version builds on: the chunks of the last version and of interrupted puts since.

use super::{FolderJob, packer::ChunkTable};
use crate::{
    Folder, FolderError, Notice,
    folder::{
        account::{Holdings, MAX_LOOKUPS, Record, Role, is_stored},
        read::BlockReader,
    },
};
use futures::{StreamExt, stream};
use holdfast_primitives::{PieceId, views::FileState};
use std::collections::{BTreeMap, BTreeSet};

const MAX_REPORT_BLOCKS: u32 = 6;
/// How many interrupted puts are built on.
const MAX_INTERRUPTED: usize = 8;
/// A name that has no version yet builds on the most similar of this many other names' newest versions.
const MAX_COMPARED: usize = 32;
/// Those are the newest among this many of the account's roots.
const MAX_CONSIDERED: usize = 512;

#[derive(Default)]
pub(super) struct Base {
    /// The newest complete version under the name.
    pub parent: Option<PieceId>,
    /// That, if it is a folder, and the incomplete ones since, the newest first.
    pub versions: Vec<(Record, Folder)>,
    pub interrupted: Vec<PieceId>,
    pub chunks: ChunkTable,
}

impl FolderJob<'_> {
    /// An encrypted root differs each time, so a put that was just cut can be resumed only once its root is readable.
    /// Its miners may have it already, and only need a few blocks to report.
    pub(super) async fn settled_holdings(&self) -> Result<Holdings, FolderError> {
        let mut watcher = self.catalog.client.chain().watch();
        let limit = self.catalog.client.chain().heads().best.number + MAX_REPORT_BLOCKS;
        loop {
            let holdings = self.catalog.holdings().await?;
            let is_arriving =
                |root: &Record| !is_stored(&root.copy) && root.names(self.catalog.identity) == self.names();
            if !self.options.encrypt
                || holdings.block.number >= limit
                || !holdings.with_role(Role::Root).any(is_arriving)
            {
                return Ok(holdings);
            }
            watcher.next().await?;
        }
    }

    fn names(&self) -> (String, String) {
        (self.options.put.bucket_name.clone(), self.options.put.file_name.clone())
    }

    pub(super) async fn base(&self, holdings: &Holdings, sketch: &[u64]) -> Result<Base, FolderError> {
        let (catalog, mut base) = (&self.catalog, Base::default());
        let mut has_complete_folder = false;
        for record in catalog.newest_first(holdings, &self.filter).await? {
            if record.is_encrypted() && !self.options.encrypt {
                return Err(FolderError::WouldBePublic(self.options.put.file_name.clone()));
            }
            if !is_stored(&record.copy) {
                base.interrupted.extend((record.role == Role::Root).then(|| record.id()));
                continue;
            }
            catalog.read_roots(vec![record]).await;
            let folder = catalog.root(record).unwrap_or_else(|reason| {
                catalog.client.notify(Notice::NotReused { reason });
                None
            });
            let is_complete = match &folder {
                Some(folder) => catalog.status(holdings, folder).await?.state != FileState::Transfer,
                None => true,
            };
            if is_complete || base.versions.len() < MAX_INTERRUPTED {
                base.versions.extend(folder.clone().map(|folder| (record.clone(), folder)));
            }
            if is_complete {
                (base.parent, has_complete_folder) = (Some(record.id()), folder.is_some());
                break;
            }
            base.interrupted.push(record.id());
        }
        let similar = if has_complete_folder { None } else { self.most_similar(holdings, sketch).await? };
        // The oldest first, so that a chunk is found where an interrupted put found it.
        let folders: Vec<Folder> =
            similar.into_iter().chain(base.versions.iter().rev().map(|(_, it)| it.clone())).collect();
        let mut usable = BTreeMap::new();
        for folder in folders.iter().filter(|folder| self.can_build_on(folder)) {
            self.check_packs(holdings, folder, &mut usable).await;
            match add_chunks(folder, &usable, &mut base.chunks).await {
                // An interrupted put may not have stored its index.
                Ok(()) | Err(FolderError::MissingPack(_)) => {}
                Err(error) => catalog.client.notify(Notice::NotReused { reason: error.to_string() }),
            }
        }
        Ok(base)
    }

    fn can_build_on(&self, folder: &Folder) -> bool {
        folder.index().is_ok() && folder.is_encrypted() == self.options.encrypt
    }

    /// So that a folder that was renamed or copied is not sent again.
    async fn most_similar(&self, holdings: &Holdings, sketch: &[u64]) -> Result<Option<Folder>, FolderError> {
        let catalog = &self.catalog;
        let roots = holdings.with_role(Role::Root).filter(|root| is_stored(&root.copy)).take(MAX_CONSIDERED);
        let mut newest = catalog.sort_by_age(roots.collect()).await?;
        let mut names = BTreeSet::from([self.names()]);
        newest.retain(|root| names.len() <= MAX_COMPARED && names.insert(root.names(catalog.identity)));
        catalog.read_roots(newest.clone()).await;
        let folders = newest.into_iter().rev().filter_map(|root| catalog.root(root).ok().flatten());
        let scored = folders.filter(|folder| self.can_build_on(folder)).filter_map(|folder| {
            let shared = folder.index().ok()?.sketch.iter().filter(|hash| sketch.contains(hash)).count();
            (shared > 0 && 4 * shared >= sketch.len()).then_some((shared, folder))
        });
        Ok(scored.max_by_key(|(shared, _)| *shared).map(|(_, folder)| folder))
    }

    /// Finds out, for each pack that is new to `usable`, whether its miners serve it now and it has enough parity.
    async fn check_packs(&self, holdings: &Holdings, folder: &Folder, usable: &mut BTreeMap<PieceId, bool>) {
        let client = self.catalog.client;
        let check = |pack: PieceId| async move {
            let sources = holdings.sources_of_pack(&pack);
            let mut is_usable = !sources.is_empty();
            for source in sources {
                let facts = self.catalog.facts(source).await.unwrap_or_default();
                is_usable &= facts.parity >= self.options.put.parity;
                if is_usable && let Err(reason) = self.catalog.probe(source.file_hash).await {
                    client.notify(Notice::NotReused { reason });
                    is_usable = false;
                }
            }
            (pack, is_usable)
        };
        let unchecked: Vec<PieceId> =
            folder.packs().iter().copied().filter(|pack| !usable.contains_key(pack)).collect();
        usable.extend(stream::iter(unchecked).map(check).buffered(MAX_LOOKUPS).collect::<Vec<_>>().await);
    }
}

async fn add_chunks(
    folder: &Folder,
    usable: &BTreeMap<PieceId, bool>,
    table: &mut ChunkTable,
) -> Result<(), FolderError> {
    let positions: Vec<Option<u32>> =
        folder.packs().iter().map(|pack| usable[pack].then(|| table.add_pack(*pack))).collect();
    let blocks = &folder.index()?.blocks;
    let readable: Vec<usize> =
        (0..blocks.len()).filter(|at| positions[blocks[*at].chunk.pack as usize].is_some()).collect();
    let mut add = |mut chunk: holdfast_folder::Chunk| {
        if let Some(position) = positions[chunk.pack as usize] {
            chunk.pack = position;
            table.add(chunk);
        }
    };
    blocks.iter().for_each(|block| add(block.chunk));
    let mut reader = BlockReader::new(folder, readable);
    while let Some(entries) = reader.next().await? {
        entries
            .iter()
            .flat_map(|entry| &entry.extents)
            .filter_map(|extent| extent.chunk().copied())
            .for_each(&mut add);
    }
    Ok(())
}
