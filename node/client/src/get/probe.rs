//! Asking the miners themselves whether a file can be read. The chain learns of a loss only later.

use super::{
    fetcher::{FragmentFetcher, FragmentRequest, SlowPeerPolicy, Wanted},
    readable,
};
use crate::{Client, ClientError, suspension};
use futures::{FutureExt, StreamExt, TryStreamExt};
use holdfast_chain::AccountId;
use holdfast_encoding::SPAN;
use holdfast_primitives::{
    DealHash, Geometry, PieceId,
    geometry::DATA_FRAGMENTS,
    views::{FileState, SegmentInfo},
};
use ring::rand::{SystemRandom, generate};
use std::time::Duration;

const MAX_CONCURRENT_SEGMENTS: usize = 4;
/// For one segment. Without it, miners that trickle could hold a probe up for days.
const PROBE_TIMEOUT: Duration = Duration::from_secs(60);

impl Client {
    /// Fails unless, in some copy of the file, four miners of each segment send a valid span now.
    pub async fn check_readable(&self, file: &PieceId) -> Result<(), ClientError> {
        self.probe_any(file, &self.copies(file).await?).await
    }

    /// As [`Client::check_readable`], for the copies that `owner` owns: others can be removed at any time.
    /// Fails with [`ClientError::Unknown`] if it owns none.
    pub async fn check_owned_readable(&self, owner: &AccountId, file: &PieceId) -> Result<(), ClientError> {
        let copies = self.copies_of(owner, file).await?;
        if copies.is_empty() { Err(ClientError::Unknown(*file)) } else { self.probe_any(file, &copies).await }
    }

    /// As [`Client::check_readable`], for one copy.
    pub async fn check_copy_readable(&self, file: &PieceId, deal_hash: &DealHash) -> Result<(), ClientError> {
        self.probe_copy(&FragmentFetcher::new(self), file, deal_hash).await
    }

    async fn probe_any(&self, file: &PieceId, copies: &[(DealHash, FileState)]) -> Result<(), ClientError> {
        let (copies, fetcher) = (&readable(file, copies)?, &FragmentFetcher::new(self));
        self.try_copies(file, copies, fetcher, |index| self.probe_copy(fetcher, file, &copies[index])).await
    }

    async fn probe_copy(
        &self,
        fetcher: &FragmentFetcher<'_>,
        file: &PieceId,
        deal_hash: &DealHash,
    ) -> Result<(), ClientError> {
        let geometry = Geometry::of(file.raw_size).ok_or(ClientError::Unknown(*file))?;
        let info = self.copy_info(file, deal_hash).await?;
        if info.stat == FileState::Transfer {
            return Err(ClientError::NotReadable(*file));
        }
        fetcher.probe(geometry, info.segment_list.into_iter().enumerate().collect()).await
    }
}

impl FragmentFetcher<'_> {
    /// Fetches a random span of four fragments of each of these segments, which come with their indices. A miner
    /// that is asked for a fragment that it has lost then knows, and heals it or tells the chain.
    pub async fn probe(
        &self,
        geometry: Geometry,
        segments: Vec<(usize, SegmentInfo<AccountId>)>,
    ) -> Result<(), ClientError> {
        if segments.iter().any(|(index, _)| *index >= geometry.segment_count()) {
            return Err(ClientError::BadFileInfo);
        }
        let probes = segments.into_iter().map(|(index, segment)| async move {
            let requests = random_spans(&segment, geometry.fragment_size(index));
            let fetch = self.fetch_enough(requests, DATA_FRAGMENTS, SlowPeerPolicy::Wait);
            match suspension::timeout(PROBE_TIMEOUT, fetch.boxed()).await {
                Some(fetched) => fetched?.map(drop).map_err(|short| short.into_error(index)),
                None => Err(ClientError::TooSlow { seconds: PROBE_TIMEOUT.as_secs() }),
            }
        });
        futures::stream::iter(probes).buffered(MAX_CONCURRENT_SEGMENTS).try_collect().await
    }
}

/// One span of each fragment. A miner that could foresee which would need to keep only that one.
fn random_spans(segment: &SegmentInfo<AccountId>, raw_size: u64) -> Vec<FragmentRequest> {
    let request = |place| {
        let span = random_below(raw_size.div_ceil(SPAN as u64));
        FragmentRequest::new(segment, place, raw_size, Wanted::Spans(span..span + 1))
    };
    (0..segment.fragment_list.len()).map(request).collect()
}

/// Zero if `limit` is zero.
pub(crate) fn random_below(limit: u64) -> u64 {
    let random = generate(&SystemRandom::new()).expect("the system has a source of randomness");
    u64::from_le_bytes(random.expose()) % limit.max(1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_primitives::views::FragmentInfo;
    use std::collections::BTreeSet;

    #[test]
    fn a_probe_may_ask_for_any_span_of_a_fragment_and_for_no_other() {
        let fragment = FragmentInfo { hash: [0; 32], avail: true, miner: [0; 32].into(), repair: None };
        let segment = SegmentInfo { hash: [0; 32], fragment_list: vec![fragment; 1_000] };
        let asked = |raw_size| -> BTreeSet<_> {
            random_spans(&segment, raw_size)
                .iter()
                .map(|request| match &request.wanted {
                    Wanted::Spans(spans) => (spans.start, spans.end),
                    Wanted::TagsOf(_) => panic!("tags prove nothing"),
                })
                .collect()
        };
        assert_eq!(asked(254), [(0, 1)].into());
        assert_eq!(asked(4 * SPAN as u64), [(0, 1), (1, 2), (2, 3), (3, 4)].into());
    }
}
