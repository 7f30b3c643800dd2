//! Rewriting packs that are mostly dead. The repack is stored first, and only then is the pack removed.

use super::{Catalog, Goal, Holdings, NameFilter, Role, pack_options};
use crate::{
    ClientError, Folder, FolderError, Notice, OpenFile, Source, Stored,
    folder::read::{BlockReader, Slice, SliceReader},
};
use futures::{StreamExt, stream};
use holdfast_chain::Key;
use holdfast_folder::{Chunk, FormatError, pack::RepackMap};
use holdfast_primitives::{Geometry, PieceId, views::FileState};
use std::{
    collections::{BTreeMap, BTreeSet},
    io::Write,
};
use tokio::task::spawn_blocking;

/// Less space than this is not worth the fees.
const MIN_SAVING: u64 = 128 << 10;
const MAX_CONCURRENT_REPACKS: usize = 2;

/// The chunks of one pack that some version uses, by offset.
struct LiveChunks {
    /// One of those versions, through which the pack is read.
    folder: Folder,
    chunks: BTreeMap<u32, Chunk>,
}

impl Catalog<'_> {
    /// For the packs of the folders that match. Returns how many it rewrote, and the space that this frees.
    pub async fn repack(&self, key: &Key, filter: &NameFilter) -> Result<(usize, u64), FolderError> {
        let holdings = self.holdings_with_roots().await?;
        let folders: Result<Vec<_>, _> = holdings.with_role(Role::Root).map(|root| self.root(root)).collect();
        let folders: Vec<Folder> = match folders {
            Ok(folders) => folders.into_iter().flatten().collect(),
            Err(reason) => {
                self.client.notify(Notice::PacksKept { reason });
                return Ok((0, 0));
            }
        };
        let named = self.newest_first(&holdings, filter).await?;
        let named = named.into_iter().filter_map(|record| self.root(record).ok().flatten());
        let candidates = named.flat_map(|folder| folder.packs().to_vec()).collect();

        let live = self.live_chunks(&folders, candidates).await;
        let rewrites: Vec<_> =
            live.into_iter().map(|(pack, live)| self.rewrite(key, &holdings, pack, live)).collect();
        let (mut keep, mut count, mut added) = (BTreeMap::new(), 0, 0);
        let mut rewrites = stream::iter(rewrites).buffer_unordered(MAX_CONCURRENT_REPACKS);
        while let Some(outcome) = rewrites.next().await {
            match outcome {
                Ok(None) => {}
                Ok(Some((pack, kept, charged_bytes))) => {
                    let is_new = holdings.copies_of_pack(&pack).iter().all(|copy| copy.file_hash != kept);
                    (count, added) =
                        (count + usize::from(pack != kept), added + charged_bytes * u64::from(is_new));
                    keep.insert(pack, kept);
                }
                Err(error) => self.client.notify(Notice::PacksKept { reason: error.to_string() }),
            }
        }
        if keep.is_empty() {
            return Ok((0, 0));
        }
        let roots = holdings.with_role(Role::Root).map(|root| root.id()).collect();
        let removed = self.remove(key, &Goal::Replace { keep: &keep, roots: &roots }).await?;
        Ok((count, removed.freed_bytes.saturating_sub(added)))
    }

    /// It leaves out every pack of a version whose index cannot be read.
    async fn live_chunks(
        &self,
        folders: &[Folder],
        mut packs: BTreeSet<PieceId>,
    ) -> BTreeMap<PieceId, LiveChunks> {
        let (mut live, mut seen) = (BTreeMap::new(), BTreeSet::new());
        for folder in folders {
            if folder.packs().iter().any(|pack| packs.contains(pack))
                && add_live_chunks(folder, &packs, &mut seen, &mut live).await.is_err()
            {
                folder.packs().iter().for_each(|pack| _ = packs.remove(pack));
            }
        }
        live.retain(|pack, _| packs.contains(pack));
        live
    }

    /// Returns the pack, the one file to keep for it, and that file's space. `None` if all stays as it is.
    async fn rewrite(
        &self,
        key: &Key,
        holdings: &Holdings,
        pack: PieceId,
        live: LiveChunks,
    ) -> Result<Option<(PieceId, PieceId, u64)>, FolderError> {
        let Some(&source) = holdings.sources_of_pack(&pack).first() else { return Ok(None) };
        let (map, parity) =
            (RepackMap::new(live.chunks.values().map(Chunk::range)), self.facts(source).await?.parity);
        let charged_bytes =
            Geometry::of(map.size()).map_or(u64::MAX, |geometry| geometry.stored_bytes(parity));
        let is_worth_it = 2 * map.size() < source.file_hash.raw_size
            && charged_bytes.saturating_add(MIN_SAVING) <= source.charged_bytes;
        if map.header().len() as u64 > RepackMap::MAX_HEADER_LEN {
            return Ok(None);
        }
        // An interrupted `prune` leaves several files for one pack.
        match (is_worth_it, holdings.copies_of_pack(&pack).len() > 1) {
            (false, false) => return Ok(None),
            (false, true) if source.file_hash == pack => return Ok(Some((pack, pack, source.charged_bytes))),
            _ => {}
        }
        let options = pack_options(Some(&pack), parity, FileState::Calculate);
        let (client, source) = (self.client.without_progress(), fetch_repack(&pack, live, &map).await?);
        let manifest = client.manifest(&source, parity).await?;
        let Stored { file, charged_bytes, .. } = client.put_part(key, &source, &manifest, &options).await?;
        Ok(Some((pack, file, charged_bytes)))
    }
}

