//! Reading one segment: from its data fragments if they come, else from any four, else from another
//! copy of the file.

use super::{
    fetcher::{FragmentFetcher, FragmentRequest, SlowPeerPolicy},
    ranges::split,
    readable,
};
use crate::{Client, ClientError, status::declared_segments};
use holdfast_chain::AccountId;
use holdfast_encoding::{SPAN, piece_of, recover_data_into};
use holdfast_primitives::{
    DealHash, Geometry, PieceId, declaration,
    geometry::{DATA_FRAGMENTS, ENCODING_VERSION},
    views::SegmentInfo,
};
use holdfast_transfer::BufferPool;
use rayon::prelude::*;
use std::{collections::BTreeMap, ops::Range};
use tokio::sync::OnceCell;

type Segments = Vec<SegmentInfo<AccountId>>;
/// Checked bytes, by the place of their fragment.
type Fetched = BTreeMap<usize, Vec<u8>>;

pub(super) struct SegmentReader<'a> {
    client: &'a Client,
    file: PieceId,
    geometry: Geometry,
    /// The readable copies.
    copies: Vec<DealHash>,
    /// Each one's fragments, looked up when first needed.
    segments: Vec<OnceCell<Segments>>,
    fetcher: FragmentFetcher<'a>,
}

impl<'a> SegmentReader<'a> {
    pub async fn open(client: &'a Client, file: &PieceId) -> Result<Self, ClientError> {
        let copies = readable(file, &client.copies(file).await?)?;
        let segments = copies.iter().map(|_| OnceCell::new()).collect();
        let geometry = Geometry::of(file.raw_size).ok_or(ClientError::Unknown(*file))?;
        Ok(Self { client, file: *file, geometry, copies, segments, fetcher: FragmentFetcher::new(client) })
    }

    /// The pool that takes back the parts of a read.
    pub fn buffers(&self) -> BufferPool {
        self.fetcher.buffers.clone()
    }

    /// The bytes of `range` within a segment, in parts. If every copy fails, the first one's error.
    pub async fn read(&self, index: usize, range: Range<u64>) -> Result<Vec<Vec<u8>>, ClientError> {
        let range = &range;
        let attempt = |copy: usize| async move {
            let segments = self.segments[copy].get_or_try_init(|| self.look_up(&self.copies[copy])).await?;
            self.read_from(&segments[index], index, range.clone()).await
        };
        self.client.try_copies(&self.file, &self.copies, &self.fetcher, attempt).await
    }

    /// The node is not trusted either: the fragments that it lists must fold to the CID.
    async fn look_up(&self, deal: &DealHash) -> Result<Segments, ClientError> {
        let info = self.client.copy_info(&self.file, deal).await?;
        if info.encoding != ENCODING_VERSION {
            return Err(ClientError::UnknownEncoding(info.encoding));
        }
        declaration::check(&self.file, &declared_segments(&info)).map_err(|_| ClientError::BadFileInfo)?;
        Ok(info.segment_list)
    }

    async fn read_from(
        &self,
        segment: &SegmentInfo<AccountId>,
        index: usize,
        range: Range<u64>,
    ) -> Result<Vec<Vec<u8>>, ClientError> {
        let size = self.geometry.fragment_size(index);
        let request = |place: usize, bytes: &Range<u64>| {
            let fragment = &segment.fragment_list[place];
            let spans = bytes.start / SPAN as u64..bytes.end.div_ceil(SPAN as u64);
            FragmentRequest {
                place,
                miner: fragment.miner,
                avail: fragment.avail,
                piece: PieceId { root: fragment.hash, raw_size: size },
                spans,
            }
        };
        let is_whole = range == (0..size * DATA_FRAGMENTS as u64);
        let parts = split(range, size);
        let direct = || parts.iter().map(|(place, bytes)| request(*place, bytes)).collect::<Vec<_>>();
        let from_spans = |fetched| cut(fetched, &parts, |bytes| bytes.start % SPAN as u64);

        if !is_whole
            && let Ok(fetched) =
                self.fetcher.fetch_enough(direct(), parts.len(), SlowPeerPolicy::GiveUp).await?
        {
            return Ok(from_spans(fetched));
        }
        // A rebuilt range has no tags to be checked against, so whole fragments are rebuilt and hashed.
        let all = (0..segment.fragment_list.len()).map(|place| request(place, &(0..size))).collect();
        let failure = match self.fetcher.fetch_enough(all, DATA_FRAGMENTS, SlowPeerPolicy::Wait).await? {
            Ok(fetched) => match rebuild(segment, fetched, self.buffers()).await? {
                Some(data) => return Ok(cut(data, &parts, |bytes| bytes.start)),
                None => ClientError::BadParity(index),
            },
            Err(short) if is_whole => return Err(short.into_error(index)),
            Err(short) => short.into_error(index),
        };
        // The fragments that hold the range may only have been slow, and they need no parity.
        self.fetcher
            .fetch_enough(direct(), parts.len(), SlowPeerPolicy::Wait)
            .await?
            .map(from_spans)
            .map_err(|_| failure)
    }
}

/// Adds the missing data fragments. `None` if they do not come out with their declared hashes.
pub(super) async fn rebuild(
    segment: &SegmentInfo<AccountId>,
    mut fetched: Fetched,
    buffers: BufferPool,
) -> Result<Option<Fetched>, ClientError> {
    if (0..DATA_FRAGMENTS).all(|place| fetched.contains_key(&place)) {
        return Ok(Some(fetched));
    }
    let roots: Vec<_> = segment.fragment_list.iter().map(|fragment| fragment.hash).collect();
    let work = move || {
        let present: Vec<(usize, &[u8])> =
            fetched.iter().map(|(place, bytes)| (*place, &bytes[..])).collect();
        let rebuilt = recover_data_into(roots.len() - DATA_FRAGMENTS, &present, || buffers.take())?;
        fetched.split_off(&DATA_FRAGMENTS).into_values().for_each(|parity| buffers.release(parity));
        let is_valid = rebuilt.par_iter().all(|(place, bytes)| piece_of(bytes).root == roots[*place]);
        fetched.extend(rebuilt);
        Ok(is_valid.then_some(fetched))
    };
    tokio::task::spawn_blocking(work).await?
}

/// Trims each fetched fragment to its part. `skip` gives the bytes that precede the part in it.
fn cut(
    mut fetched: Fetched,
    parts: &[(usize, Range<u64>)],
    skip: impl Fn(&Range<u64>) -> u64,
) -> Vec<Vec<u8>> {
    let trim = |(place, part): &(usize, Range<u64>)| {
        let mut bytes = fetched.remove(place).expect("every wanted fragment was fetched or rebuilt");
        bytes.drain(..skip(part) as usize);
        bytes.truncate((part.end - part.start) as usize);
        bytes
    };
    parts.iter().map(trim).collect()
}
