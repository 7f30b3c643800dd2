//! Drops what has expired: unused pieces, abandoned uploads, finished pulls and terminated sets.

use super::PIECES_PER_BATCH;
use crate::{Provider, error::PdpResult};
use holdfast_util::{
    now,
    worker::{self, Next, Periodic},
};
use std::{
    convert::Infallible,
    time::{Duration, Instant},
};

const MIN_INTERVAL: Duration = Duration::from_secs(1);
const MAX_INTERVAL: Duration = Duration::from_secs(60);
/// A miner's fault ended the set, so its service gets time to notice and add the pieces to another.
const KEEP_TERMINATED: Duration = Duration::from_secs(30 * 24 * 3_600);

pub(super) async fn run(provider: &Provider) -> Infallible {
    let shortest = Duration::min(*provider.settings.keep_unused.0, *provider.settings.keep_uploads.0);
    worker::run(Periodic::new(shortest.clamp(MIN_INTERVAL, MAX_INTERVAL), || drop_expired(provider))).await
}

async fn drop_expired(provider: &Provider) -> PdpResult<Next> {
    provider.throttle.evict_expired(Instant::now());
    let [unused, uploads, terminated] =
        [*provider.settings.keep_unused.0, *provider.settings.keep_uploads.0, KEEP_TERMINATED]
            .map(|age| now().saturating_sub(age.as_secs()));
    let locks = provider.upload_locks.clone();
    let dropped = provider.write(move |tx| {
        tx.drop_terminated_sets(terminated)?;
        tx.drop_pulls(unused)?;
        Ok((tx.drop_unused(unused, PIECES_PER_BATCH)?, tx.drop_uploads(uploads, |id| locks.is_locked(id))?))
    });
    let (unused, abandoned) = dropped.await?;
    let is_full = unused.len() == PIECES_PER_BATCH as usize;
    provider.miner.release(unused.into_iter().chain(abandoned));
    Ok(if is_full { Next::Again } else { Next::Wait })
}
