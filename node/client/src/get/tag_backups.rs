//! Who keeps a backup of each data fragment's tags.
//!
//! A range that is rebuilt from parity can be checked only against its own fragment's tags. So each miner of a
//! segment keeps those of one data fragment that is not its own, for the time when that one's miner is gone.

use super::{
    fetcher::{FragmentFetcher, FragmentRequest, SlowPeerPolicy, Wanted},
    restore::checked_place,
};
use crate::{Client, ClientError};
use holdfast_chain::AccountId;
use holdfast_encoding::{SPAN, Tags};
use holdfast_primitives::{PieceId, duties::Origin, geometry::DATA_FRAGMENTS, views::SegmentInfo};

/// The place of the data fragment whose tags the miner at this place keeps.
fn backed_up_by(place: usize) -> usize {
    (if place < DATA_FRAGMENTS { place + 1 } else { place }) % DATA_FRAGMENTS
}

impl Client {
    /// Whether miners back up the tags of fragments of this size. Four smaller ones cost no more to fetch whole.
    pub fn has_tag_backups(fragment_size: u64) -> bool {
        fragment_size > 2 * SPAN as u64
    }

    /// Fetches the tags that the miner of `fragment` should keep a backup of. `None` if no miner gives them.
    pub async fn tags_to_back_up(
        &self,
        origin: &Origin<AccountId>,
        fragment: &PieceId,
    ) -> Result<Option<Tags>, ClientError> {
        let own = checked_place(origin, fragment)?;
        let place = backed_up_by(own);
        let others = keepers(&origin.segment, place).filter(|keeper| *keeper != own);
        let asked = [place].into_iter().chain(others);
        FragmentFetcher::new(self).fetch_tags(&origin.segment, fragment.raw_size, place, asked).await
    }
}

/// The places whose miners back up the tags of the data fragment at `place`.
pub(super) fn keepers(segment: &SegmentInfo<AccountId>, place: usize) -> impl Iterator<Item = usize> {
    (0..segment.fragment_list.len()).filter(move |keeper| backed_up_by(*keeper) == place)
}

impl FragmentFetcher<'_> {
    /// The tags of the fragment at `place`, from the first miner among the places `asked` that has them.
    pub(super) async fn fetch_tags(
        &self,
        segment: &SegmentInfo<AccountId>,
        fragment_size: u64,
        place: usize,
        asked: impl Iterator<Item = usize>,
    ) -> Result<Option<Tags>, ClientError> {
        let root = segment.fragment_list.get(place).ok_or(ClientError::BadFileInfo)?.hash;
        let piece = PieceId { root, raw_size: fragment_size };
        let requests =
            asked.map(|at| FragmentRequest::new(segment, at, fragment_size, Wanted::TagsOf(piece)));
        let fetched = self.fetch_enough(requests.collect(), 1, SlowPeerPolicy::GiveUp).await?;
        Ok(fetched.ok().and_then(|mut found| Tags::verified(&piece, &found.pop_first()?.1).ok()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_data_fragment_has_a_keeper_among_the_data_miners_and_one_in_every_four_parity_miners() {
        assert_eq!([0, 1, 2, 3, 4, 5, 6, 7, 8, 15].map(backed_up_by), [1, 2, 3, 0, 0, 1, 2, 3, 0, 3]);
    }
}
