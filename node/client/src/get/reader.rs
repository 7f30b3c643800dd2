//! Reading one segment: from its data fragments if they come, else from any four, else from another
//! copy of the file.

use super::{
    OpenFile,
    fetcher::{FragmentFetcher, FragmentRequest, SlowPeerPolicy},
    ranges::split,
    rebuild::{Fetched, rebuild_fragments, rebuild_spans},
    record::FileRecord,
};
use crate::ClientError;
use futures::future::try_join_all;
use holdfast_chain::AccountId;
use holdfast_encoding::SPAN;
use holdfast_primitives::{PieceId, geometry::DATA_FRAGMENTS, views::SegmentInfo};
use parking_lot::Mutex;
use std::{ops::Range, sync::Arc};

/// The place of a data fragment, and a range of its bytes.
type Part = (usize, Range<u64>);

/// It lasts for one call on an [`OpenFile`].
pub(super) struct SegmentReader<'a> {
    pub file: &'a OpenFile,
    pub fetcher: FragmentFetcher<'a>,
    /// With whether it is from before this call.
    record: Mutex<(Arc<FileRecord>, bool)>,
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
        let fragment = &self.info.fragment_list[place];
        let piece = PieceId { root: fragment.hash, raw_size: self.fragment_size };
        let spans = bytes.start / SPAN as u64..bytes.end.div_ceil(SPAN as u64);
        FragmentRequest { place, miner: fragment.miner, avail: fragment.avail, piece, spans }
    }

    fn requests(self, parts: &[Part]) -> Vec<FragmentRequest> {
        parts.iter().map(|(place, bytes)| self.request(*place, bytes)).collect()
    }

    fn requests_to_all(self, bytes: &Range<u64>) -> Vec<FragmentRequest> {
        (0..self.info.fragment_list.len()).map(|place| self.request(place, bytes)).collect()
    }
}

impl<'a> SegmentReader<'a> {
    pub fn new(file: &'a OpenFile, record: Arc<FileRecord>, is_reused: bool) -> Self {
        let fetcher = FragmentFetcher::knowing(&file.client, record.miners.clone());
        Self { file, fetcher, record: Mutex::new((record, is_reused)) }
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
        let requests = segment.requests(parts);
        let len: u64 = parts.iter().map(|(_, bytes)| bytes.end - bytes.start).sum();
        let has_tags =
            |request: &FragmentRequest| self.file.client.rebuilt_tags.get(&request.piece).is_some();
        // Four times a longer range would be more than the whole segment.
        if len > segment.fragment_size || !requests.iter().any(has_tags) {
            return Ok(self.fetcher.fetch_enough(requests, parts.len(), SlowPeerPolicy::GiveUp).await?.ok());
        }
        let fetched = try_join_all(parts.iter().map(|part| self.fetch_or_rebuild(segment, part))).await?;
        Ok(parts.iter().zip(fetched).map(|((place, _), spans)| Some((*place, spans?))).collect())
    }

    async fn fetch_or_rebuild(
        &self,
        segment: Segment<'_>,
        (place, bytes): &Part,
    ) -> Result<Option<Vec<u8>>, ClientError> {
        let direct = segment.request(*place, bytes);
        let (tags, first_span) = (self.file.client.rebuilt_tags.get(&direct.piece), direct.spans.start);
        if (tags.is_none() || !self.fetcher.is_doubtful(&direct))
            && let Ok(mut fetched) =
                self.fetcher.fetch_enough(vec![direct], 1, SlowPeerPolicy::GiveUp).await?
        {
            return Ok(fetched.remove(place));
        }
        let Some(tags) = tags else { return Ok(None) };
        let mut others = segment.requests_to_all(bytes);
        others.remove(*place);
        match self.fetcher.fetch_enough(others, DATA_FRAGMENTS, SlowPeerPolicy::Wait).await? {
            Ok(others) => rebuild_spans(segment.info, *place, tags, first_span, others).await,
            Err(_) => Ok(None),
        }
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
