//! Keeping a backup of a neighbour's tags with each fragment, so that readers can rebuild short ranges of the
//! neighbour's fragment. The chain neither asks for this nor checks it.

use super::WorkerContext;
use crate::MinerError;
use futures::{StreamExt, stream};
use holdfast_client::Client;
use holdfast_encoding::cid_v2;
use holdfast_primitives::PieceId;
use std::time::Duration;
use tokio::{sync::mpsc, time::timeout};

/// A fragment that finds the queue full gets its turn when it is next scrubbed.
const QUEUE_LEN: usize = 4_096;
const CONCURRENT_FETCHES: usize = 4;
/// So that miners that trickle cannot take all the turns.
const FETCH_TIMEOUT: Duration = Duration::from_secs(15);

/// The fragments that may lack their backup.
#[derive(Clone)]
pub(crate) struct TagBackupQueue(mpsc::Sender<PieceId>);

impl TagBackupQueue {
    pub fn new() -> (Self, mpsc::Receiver<PieceId>) {
        let (sender, receiver) = mpsc::channel(QUEUE_LEN);
        (Self(sender), receiver)
    }

    pub fn push(&self, fragment: PieceId) {
        if Client::has_tag_backups(fragment.raw_size) {
            let _ = self.0.try_send(fragment);
        }
    }
}

pub(super) async fn run(context: WorkerContext, mut queue: mpsc::Receiver<PieceId>) {
    let context = &context;
    let turn = |fragment| async move {
        if let Ok(Err(error)) = timeout(FETCH_TIMEOUT, back_up(context, fragment)).await {
            tracing::debug!("no tags were backed up with {}: {error}", cid_v2(&fragment));
        }
    };
    stream::poll_fn(|waker| queue.poll_recv(waker)).for_each_concurrent(CONCURRENT_FETCHES, turn).await;
}

async fn back_up(context: &WorkerContext, fragment: PieceId) -> Result<(), MinerError> {
    let WorkerContext { chain, account, client, .. } = context;
    if context.with_store(move |store| store.backup_tags(&fragment)).await?.is_none()
        && let Some(origin) = chain.best().fragment_origins(account, &fragment).await?.first()
        && let Some(tags) = client.tags_to_back_up(origin, &fragment).await?
    {
        context.with_store(move |store| store.save_backup_tags(&fragment, &tags)).await?;
    }
    Ok(())
}