/// `seen` has the hashes of the blocks whose chunks have been added.
async fn add_live_chunks(
    folder: &Folder,
    packs: &BTreeSet<PieceId>,
    seen: &mut BTreeSet<[u8; 32]>,
    live: &mut BTreeMap<PieceId, LiveChunks>,
) -> Result<(), FolderError> {
    let mut add = |chunk: &Chunk| {
        let pack = folder.packs()[chunk.pack as usize];
        if packs.contains(&pack) {
            let live = live
                .entry(pack)
                .or_insert_with(|| LiveChunks { folder: folder.clone(), chunks: BTreeMap::new() });
            let known = live.chunks.entry(chunk.offset).or_insert(*chunk);
            if (known.len, known.hash) != (chunk.len, chunk.hash) {
                return Err(FormatError::Malformed("two chunks overlap"));
            }
        }
        Ok(())
    };
    let blocks = &folder.index()?.blocks;
    blocks.iter().try_for_each(|block| add(&block.chunk))?;
    let unseen: Vec<usize> = (0..blocks.len()).filter(|at| !seen.contains(&blocks[*at].chunk.hash)).collect();
    let mut reader = BlockReader::new(folder, unseen);
    while let Some(entries) = reader.next().await? {
        let extents = entries.iter().flat_map(|entry| &entry.extents);
        extents.filter_map(|extent| extent.chunk()).try_for_each(&mut add)?;
    }
    seen.extend(blocks.iter().map(|block| block.chunk.hash));
    Ok(())
}

/// Copies the live chunks, as they are stored, to a temporary file. Each must match its hash.
async fn fetch_repack(pack: &PieceId, live: LiveChunks, map: &RepackMap) -> Result<Source, FolderError> {
    let dir = std::env::temp_dir();
    let unwritable = |cause| ClientError::Write { path: dir.clone(), cause };
    let position = live.folder.packs().binary_search(pack).map_err(|_| FolderError::MissingPack(*pack))?;
    let mut chunks: Vec<Chunk> = live.chunks.into_values().collect();
    chunks.iter_mut().for_each(|chunk| (chunk.pack, chunk.key) = (position as u32, None));
    let slices: Vec<Slice> = chunks.iter().copied().map(Slice::whole).collect();
    let mut reader = SliceReader::new(&live.folder, slices.into_iter(), OpenFile::DEFAULT_READ_AHEAD);
    let (mut file, mut chunks) = (tempfile::tempfile_in(&dir).map_err(unwritable)?, chunks.into_iter());
    file.write_all(map.header()).map_err(unwritable)?;
    while let Some(batch) = reader.next().await? {
        if !batch.iter().zip(&mut chunks).all(|(bytes, chunk)| chunk.matches(bytes)) {
            return Err(FormatError::Malformed("a chunk does not match its hash").into());
        }
        let write = move || file.write_all(&batch.concat()).map(|()| file);
        file = spawn_blocking(write).await?.map_err(unwritable)?;
    }
    let source = Source::from_file(file, &dir)?;
    if source.geometry().size() != map.size() {
        return Err(FormatError::Malformed("two chunks overlap").into());
    }
    Ok(source)
}
