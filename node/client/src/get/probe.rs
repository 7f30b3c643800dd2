//! Asking the miners themselves whether a file can be read. The chain learns of a loss only later.

use super::fetcher::{FragmentFetcher, FragmentRequest, SlowPeerPolicy};
use crate::{Client, ClientError, Manifest};
use futures::{StreamExt, TryStreamExt};
use holdfast_primitives::{DealHash, Geometry, PieceId, geometry::DATA_FRAGMENTS, views::FileState};

const MAX_CONCURRENT_SEGMENTS: usize = 4;

impl Client {
    /// Fetches the first span of four fragments of each segment. A miner that is asked for a fragment
    /// that it has lost then knows, and heals it or tells the chain.
    pub(crate) async fn probe(&self, manifest: &Manifest) -> Result<(), ClientError> {
        self.probe_copy(&manifest.file, &manifest.deal_hash, manifest.geometry).await
    }

    /// Fails unless, in the most advanced copy, four miners of each segment send a valid span now.
    pub async fn check_readable(&self, file: &PieceId) -> Result<(), ClientError> {
        let geometry = Geometry::of(file.raw_size).ok_or(ClientError::Unknown(*file))?;
        match self.copies(file).await?[0] {
            (_, FileState::Transfer) => Err(ClientError::NotReadable(*file)),
            (deal, _) => self.probe_copy(file, &deal, geometry).await,
        }
    }

    async fn probe_copy(
        &self,
        file: &PieceId,
        deal_hash: &DealHash,
        geometry: Geometry,
    ) -> Result<(), ClientError> {
        let segments = self.copy_info(file, deal_hash).await?.segment_list;
        let fetcher = &FragmentFetcher::new(self);
        let probes = segments.into_iter().enumerate().map(|(index, segment)| async move {
            let requests = segment.fragment_list.iter().enumerate().map(|(place, fragment)| {
                let piece = PieceId { root: fragment.hash, raw_size: geometry.fragment_size(index) };
                FragmentRequest { place, miner: fragment.miner, avail: fragment.avail, piece, spans: 0..1 }
            });
            let fetched =
                fetcher.fetch_enough(requests.collect(), DATA_FRAGMENTS, SlowPeerPolicy::Wait).await?;
            fetched.map(drop).map_err(|short| short.into_error(index))
        });
        futures::stream::iter(probes).buffered(MAX_CONCURRENT_SEGMENTS).try_collect().await
    }
}
