//! Getting one fragment back, for a miner that repairs or heals it.

use super::{
    fetcher::{FragmentFetcher, FragmentRequest, SlowPeerPolicy, Wanted},
    rebuild::rebuild_fragments,
};
use crate::{Client, ClientError};
use holdfast_chain::AccountId;
use holdfast_encoding::{encode_parity, piece_of};
use holdfast_primitives::{PieceId, duties::Origin, geometry::DATA_FRAGMENTS};
use holdfast_transfer::BufferPool;
use std::time::Duration;

/// A miner works on few fragments at once, so very slow holders must not hold it up for ever. They get half a
/// minute, plus the time that the bytes take at this rate.
const MIN_BYTES_PER_SECOND: u64 = 64 << 10;

async fn with_timeout<T>(
    bytes: u64,
    fetch: impl Future<Output = Result<T, ClientError>>,
) -> Result<T, ClientError> {
    let seconds = 30 + bytes / MIN_BYTES_PER_SECOND;
    tokio::time::timeout(Duration::from_secs(seconds), fetch)
        .await
        .map_err(|_| ClientError::TooSlow { seconds })?
}

fn request(origin: &Origin<AccountId>, place: usize, size: u64) -> FragmentRequest {
    FragmentRequest::new(&origin.segment, place, size, Wanted::bytes(&(0..size)))
}

pub(super) fn checked_place(origin: &Origin<AccountId>, fragment: &PieceId) -> Result<usize, ClientError> {
    let listed = origin.segment.fragment_list.get(usize::from(origin.place));
    listed
        .filter(|listed| listed.hash == fragment.root)
        .map(|_| origin.place.into())
        .ok_or(ClientError::BadFileInfo)
}

impl Client {
    /// Fetches a fragment from its holder, and gives up on one that is silent. The bytes are checked.
    pub async fn copy_fragment(
        &self,
        origin: &Origin<AccountId>,
        fragment: &PieceId,
    ) -> Result<Vec<u8>, ClientError> {
        let place = checked_place(origin, fragment)?;
        let (fetcher, size) = (FragmentFetcher::new(self), fragment.raw_size);
        let fetched = with_timeout(
            size,
            fetcher.fetch_enough(vec![request(origin, place, size)], 1, SlowPeerPolicy::GiveUp),
        )
        .await?;
        fetched
            .map_err(|short| ClientError::NotCopied(short.faults))?
            .remove(&place)
            .ok_or(ClientError::BadFileInfo)
    }

    /// Rebuilds a fragment from any four of the others. The bytes are checked: `BadParity` means
    /// that the segment's fragments do not fit together.
    pub async fn rebuild_fragment(
        &self,
        origin: &Origin<AccountId>,
        fragment: &PieceId,
    ) -> Result<Vec<u8>, ClientError> {
        let (place, count, size) =
            (checked_place(origin, fragment)?, origin.segment.fragment_list.len(), fragment.raw_size);
        let others =
            (0..count).filter(|other| *other != place).map(|other| request(origin, other, size)).collect();
        let fetcher = FragmentFetcher::new(self);
        let fetch = fetcher.fetch_enough(others, DATA_FRAGMENTS, SlowPeerPolicy::Wait);
        let fetched = with_timeout(size * DATA_FRAGMENTS as u64, fetch).await?;
        let fetched = fetched.map_err(|short| short.into_error(0))?;
        let (mut data, _) = rebuild_fragments(&origin.segment, fetched, BufferPool::with_capacity(0))
            .await?
            .ok_or(ClientError::BadParity(0))?;
        if place < DATA_FRAGMENTS {
            return data.remove(&place).ok_or(ClientError::BadFileInfo);
        }
        let fragment = *fragment;
        let encode = move || {
            let mut parity = vec![vec![0; size as usize]; count - DATA_FRAGMENTS];
            let data = std::array::from_fn(|place| &data[&place][..]);
            encode_parity(data, &mut parity.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())?;
            let bytes = parity.swap_remove(place - DATA_FRAGMENTS);
            if piece_of(&bytes) == fragment { Ok(bytes) } else { Err(ClientError::BadParity(0)) }
        };
        tokio::task::spawn_blocking(encode).await?
    }
}
