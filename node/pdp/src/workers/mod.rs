//! The work that outlives a request. All of it is taken from the ledger, so a restart only delays it.

mod announcer;
mod follower;
mod ipfs;
mod jobs;
mod notifier;
mod puller;
mod queue;
mod reconstruction;

use crate::{Provider, error::Outcome, ledger::now};
use std::{
    convert::Infallible,
    time::{Duration, Instant},
};

const TIDY_EVERY: Duration = Duration::from_secs(60);
const PIECES_IN_A_STEP: u32 = 1_000;
/// A miner's fault ended the set, so its service gets time to notice and add the pieces to another.
const KEEP_TERMINATED: Duration = Duration::from_secs(30 * 24 * 3_600);

pub(crate) async fn run(provider: Provider) -> Infallible {
    tokio::join!(
        follow_chain(&provider),
        notifier::run(&provider),
        puller::run(&provider),
        keep_tidy(&provider),
        keep_indexed(&provider)
    )
    .0
}

async fn keep_indexed(provider: &Provider) {
    if let Some(index) = provider.ipfs.get() {
        tokio::join!(ipfs::run(provider, index), index.work(), announcer::run(index));
    }
}

async fn follow_chain(provider: &Provider) -> Infallible {
    let (mut queue, mut follower) = (queue::Queue::default(), follower::Follower::default());
    let (mut watcher, mut seen) = (provider.host.chain.watch(), None);
    loop {
        let finalized = provider.host.chain.heads().finalized;
        // The sets are compared at the block as of which the transactions were settled.
        if seen != Some(finalized) && logged(queue.turn(provider, finalized).await).is_some() {
            logged(follower.turn(provider, finalized).await);
            seen = Some(finalized);
        }
        let _ = watcher.next().await;
    }
}

async fn keep_tidy(provider: &Provider) {
    let shortest = Duration::min(*provider.settings.keep_unused.0, *provider.settings.keep_uploads.0);
    loop {
        while logged(tidy(provider).await) == Some(true) {}
        provider.throttle.forget_the_old(Instant::now());
        tokio::time::sleep(shortest.clamp(Duration::from_secs(1), TIDY_EVERY)).await;
    }
}

/// Returns whether there may be more to do.
async fn tidy(provider: &Provider) -> Outcome<bool> {
    let [unused, uploads, terminated] =
        [*provider.settings.keep_unused.0, *provider.settings.keep_uploads.0, KEEP_TERMINATED]
            .map(|age| now().saturating_sub(age.as_secs()));
    let in_use = provider.in_use.clone();
    let dropped = provider.write(move |books| {
        books.drop_terminated_sets(terminated)?;
        books.drop_pulls(unused)?;
        Ok((
            books.drop_unused(unused, PIECES_IN_A_STEP)?,
            books.drop_uploads(uploads, |id| in_use.contains(id))?,
        ))
    });
    let (unused, abandoned) = dropped.await?;
    let is_full = unused.len() == PIECES_IN_A_STEP as usize;
    provider.host.release(unused.into_iter().chain(abandoned));
    Ok(is_full)
}

/// Logs the failure of one turn. The next starts afresh.
pub(crate) fn logged<T>(outcome: Outcome<T>) -> Option<T> {
    outcome.inspect_err(|error| tracing::warn!("{error}")).ok()
}
