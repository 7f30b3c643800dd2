//! Reading one segment: from its data fragments if they come, else from any four, else from another
//! copy of the file.

use super::{
    OpenFile,
    fetcher::{FragmentFetcher, FragmentRequest, SlowPeerPolicy, Wanted},
    hedge::hedged,
    ranges::split,
    rebuild::{Fetched, rebuild_fragments, rebuild_spans},
    record::FileRecord,
    tag_backups::keepers,
};
use crate::{Client, ClientError};
use futures::future::{try_join, try_join_all};
use holdfast_chain::AccountId;
use holdfast_encoding::{SPAN, Tags};
use holdfast_primitives::{PieceId, geometry::DATA_FRAGMENTS, views::SegmentInfo};
use parking_lot::Mutex;
use std::{ops::Range, sync::Arc, time::Duration};

/// A range of up to this many bytes costs so little to rebuild that the first request to its miner is hedged.
const MAX_HEDGED_LEN: u64 = SPAN as u64;
/// Beyond the four round trips that it takes to find a miner, connect and fetch, if the round trip is known.
const HEDGE_DELAY: Duration = Duration::from_millis(10);

/// The place of a data fragment, and a range of its bytes.
type Part = (usize, Range<u64>);

/// It lasts for one call on an [`OpenFile`].
pub(crate) struct SegmentReader<'a> {
    pub file: &'a OpenFile,
    pub fetcher: FragmentFetcher<'a>,
    /// With whether it is from before this call.
    record: Mutex<(Arc<FileRecord>, bool)>,
    /// Held while a segment is rebuilt, which takes twice its memory, and every core.
    rebuilding: tokio::sync::Mutex<()>,
}

/// One segment of one copy.
#[derive(Clone, Copy)]
struct Segment<'a> {
    info: &'a SegmentInfo<AccountId>,
    index: usize,
    fragment_size: u64,
}

impl Segment<'_> {
    fn request(self, place: usize, bytes: &Range<u64>) -> FragmentRequest {
        FragmentRequest::new(self.info, place, self.fragment_size, Wanted::bytes(bytes))
    }

    fn requests(self, parts: &[Part]) -> Vec<FragmentRequest> {
        parts.iter().map(|(place, bytes)| self.request(*place, bytes)).collect()
    }

    fn requests_to_all(self, bytes: &Range<u64>) -> Vec<FragmentRequest> {
        (0..self.info.fragment_list.len()).map(|place| self.request(place, bytes)).collect()
    }
}

impl<'a> SegmentReader<'a> {
    pub(super) fn new(file: &'a OpenFile, record: Arc<FileRecord>, is_reused: bool) -> Self {
        let fetcher = FragmentFetcher::knowing(&file.client, record.miners.clone());
        Self { file, fetcher, record: Mutex::new((record, is_reused)), rebuilding: Default::default() }
    }

    /// The bytes of `range` within a segment, in parts. If every copy fails, the first one's error.
    pub async fn read(&self, index: usize, range: Range<u64>) -> Result<Vec<Vec<u8>>, ClientError> {
        let (record, is_reused) = self.record.lock().clone();
        let may_be_stale = is_reused || record.is_old();
        let error = match self.read_any_copy(&record, index, &range).await {
            Err(error) if may_be_stale => error,
            outcome => return outcome,
        };
        let latest = match self.file.reload(&record).await {
            Err(ClientError::Chain(_)) => return Err(error),
            latest => latest?,
        };
        *self.record.lock() = (latest.clone(), false);
        self.read_any_copy(&latest, index, &range).await
    }

    async fn read_any_copy(
        &self,
        record: &FileRecord,
        index: usize,
        range: &Range<u64>,
    ) -> Result<Vec<Vec<u8>>, ClientError> {
        let OpenFile { client, id, geometry, .. } = self.file;
        let attempt = |copy: usize| async move {
            let info = &record.segments(client, copy).await?[index];
            self.read_from(Segment { info, index, fragment_size: geometry.fragment_size(index) }, range).await
        };
        client.try_copies(id, &record.copies, &self.fetcher, attempt).await
    }

    async fn read_from(&self, segment: Segment<'_>, range: &Range<u64>) -> Result<Vec<Vec<u8>>, ClientError> {
        let size = segment.fragment_size;
        let (is_whole, parts) = (*range == (0..size * DATA_FRAGMENTS as u64), split(range.clone(), size));
        let from_spans = |fetched| cut(fetched, &parts, |bytes| bytes.start % SPAN as u64);
        if !is_whole && let Some(fetched) = self.fetch_spans(segment, &parts).await? {
            return Ok(from_spans(fetched));
        }
        let all = segment.requests_to_all(&(0..size));
        let failure = match self.fetcher.fetch_enough(all, DATA_FRAGMENTS, SlowPeerPolicy::Wait).await? {
            Ok(fetched) => {
                let _turn = self.rebuilding.lock().await;
                match rebuild_fragments(segment.info, fetched, self.fetcher.buffers.clone()).await? {
                    Some((data, tags)) => {
                        if !is_whole {
                            tags.into_iter().for_each(|tags| self.file.client.rebuilt_tags.insert(tags));
                        }
                        return Ok(cut(data, &parts, |bytes| bytes.start));
                    }
                    None => ClientError::BadParity(segment.index),
                }
            }
            Err(short) if is_whole => return Err(short.into_error(segment.index)),
            Err(short) => short.into_error(segment.index),
        };
        // The fragments that hold the range may only have been slow, and they need no parity.
        self.fetcher
            .fetch_enough(segment.requests(&parts), parts.len(), SlowPeerPolicy::Wait)
            .await?
            .map(from_spans)
            .map_err(|_| failure)
    }

