//! Finding a pack's bytes: in the pack itself, or in the repacks that its owner has made of it.

use super::Slice;
use crate::{
    Client, ClientError, FolderError, OpenFile,
    folder::account::{Holdings, is_stored},
};
use holdfast_chain::AccountId;
use holdfast_folder::pack::RepackMap;
use holdfast_primitives::PieceId;
use lru::LruCache;
use parking_lot::Mutex;
use std::{num::NonZeroUsize, ops::Range, sync::Arc};
use tokio::sync::OnceCell;

const OPEN_PACKS: NonZeroUsize = NonZeroUsize::new(64).unwrap();
/// For their repacks' headers, which take up to seven times that in memory.
const OPEN_HEADER_BYTES: usize = 1 << 20;
/// There are several only after an interrupted `prune`.
const MAX_REPACKS: usize = 4;
/// Enough for the header of most repacks.
const FIRST_READ: u64 = 8 << 10;

/// A file that has all of a pack's chunks, or some.
pub(super) struct Place {
    pub file: OpenFile,
    /// `None` for the pack itself.
    map: Option<RepackMap>,
}

impl Place {
    /// The folder's CID does not vouch for a repack. So chunks are read whole from one, and checked by their hashes.
    pub fn is_repack(&self) -> bool {
        self.map.is_some()
    }

    /// What to read of this file for a slice. `None` if it lacks that.
    pub fn range_of(&self, slice: &Slice) -> Option<Range<u64>> {
        let range = match &self.map {
            Some(map) => map.locate(&slice.chunk.range())?,
            None => slice.range_in_pack(),
        };
        (range.end <= self.file.id().raw_size).then_some(range)
    }
}

pub(super) type Places = Arc<OnceCell<Vec<Place>>>;

fn header_bytes(places: &Places) -> usize {
    places.get().into_iter().flatten().flat_map(|place| &place.map).map(|map| map.header().len()).sum()
}

pub(super) struct PackLocator {
    client: Client,
    owner: AccountId,
    known: Mutex<LruCache<PieceId, Places>>,
    /// The owner's files, as of the last time that a pack was not among them.
    holdings: tokio::sync::Mutex<Option<Holdings>>,
}

impl PackLocator {
    pub fn new(client: &Client, owner: AccountId) -> Self {
        let known = Mutex::new(LruCache::new(OPEN_PACKS));
        Self { client: client.clone(), owner, known, holdings: Default::default() }
    }

    /// The cell has at least one place. It is looked up anew if the known one is `stale`.
    pub async fn locate(&self, pack: &PieceId, stale: Option<&Places>) -> Result<Places, FolderError> {
        let places = {
            let mut known = self.known.lock();
            if known.peek(pack).zip(stale).is_some_and(|(current, stale)| Arc::ptr_eq(current, stale)) {
                known.pop(pack);
            }
            known.get_or_insert(*pack, Places::default).clone()
        };
        places.get_or_try_init(|| self.look_up(pack, stale.is_some())).await?;
        let mut known = self.known.lock();
        while known.len() > 1
            && known.iter().map(|(_, places)| header_bytes(places)).sum::<usize>() > OPEN_HEADER_BYTES
        {
            known.pop_lru();
        }
        Ok(places)
    }

    /// Anyone can declare a copy of a pack that was removed, so the owner's files come first.
    async fn look_up(&self, pack: &PieceId, is_retry: bool) -> Result<Vec<Place>, FolderError> {
        let (opened, owned) = tokio::join!(self.client.open(pack), self.client.copies_of(&self.owner, pack));
        if owned?.is_empty() {
            let repacks = self.repacks(pack, is_retry).await?;
            let (mut places, mut failure) = (Vec::new(), None);
            for repack in repacks.iter().take(MAX_REPACKS) {
                self.open_repack(repack)
                    .await
                    .map_or_else(|error| failure = Some(error), |place| places.push(place));
            }
            match failure {
                _ if !places.is_empty() => return Ok(places),
                Some(error) => return Err(error),
                None => {}
            }
        }
        match opened {
            Err(ClientError::Unknown(_) | ClientError::NotReadable(_)) => {
                Err(FolderError::MissingPack(*pack))
            }
            opened => Ok(vec![Place { file: opened?, map: None }]),
        }
    }

    async fn repacks(&self, pack: &PieceId, is_retry: bool) -> Result<Vec<PieceId>, FolderError> {
        let of = |holdings: &Holdings| -> Vec<PieceId> {
            let stored = holdings.copies_of_pack(pack).iter().filter(|copy| is_stored(copy));
            stored.map(|copy| copy.file_hash).filter(|file| file != pack).collect()
        };
        let (mut holdings, chain) = (self.holdings.lock().await, self.client.chain());
        match holdings.as_ref().map(|known| (of(known), known.block == chain.heads().best)) {
            Some((repacks, is_current)) if is_current || !is_retry && !repacks.is_empty() => Ok(repacks),
            _ => Ok(of(holdings.insert(Holdings::read(chain.best(), &self.owner).await?))),
        }
    }

    async fn open_repack(&self, id: &PieceId) -> Result<Place, FolderError> {
        let file = self.client.open(id).await?;
        let mut header = file.read(0..=FIRST_READ - 1).await?;
        let len = RepackMap::header_len(&header)?;
        if len > FIRST_READ {
            header.extend(file.read(FIRST_READ..=len - 1).await?);
        }
        header.truncate(len as usize);
        Ok(Place { file, map: Some(RepackMap::from_header(header)?) })
    }
}
