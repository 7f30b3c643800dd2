//! Reading a xorb from the cache, which is first filled from the miners if necessary.

use crate::{
    Xet,
    error::{XetError, XetResult},
    object::{copy_checked, encoding_of},
};
use bytes::Bytes;
use futures::{
    FutureExt,
    future::{BoxFuture, Shared},
};
use holdfast_client::ReadAhead;
use holdfast_xet_format::{Hash, Xorb};
use parking_lot::Mutex;
use std::{collections::HashMap, fs::File, ops::Range, os::unix::fs::FileExt, sync::Arc};
use tokio::{sync::Semaphore, task::spawn_blocking};

/// How many objects are read at once. Each read can hold 100 MB of memory, and reserves a xorb's size in the
/// half of the cache that staging leaves free.
pub(crate) const MAX_CONCURRENT_FETCHES: usize = 2;
/// About this much is read and checked at a time.
const READ_BYTES: u64 = 512 << 10;

type SharedFetch = Shared<BoxFuture<'static, Result<Arc<File>, Arc<XetError>>>>;

/// The xorbs that are being fetched. All requests for one xorb share a single fetch.
pub(crate) struct XorbFetches {
    pub permits: Arc<Semaphore>,
    running: Mutex<HashMap<Hash, SharedFetch>>,
}

impl XorbFetches {
    /// With `beside`, it shares that one's limit.
    pub fn new(beside: Option<&Self>) -> Self {
        let permits =
            beside.map_or_else(|| Arc::new(Semaphore::new(MAX_CONCURRENT_FETCHES)), |it| it.permits.clone());
        Self { permits, running: Mutex::default() }
    }
}

#[derive(Clone)]
pub(crate) struct Download {
    xet: Xet,
    xorb: Arc<Xorb>,
    /// Where each chunk starts, and then where the last ends.
    offsets: Arc<[u64]>,
    file: Option<Arc<File>>,
}

impl Xet {
    pub(crate) async fn download(&self, hash: Hash) -> XetResult<Download> {
        let (_, xorb) = self.find(move |tx| tx.xorb(hash)).await?.ok_or(XetError::NotFound("xorb", hash))?;
        let ends = xorb.chunks.iter().scan(0, |end, chunk| {
            *end += u64::from(chunk.stored_len);
            Some(*end)
        });
        let offsets = [0].into_iter().chain(ends).collect();
        Ok(Download { xet: self.clone(), xorb: Arc::new(xorb), offsets, file: None })
    }

    fn shared_fetch(&self, xorb: &Arc<Xorb>) -> SharedFetch {
        let mut running = self.fetches.running.lock();
        let start = || {
            let (xet, xorb) = (self.clone(), xorb.clone());
            let task = tokio::spawn(async move {
                let file = xet.fetch(xorb.clone()).await;
                xet.fetches.running.lock().remove(&xorb.hash);
                file
            });
            async { task.await?.map(Arc::new) }.map(|file| file.map_err(Arc::new)).boxed().shared()
        };
        running.entry(xorb.hash).or_insert_with(start).clone()
    }

    async fn fetch(&self, xorb: Arc<Xorb>) -> XetResult<File> {
        let (hash, wanted) = (xorb.hash, xorb.clone());
        // In this order, since a staged xorb moves to the cache.
        if let Some(file) =
            self.blocking(move |xet| Ok(xet.staging.open(&wanted).or_else(|| xet.cache.get(hash)))).await?
        {
            return Ok(file);
        }
        let row = self.read_index(move |tx| tx.xorb_row(hash)).await?;
        let object = row.and_then(|row| row.object).ok_or(XetError::NotFound("xorb", hash))?;
        let _permit = self.fetches.permits.acquire().await;
        let fetched = async {
            let (_, mut bytes) = self.objects.open(object, ReadAhead::Whole).await?;
            self.blocking(move |xet| {
                let (_reservation, mut temporary) =
                    (xet.cache.reserve(xorb.stored_len()), xet.temporary_file()?);
                copy_checked(&xorb, &mut |buffer| Ok(bytes.read_exact(buffer)?), &mut temporary)?;
                // No sync is needed: a file that a crash corrupts fails its checksums.
                xet.cache.move_in(hash, temporary.path())?;
                Ok(temporary.into_file())
            })
            .await
        };
        self.mark_if_unreadable(hash, fetched.await).await
    }
}

impl Download {
    pub fn encoding(&self) -> u32 {
        encoding_of(&self.xorb)
    }

    pub fn size(&self) -> u64 {
        self.offsets[self.offsets.len() - 1]
    }

    /// Where these chunks are in the xorb as it is stored.
    pub fn stored_range(&self, chunks: &Range<u32>) -> XetResult<Range<u64>> {
        let [start, end] =
            [chunks.start, chunks.end].map(|number| self.offsets.get(number as usize).copied());
        start
            .zip(end)
            .map(|(start, end)| start..end)
            .ok_or(XetError::Damaged("a term is not within its xorb"))
    }

    /// Fetches the xorb if the disk lacks it.
    pub async fn file(&mut self) -> XetResult<Arc<File>> {
        Ok(match self.file.clone() {
            Some(file) => file,
            None => self.file.insert(self.xet.shared_fetch(&self.xorb).await?).clone(),
        })
    }

    /// Reads the first bytes of `range`, which must be within the xorb and not empty. A corrupt cached copy
    /// is fetched again.
    pub async fn read(&mut self, range: &Range<u64>) -> XetResult<Bytes> {
        if let Some(bytes) = self.try_read(range).await? {
            return Ok(bytes);
        }
        let hash = self.xorb.hash;
        tracing::warn!("the cached copy of xorb {hash} is damaged, and is fetched again");
        self.file = None;
        let xet = self.xet.clone();
        spawn_blocking(move || xet.cache.discard(hash)).await?;
        self.try_read(range)
            .await?
            .ok_or(XetError::Damaged("the gateway's disk spoils what is written to it"))
    }

    async fn try_read(&mut self, range: &Range<u64>) -> XetResult<Option<Bytes>> {
        let file = self.file().await?;
        let first = self.offsets.partition_point(|start| *start <= range.start) - 1;
        let end = self.offsets.partition_point(|start| *start < range.end.min(range.start + READ_BYTES));
        let (xorb, whole) = (self.xorb.clone(), self.offsets[first]..self.offsets[end]);
        let wanted = (range.start - whole.start) as usize..(range.end.min(whole.end) - whole.start) as usize;
        let read = move || {
            let mut bytes = vec![0; (whole.end - whole.start) as usize];
            file.read_exact_at(&mut bytes, whole.start).ok()?;
            let mut rest = &bytes[..];
            let mut chunks = xorb.chunks[first..end].iter();
            let is_intact = chunks.all(|chunk| {
                rest.split_off(..chunk.stored_len as usize).is_some_and(|stored| chunk.matches(stored))
            });
            is_intact.then(|| Bytes::from(bytes).slice(wanted))
        };
        Ok(spawn_blocking(read).await?)
    }
}
