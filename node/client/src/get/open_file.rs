//! A file that is open for many reads.

use super::{clamp_to, fetcher::FragmentFetcher, reader::SegmentReader, record::FileRecord};
use crate::{Client, ClientError};
use futures::future::{join_all, try_join};
use holdfast_primitives::{Geometry, PieceId, geometry::DATA_FRAGMENTS};
use parking_lot::Mutex;
use std::{
    collections::BTreeSet,
    ops::RangeInclusive,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};
use tokio::sync::mpsc;

/// The most miners that [`OpenFile::connect`] dials.
const MAX_PRECONNECTED: usize = 16;

/// A stored file, from which any number of tasks can read ranges at once.
///
/// It keeps the chain's record of the file and what it has learnt of the miners, so a short read takes one round trip.
/// It reads the record again when that is a minute old, or when a read fails. Clones share all of this.
#[derive(Clone)]
pub struct OpenFile {
    pub(super) client: Client,
    pub(super) id: PieceId,
    pub(super) geometry: Geometry,
    pub(super) max_segments: usize,
    shared: Arc<SharedRecord>,
}

struct SharedRecord {
    current: Mutex<Arc<FileRecord>>,
    /// Held while the record is read again, so that many readers do so only once.
    reloading: tokio::sync::Mutex<()>,
    was_read: AtomicBool,
}

impl Client {
    /// Fails unless the chain lists a readable copy of the file.
    pub async fn open(&self, file: &PieceId) -> Result<OpenFile, ClientError> {
        let current = Mutex::new(Arc::new(FileRecord::load(self, file).await?));
        Ok(OpenFile {
            client: self.clone(),
            id: *file,
            geometry: Geometry::of(file.raw_size).ok_or(ClientError::Unknown(*file))?,
            max_segments: OpenFile::DEFAULT_READ_AHEAD,
            shared: Arc::new(SharedRecord { current, reloading: Default::default(), was_read: false.into() }),
        })
    }
}

impl OpenFile {
    /// Enough for a gigabit at a round trip of 100 ms.
    pub const DEFAULT_READ_AHEAD: usize = 4;

    pub fn id(&self) -> PieceId {
        self.id
    }

    /// A handle on the same file, each of whose reads holds at most this many segments, of 33 MB each. It takes
    /// more than two only if the line needs them.
    pub fn with_read_ahead(&self, segments: usize) -> Self {
        Self { max_segments: segments.max(1), ..self.clone() }
    }

    /// The checked bytes from the first to the last of `range`, which may end past the file.
    pub async fn read(&self, range: RangeInclusive<u64>) -> Result<Vec<u8>, ClientError> {
        let (sender, mut parts) = mpsc::channel(1);
        let send = async move { self.read_to_channel(Some(range), &sender).await };
        let collect = async {
            let mut bytes: Vec<u8> = parts.recv().await.unwrap_or_default();
            while let Some(part) = parts.recv().await {
                bytes.extend_from_slice(&part);
            }
            Ok(bytes)
        };
        Ok(try_join(send, collect).await?.1)
    }

    /// Sends the checked bytes of `range` in order, in parts of up to a fragment. It stops without an
    /// error when the receiver is dropped.
    ///
    /// It asks for a segment only when it can take all of it, so a slow receiver stalls no miner.
    pub async fn read_to_channel(
        &self,
        range: Option<RangeInclusive<u64>>,
        sender: &mpsc::Sender<Vec<u8>>,
    ) -> Result<(), ClientError> {
        let range = clamp_to(self.id.raw_size, range)?;
        self.reader().await?.send(range, sender).await
    }

    /// Fails as [`Client::open`] would now. A read alone may go on working for a minute after the file is removed.
    /// It asks the node only if there has been a block since it last did.
    pub async fn check_listed(&self) -> Result<(), ClientError> {
        let (known, best) = (self.record(), self.client.chain.heads().best);
        if *known.checked_at.lock() == best {
            return Ok(());
        }
        let latest = FileRecord::load(&self.client, &self.id).await?;
        if latest.copies == known.copies && !known.is_old() {
            *known.checked_at.lock() = best;
        } else {
            *self.shared.current.lock() = Arc::new(latest);
        }
        Ok(())
    }

    /// Connects to the miners of the file's data fragments, so that a later read of any range need not. It leaves
    /// failures for the reads to find.
    pub async fn connect(&self) {
        let record = self.record();
        let Ok(segments) = record.segments(&self.client, 0).await else { return };
        let holders = segments.iter().flat_map(|segment| segment.fragment_list.iter().take(DATA_FRAGMENTS));
        let miners: BTreeSet<_> = holders.filter(|held| held.avail).map(|held| held.miner).collect();
        let fetcher = FragmentFetcher::knowing(&self.client, record.miners.clone());
        join_all(miners.iter().take(MAX_PRECONNECTED).map(|miner| fetcher.connect(miner))).await;
    }

    pub(crate) async fn reader(&self) -> Result<SegmentReader<'_>, ClientError> {
        let (record, was_read) = (self.record(), self.shared.was_read.swap(true, Ordering::Relaxed));
        let may_be_stale = was_read || *record.checked_at.lock() != self.client.chain.heads().best;
        Ok(match record.is_old() {
            true => SegmentReader::new(self, self.reload(&record).await?, false),
            false => SegmentReader::new(self, record, may_be_stale),
        })
    }

    fn record(&self) -> Arc<FileRecord> {
        self.shared.current.lock().clone()
    }

    /// A newer record than `stale`.
    pub(super) async fn reload(&self, stale: &Arc<FileRecord>) -> Result<Arc<FileRecord>, ClientError> {
        let _turn = self.shared.reloading.lock().await;
        if Arc::ptr_eq(&self.record(), stale) {
            let latest = FileRecord::load(&self.client, &self.id).await?;
            *self.shared.current.lock() = Arc::new(latest);
        }
        Ok(self.record())
    }
}
