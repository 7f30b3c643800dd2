//! Choosing among the copies of a file. Anyone can declare a copy that cannot be read, and make it sort first.

use super::FragmentFetcher;
use crate::{Client, ClientError};
use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use holdfast_primitives::{DealHash, PieceId, views::FileState};
use lru::LruCache;
use parking_lot::Mutex;
use std::{num::NonZeroUsize, time::Duration};
use tokio::time::{Instant, MissedTickBehavior};

const REMEMBERED_FILES: NonZeroUsize = NonZeroUsize::new(256).unwrap();
/// A read that gets fewer than [`MIN_BYTES_PER_INTERVAL`] in this time tries further copies.
const STALL_INTERVAL: Duration = Duration::from_secs(3);
const MIN_BYTES_PER_INTERVAL: u64 = 384 << 10;

/// The copy that last worked, for the recently read files that have several.
pub(crate) struct WorkingCopies(Mutex<LruCache<PieceId, DealHash>>);

impl Default for WorkingCopies {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(REMEMBERED_FILES)))
    }
}

/// Those that are past Transfer: at least one.
pub(crate) fn readable(
    file: &PieceId,
    copies: &[(DealHash, FileState)],
) -> Result<Vec<DealHash>, ClientError> {
    let stored = copies.iter().filter(|(_, state)| *state != FileState::Transfer);
    let stored: Vec<_> = stored.map(|(deal, _)| *deal).collect();
    if stored.is_empty() { Err(ClientError::NotReadable(*file)) } else { Ok(stored) }
}

impl Client {
    /// Calls `attempt` with the index of one copy after another until it succeeds, beginning with the copy that
    /// last worked. If all fail, returns the first error.
    ///
    /// An attempt that stalls is not cut off. Instead the number of attempts doubles for as long as `fetcher`
    /// receives little, so that many stalling copies cost little more time than one.
    pub(crate) async fn try_copies<T, F: Future<Output = Result<T, ClientError>>>(
        &self,
        file: &PieceId,
        copies: &[DealHash],
        fetcher: &FragmentFetcher<'_>,
        attempt: impl Fn(usize) -> F,
    ) -> Result<T, ClientError> {
        let last = self.working_copies.0.lock().get(file).copied();
        let mut order: Vec<usize> = (0..copies.len()).collect();
        order.sort_by_key(|index| Some(copies[*index]) != last);
        let mut untried = order.into_iter();

        let start = |index: usize| attempt(index).map(move |outcome| (index, outcome));
        let mut running: FuturesUnordered<_> = untried.next().map(start).into_iter().collect();
        let mut ticks = tokio::time::interval_at(Instant::now() + STALL_INTERVAL, STALL_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (mut received, mut first_error) = (fetcher.traffic().0, None);
        loop {
            tokio::select! {
                biased;
                ended = running.next() => match ended {
                    Some((index, Ok(value))) => {
                        if copies.len() > 1 {
                            self.working_copies.0.lock().put(*file, copies[index]);
                        }
                        return Ok(value);
                    }
                    Some((_, Err(error))) => {
                        first_error.get_or_insert(error);
                        running.extend(untried.next().map(start));
                    }
                    None => return Err(first_error.unwrap_or(ClientError::NotReadable(*file))),
                },
                _ = ticks.tick(), if untried.len() > 0 => {
                    let before = std::mem::replace(&mut received, fetcher.traffic().0);
                    if received - before < MIN_BYTES_PER_INTERVAL {
                        let stalled = running.len();
                        running.extend(untried.by_ref().take(stalled).map(start));
                    }
                }
            }
        }
    }
}
