//! Getting one fragment back, for a miner that repairs or heals it.

use crate::{
    Client, ClientError,
    gather::{Gatherer, Patience, Want},
    reader::rebuild,
};
use holdfast_chain::AccountId;
use holdfast_encoding::{SPAN, encode_parity, piece_of};
use holdfast_primitives::{PieceId, duties::Origin, geometry::DATA_FRAGMENTS};
use holdfast_transfer::Buffers;
use std::time::Duration;

/// A miner works on few fragments at once, so holders that trickle must not keep it for ever. They get half a
/// minute, and a second more for each this many bytes.
const SLOWEST: u64 = 64 << 10;

async fn in_time<T>(
    bytes: u64,
    fetch: impl Future<Output = Result<T, ClientError>>,
) -> Result<T, ClientError> {
    let seconds = 30 + bytes / SLOWEST;
    tokio::time::timeout(Duration::from_secs(seconds), fetch)
        .await
        .map_err(|_| ClientError::TooSlow { seconds })?
}

fn want(origin: &Origin<AccountId>, place: usize, size: u64) -> Want {
    let fragment = &origin.segment.fragment_list[place];
    let piece = PieceId { root: fragment.hash, raw_size: size };
    Want { place, miner: fragment.miner, avail: fragment.avail, piece, spans: 0..size.div_ceil(SPAN as u64) }
}

fn checked_place(origin: &Origin<AccountId>, fragment: &PieceId) -> Result<usize, ClientError> {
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
        let (gatherer, size) = (Gatherer::new(self), fragment.raw_size);
        let fetched =
            in_time(size, gatherer.gather(vec![want(origin, place, size)], 1, Patience::GiveUp)).await?;
        fetched
            .map_err(|short| ClientError::NotCopied(short.faults))?
            .remove(&place)
            .ok_or(ClientError::BadFileInfo)
    }

    /// Makes a fragment anew from any four of the others. The bytes are checked: `BadParity` means
    /// that the segment's fragments do not fit together.
    pub async fn rebuild_fragment(
        &self,
        origin: &Origin<AccountId>,
        fragment: &PieceId,
    ) -> Result<Vec<u8>, ClientError> {
        let (place, count, size) =
            (checked_place(origin, fragment)?, origin.segment.fragment_list.len(), fragment.raw_size);
        let others =
            (0..count).filter(|other| *other != place).map(|other| want(origin, other, size)).collect();
        let gatherer = Gatherer::new(self);
        let gather = gatherer.gather(others, DATA_FRAGMENTS, Patience::Wait);
        let fetched = in_time(size * DATA_FRAGMENTS as u64, gather).await?;
        let fetched = fetched.map_err(|short| short.into_error(0))?;
        let mut data =
            rebuild(&origin.segment, fetched, Buffers::keeping(0)).await?.ok_or(ClientError::BadParity(0))?;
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