    /// The spans that cover `parts`. `None` if it takes whole fragments to get them.
    async fn fetch_spans(
        &self,
        segment: Segment<'_>,
        parts: &[Part],
    ) -> Result<Option<Fetched>, ClientError> {
        let len: u64 = parts.iter().map(|(_, bytes)| bytes.end - bytes.start).sum();
        // Four times a longer range would be more than the whole segment.
        if len > segment.fragment_size {
            let fetch =
                self.fetcher.fetch_enough(segment.requests(parts), parts.len(), SlowPeerPolicy::GiveUp);
            return Ok(fetch.await?.ok());
        }
        let may_hedge = parts.len() == 1 && len <= MAX_HEDGED_LEN;
        let fetched =
            try_join_all(parts.iter().map(|part| self.fetch_or_rebuild(segment, part, may_hedge))).await?;
        Ok(parts.iter().zip(fetched).map(|((place, _), spans)| Some((*place, spans?))).collect())
    }

    async fn fetch_or_rebuild(
        &self,
        segment: Segment<'_>,
        part: &Part,
        may_hedge: bool,
    ) -> Result<Option<Vec<u8>>, ClientError> {
        let request = segment.request(part.0, &part.1);
        let (miner, is_doubtful) = (request.miner, self.fetcher.is_doubtful(&request));
        let delay = match may_hedge && !self.fetcher.has_tried(&miner) {
            true => HEDGE_DELAY + 4 * self.file.client.dialer.round_trip(),
            false => Duration::MAX,
        };
        let fetch = async {
            let fetched = self.fetcher.fetch_enough(vec![request], 1, SlowPeerPolicy::GiveUp).await?;
            Ok(fetched.ok().and_then(|mut fetched| fetched.remove(&part.0)))
        };
        let rebuild = async {
            let rebuilt = Box::pin(self.rebuild(segment, part)).await?;
            Ok(rebuilt.inspect(|_| _ = self.fetcher.doubt(miner)))
        };
        match is_doubtful {
            true => hedged(rebuild, Duration::MAX, fetch).await,
            false => hedged(fetch, delay, rebuild).await,
        }
    }

    /// The spans that cover a part, from the same spans of four other fragments.
    async fn rebuild(
        &self,
        segment: Segment<'_>,
        (place, bytes): &Part,
    ) -> Result<Option<Vec<u8>>, ClientError> {
        let mut others = segment.requests_to_all(bytes);
        others.remove(*place);
        // Either is useless without the other, so each ends both. The error is `None` if only miners failed.
        let tags = async { self.tags_of(segment, *place).await.map_err(Some)?.ok_or(None) };
        let spans = async {
            let fetch = self.fetcher.fetch_enough(others, DATA_FRAGMENTS, SlowPeerPolicy::Wait);
            fetch.await.map_err(Some)?.map_err(|_| None)
        };
        match try_join(tags, spans).await {
            Ok((tags, spans)) => {
                rebuild_spans(segment.info, *place, tags, bytes.start / SPAN as u64, spans).await
            }
            Err(error) => error.map_or(Ok(None), Err),
        }
    }

    /// The tags of a data fragment, without asking its own miner.
    async fn tags_of(&self, segment: Segment<'_>, place: usize) -> Result<Option<Tags>, ClientError> {
        let (Segment { info, fragment_size, .. }, cache) = (segment, &self.file.client.rebuilt_tags);
        let cached = cache.get(&PieceId { root: info.fragment_list[place].hash, raw_size: fragment_size });
        if cached.is_some() || !Client::has_tag_backups(fragment_size) {
            return Ok(cached);
        }
        let fetched = self.fetcher.fetch_tags(info, fragment_size, place, keepers(info, place)).await?;
        Ok(fetched.inspect(|tags| cache.insert(tags.clone())))
    }
}

/// Trims each fetched fragment to its part. `skip` gives the bytes that precede the part in it.
fn cut(mut fetched: Fetched, parts: &[Part], skip: impl Fn(&Range<u64>) -> u64) -> Vec<Vec<u8>> {
    let trim = |(place, part): &Part| {
        let mut bytes = fetched.remove(place).expect("every wanted fragment was fetched or rebuilt");
        bytes.drain(..skip(part) as usize);
        bytes.truncate((part.end - part.start) as usize);
        bytes
    };
    parts.iter().map(trim).collect()
}
