//! Choosing the copy of a file that a status shows.

use crate::{
    Client, ClientError,
    get::{FragmentFetcher, random_below, readable},
};
use holdfast_chain::AccountId;
use holdfast_primitives::{
    DealHash, Geometry, PieceId, SegmentList,
    declaration::own_deal_hash,
    views::{FileInfo, FileState},
};
use std::{cmp::Reverse, time::Duration};

/// How long a status looks for a copy whose miners answer.
const SEARCH_TIMEOUT: Duration = Duration::from_secs(15);

/// One copy of a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CopyStatus {
    pub deal_hash: DealHash,
    /// Whether it is its owner's own copy, which shares nothing.
    pub is_own: bool,
    /// How many copies the file has, with this one.
    pub copies: usize,
    pub info: FileInfo<AccountId>,
}

impl Client {
    /// As [`Client::copy_status`], for no account in particular.
    pub async fn status(&self, file: &PieceId) -> Result<FileInfo<AccountId>, ClientError> {
        Ok(self.copy_status(file, None).await?.info)
    }

    /// A copy that `owner` owns, or else any. Among several, it is one whose miners serve a sample now, or
    /// failing that the most advanced. Miners are dialled only if there is such a choice.
    pub async fn copy_status(
        &self,
        file: &PieceId,
        owner: Option<&AccountId>,
    ) -> Result<CopyStatus, ClientError> {
        let all = self.copies(file).await?;
        let mut owned = match owner {
            Some(owner) if all.len() > 1 => self.copies_of(owner, file).await?,
            _ => Vec::new(),
        };
        owned.sort_by_key(|(_, state)| Reverse(*state));
        let candidates = if owned.is_empty() { &all } else { &owned };
        let deal_hash = self.responsive_copy(file, candidates).await.unwrap_or(candidates[0].0);
        let info = self.copy_info(file, &deal_hash).await?;

        let segments = declared_segments(&info);
        let is_own =
            info.owner.first().is_some_and(|only| own_deal_hash(&only.user, file, &segments) == deal_hash);
        Ok(CopyStatus { deal_hash, is_own, copies: all.len(), info })
    }

    /// `None` if there is no choice to make, or no copy answers.
    async fn responsive_copy(&self, file: &PieceId, copies: &[(DealHash, FileState)]) -> Option<DealHash> {
        let copies = &readable(file, copies).ok().filter(|copies| copies.len() > 1)?;
        let (geometry, fetcher) = (Geometry::of(file.raw_size)?, &FragmentFetcher::new(self));
        let sample = |index: usize| async move {
            let info = self.copy_info(file, &copies[index]).await?;
            if info.spare_fragments().is_some_and(|spare| spare < 0) {
                return Err(ClientError::NotRefilled(Default::default()));
            }
            let chosen = random_below(info.segment_list.len() as u64) as usize;
            let segment = info.segment_list.into_iter().enumerate().nth(chosen);
            fetcher.probe(geometry, segment.into_iter().collect()).await.map(|()| copies[index])
        };
        tokio::time::timeout(SEARCH_TIMEOUT, self.try_copies(file, copies, fetcher, sample)).await.ok()?.ok()
    }
}

/// The list that a copy was declared with.
pub(crate) fn declared_segments(info: &FileInfo<AccountId>) -> Vec<SegmentList> {
    let segments = info.segment_list.iter().map(|segment| SegmentList {
        hash: segment.hash,
        fragment_list: segment.fragment_list.iter().map(|fragment| fragment.hash).collect(),
    });
    segments.collect()
}
