//! Rebuilding data from parity. The chain cannot check that parity is right, so the result is always hashed.

use crate::ClientError;
use holdfast_chain::AccountId;
use holdfast_encoding::{Commp, Tags, recover_data, recover_data_into};
use holdfast_primitives::{PieceId, geometry::DATA_FRAGMENTS, views::SegmentInfo};
use holdfast_transfer::BufferPool;
use lru::LruCache;
use parking_lot::Mutex;
use rayon::prelude::*;
use std::{collections::BTreeMap, num::NonZeroUsize};

/// Up to 16 kB each.
const REMEMBERED_FRAGMENTS: NonZeroUsize = NonZeroUsize::new(1_024).unwrap();

/// Checked bytes, by the place of their fragment.
pub(super) type Fetched = BTreeMap<usize, Vec<u8>>;

/// The tags of fragments whose miners failed. A range that is rebuilt cannot be checked without them.
pub(crate) struct RebuiltTags(Mutex<LruCache<PieceId, Tags>>);

impl Default for RebuiltTags {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(REMEMBERED_FRAGMENTS)))
    }
}

impl RebuiltTags {
    pub(super) fn get(&self, fragment: &PieceId) -> Option<Tags> {
        self.0.lock().get(fragment).cloned()
    }

    pub(super) fn insert(&self, tags: Tags) {
        self.0.lock().put(*tags.piece(), tags);
    }
}

fn slices(fetched: &Fetched) -> Vec<(usize, &[u8])> {
    fetched.iter().map(|(place, bytes)| (*place, &bytes[..])).collect()
}

/// Adds the missing data fragments, and returns their tags too. `None` if they do not come out with their declared
/// hashes.
pub(super) async fn rebuild_fragments(
    segment: &SegmentInfo<AccountId>,
    mut fetched: Fetched,
    buffers: BufferPool,
) -> Result<Option<(Fetched, Vec<Tags>)>, ClientError> {
    if (0..DATA_FRAGMENTS).all(|place| fetched.contains_key(&place)) {
        return Ok(Some((fetched, Vec::new())));
    }
    let roots: Vec<_> = segment.fragment_list.iter().map(|fragment| fragment.hash).collect();
    let work = move || {
        let rebuilt = recover_data_into(roots.len() - DATA_FRAGMENTS, &slices(&fetched), || buffers.take())?;
        fetched.split_off(&DATA_FRAGMENTS).into_values().for_each(|parity| buffers.release(parity));
        let checked_tags = |(place, bytes): &(usize, Vec<u8>)| {
            let mut commp = Commp::new();
            commp.update(bytes);
            Some(commp.finish().tags).filter(|tags| tags.piece().root == roots[*place])
        };
        let tags: Option<Vec<_>> = rebuilt.par_iter().map(checked_tags).collect();
        fetched.extend(rebuilt);
        Ok(tags.map(|tags| (fetched, tags)))
    };
    tokio::task::spawn_blocking(work).await?
}

/// Some spans of the data fragment at `place`, from the same spans of four others. `None` if they do not match its tags.
pub(super) async fn rebuild_spans(
    segment: &SegmentInfo<AccountId>,
    place: usize,
    tags: Tags,
    first_span: u64,
    others: Fetched,
) -> Result<Option<Vec<u8>>, ClientError> {
    let parity = segment.fragment_list.len() - DATA_FRAGMENTS;
    let work = move || {
        let rebuilt = recover_data(parity, &slices(&others))?.into_iter().find(|(at, _)| *at == place);
        Ok(rebuilt.map(|(_, bytes)| bytes).filter(|bytes| tags.check_spans(first_span, bytes).is_ok()))
    };
    tokio::task::spawn_blocking(work).await?
}
