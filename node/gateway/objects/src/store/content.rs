//! Reading an object's bytes: from the disk if it has them, and else from the miners, by way of the cache.

use super::{
    Objects, Store, View,
    blob::{BLOCK_LEN, BlobCipher, SEALED_BLOCK_LEN},
    packs::{FETCH_MEMORY_MIB, Pin},
    records::{Id, Object, Piece},
};
use crate::error::{ObjectError, Result};
use bytes::Bytes;
use futures::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use holdfast_client::OpenFile;
use holdfast_primitives::geometry::SEGMENT_SIZE;
use rustix::fs::{SeekFrom, seek};
use std::{collections::BTreeMap, ops::Range, os::unix::fs::FileExt, sync::Arc};
use tokio::sync::mpsc;

/// How many blocks are read and decrypted at a time.
pub(super) const STEP_BLOCKS: u64 = 16;
/// How far ahead of its reader a download fetches: three segments' worth, in this many requests at most.
const FETCH_AHEAD: u64 = 3 * SEGMENT_SIZE;
const MAX_FETCHES_AHEAD: u64 = 32;

/// Whole blocks of one blob, side by side in a pack.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub blob: Id,
    pub first_block: u64,
    pub piece: Piece,
    /// Which of the blob's plain bytes are wanted.
    pub wanted: (u64, u64),
}

impl Span {
    /// Cuts it into parts, each with as many blocks as `blocks_from` says for its offset in the pack.
    pub fn split(self, blocks_from: fn(u64) -> u64) -> impl Iterator<Item = Self> + Send {
        let mut rest = self;
        std::iter::from_fn(move || {
            let Piece { offset, len, .. } = rest.piece;
            let (mut part, blocks) = (rest, blocks_from(offset));
            part.piece.len = len.min(blocks * SEALED_BLOCK_LEN);
            (rest.first_block, rest.piece.offset, rest.piece.len) =
                (rest.first_block + blocks, offset + part.piece.len, len - part.piece.len);
            (len > 0).then_some(part)
        })
    }

    fn range(&self) -> Range<u64> {
        self.piece.offset..self.piece.offset + self.piece.len
    }

    /// `None` unless these are its bytes.
    fn open(&self, store: &Store, sealed: Vec<u8>) -> Option<Bytes> {
        let plain = BlobCipher::new(&store.blob_secret, self.blob).open(self.first_block, sealed)?;
        let (start, len) = (self.first_block * BLOCK_LEN, plain.len() as u64);
        let [from, to] = [self.wanted.0, self.wanted.1].map(|at| at.saturating_sub(start).min(len) as usize);
        Some(Bytes::from(plain).slice(from..to))
    }

    fn read_locally(&self, store: &Store) -> Option<Vec<u8>> {
        let mut sealed = vec![0; self.piece.len as usize];
        store
            .packs
            .local_file(self.piece.pack)?
            .read_exact_at(&mut sealed, self.piece.offset)
            .ok()
            .map(|()| sealed)
    }
}

/// A range of an object as it was in one snapshot. It can be read even if the object is deleted meanwhile.
pub struct Content {
    spans: Vec<Span>,
    pins: BTreeMap<Id, Pin>,
    /// A short range that was on the disk is read at once.
    ready: Option<Bytes>,
}

impl View<'_> {
    /// `range` must be within the object.
    pub fn content(&self, object: &Object, range: Range<u64>) -> Result<Content> {
        let (mut spans, mut pins, mut base) = (Vec::new(), BTreeMap::new(), 0);
        for &(blob, size) in &object.blobs {
            let wanted @ (from, to) =
                (range.start.saturating_sub(base), range.end.saturating_sub(base).min(size.0));
            base += size.0;
            if from >= to {
                continue;
            }
            let sealed = from / BLOCK_LEN * SEALED_BLOCK_LEN..to.div_ceil(BLOCK_LEN) * SEALED_BLOCK_LEN;
            let mut at = 0;
            for Piece { pack, offset, len } in
                self.blob(blob)?.ok_or(ObjectError::Damaged("an object's blob is gone"))?.pieces
            {
                let (start, end) = (sealed.start.max(at), sealed.end.min(at + len));
                if start < end {
                    let piece = Piece { pack, offset: offset + start - at, len: end - start };
                    spans.push(Span { blob, first_block: start / SEALED_BLOCK_LEN, piece, wanted });
                    pins.entry(pack).or_insert_with(|| self.store.packs.pin(pack));
                }
                at += len;
            }
        }
        let ready = match spans[..] {
            [] => Some(Bytes::new()),
            [only] if only.piece.len <= 2 * SEALED_BLOCK_LEN => {
                only.read_locally(self.store).and_then(|sealed| only.open(self.store, sealed))
            }
            _ => None,
        };
        Ok(Content { spans, pins, ready })
    }
}

impl Objects {
    /// Every byte has been checked. After an error there are no more.
    pub fn stream(&self, Content { spans, pins, ready }: Content) -> BoxStream<'static, Result<Bytes>> {
        if let Some(bytes) = ready {
            return stream::iter([Ok(bytes)]).boxed();
        }
        let average = spans.iter().map(|span| span.piece.len).sum::<u64>() / spans.len() as u64;
        let ahead = (FETCH_AHEAD / average.clamp(1, SEGMENT_SIZE)).min(MAX_FETCHES_AHEAD) as usize;
        let to_segment_end = |offset: u64| (SEGMENT_SIZE - offset % SEGMENT_SIZE).div_ceil(SEALED_BLOCK_LEN);
        let windows = spans.into_iter().flat_map(move |span| span.split(to_segment_end));
        // Each is a task of its own, so that a slow reader stalls no miner, and holds no memory for a fetch.
        let (fetcher, reader, pins) = (self.clone(), self.clone(), Arc::new(pins));
        let fetch = move |window: Span| {
            let objects = fetcher.clone();
            tokio::spawn(
                async move { objects.cache(window.piece.pack, window.range()).await.map(|()| window) },
            )
        };
        let fetched = stream::iter(windows).map(fetch).buffered(ahead).map(|ended| ended?);
        let steps = fetched
            .map_ok(|window| stream::iter(window.split(|_| STEP_BLOCKS).map(Ok::<_, ObjectError>)))
            .try_flatten();
        let read = move |step: Span| {
            let (objects, pins) = (reader.clone(), pins.clone());
            let task =
                tokio::spawn(
                    async move { objects.read_span(step, Span::open).await.inspect(|_| drop(pins)) },
                );
            async { task.await? }
        };
        steps.map_ok(read).try_buffered(2).boxed()
    }

    /// Its bytes as they are stored, checked.
    pub(super) async fn read_sealed(&self, span: Span) -> Result<Vec<u8>> {
        self.read_span(span, |span, store, sealed| span.open(store, sealed.clone()).map(|_| sealed)).await
    }

    /// If `open` refuses what the disk has, it gets what the miners have.
    async fn read_span<T: Send + 'static>(
        &self,
        span: Span,
        open: fn(&Span, &Store, Vec<u8>) -> Option<T>,
    ) -> Result<T> {
        let local = self.blocking(move |store| {
            Ok(span.read_locally(store).and_then(|sealed| open(&span, store, sealed)))
        });
        if let Some(found) = local.await? {
            return Ok(found);
        }
        let (Piece { pack, offset, len }, file) = (span.piece, self.open_pack(span.piece.pack).await?);
        let _memory = self.fetch_memory(len).await;
        let sealed = file.read(offset..=offset + len - 1).await?;
        self.blocking(move |store| {
            let _ = store.packs.cache.fill(pack, offset, &sealed);
            let is_whole = sealed.len() as u64 == len;
            open(&span, store, sealed)
                .filter(|_| is_whole)
                .ok_or(ObjectError::Damaged("a pack in the bank lacks an object's bytes"))
        })
        .await
    }

    /// Fetches a range of a pack into the cache, unless the disk seems to have it. If it cannot be written there, its
    /// reader fetches it again.
    pub(super) async fn cache(&self, pack: Id, Range { mut start, end }: Range<u64>) -> Result<()> {
        let has_it = move |store: &Store| {
            let hole = store.packs.local_file(pack).and_then(|file| seek(&file, SeekFrom::Hole(start)).ok());
            Ok(hole.is_some_and(|hole| hole >= end))
        };
        if self.blocking(has_it).await? {
            return Ok(());
        }
        let (file, _memory) = (self.open_pack(pack).await?, self.fetch_memory(end - start).await);
        let ((sender, mut parts), range) = (mpsc::channel::<Vec<u8>>(1), start..=end - 1);
        let fetch = async move { file.with_read_ahead(2).read_to_channel(Some(range), &sender).await };
        let write = async move {
            while let Some(part) = parts.recv().await {
                let offset = start;
                start += part.len() as u64;
                if self.blocking(move |store| Ok(store.packs.cache.fill(pack, offset, &part)?)).await.is_err()
                {
                    break;
                }
            }
        };
        Ok(tokio::join!(fetch, write).0?)
    }

    /// A range that must be rebuilt takes twice a segment, or else four times its own length.
    async fn fetch_memory(&self, len: u64) -> Option<tokio::sync::SemaphorePermit<'_>> {
        let mebibytes = (4 * len).min(2 * SEGMENT_SIZE).div_ceil(1 << 20) as u32;
        self.0.packs.fetch_memory.acquire_many(mebibytes.min(FETCH_MEMORY_MIB)).await.ok()
    }

    async fn open_pack(&self, pack: Id) -> Result<OpenFile> {
        let packs = &self.0.packs;
        if let Some(file) = packs.open_files.lock().get(&pack) {
            return Ok(file.clone());
        }
        let banked = || packs.places.lock().banked.get(&pack).copied();
        // The node may have been behind when the gateway started.
        if banked().is_none() && !packs.places.lock().sealed.contains_key(&pack) {
            self.list_bank().await?;
        }
        let id = banked()
            .ok_or(ObjectError::Damaged("an object's bytes are damaged on this disk, and not in the bank"))?;
        let file = self.0.bank.client.open(&id).await?;
        packs.open_files.lock().put(pack, file.clone());
        Ok(file)
    }
}
