//! Reporting to the chain the deals whose fragments have all arrived.

use crate::{
    MinerError,
    tasks::{Task, Tasks},
};
use holdfast_chain::{Block, Call, Chain, ChainError, Confirmation, Key, Submission};
use holdfast_primitives::{
    DealHash, PieceId, declaration::MAX_REPORTED_DEALS, geometry::MAX_SEGMENTS, views::TaskDone,
};
use holdfast_store::{Store, StoreError};
use holdfast_util::worker::log_failure;
use std::{collections::HashMap, sync::Arc, time::Duration};
use tokio::task::{self, JoinSet};

const MAX_REPORTS_IN_FLIGHT: usize = 8;
/// Five of the largest deals would weigh more than a chain with short slots admits in one transaction.
const MAX_REPORTED_SEGMENTS: usize = 2 * MAX_SEGMENTS as usize;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(3);

/// Sends reports, and tracks them until they are final. If a reorganisation drops one, its deals show as
/// unreported again. It may also be included again later, even for a deal that had ended, so its fragments
/// must be kept until it is final.
pub(crate) struct DealReporter {
    chain: Chain,
    key: Key,
    in_flight: HashMap<DealHash, (task::Id, Arc<[PieceId]>)>,
    /// Each report is its own task, so that it makes progress during the reconciler's tick.
    sending: JoinSet<Option<(Submission, Block)>>,
    /// The fragments of the reports that are in the best chain, but not final.
    included_fragments: HashMap<task::Id, Vec<Arc<[PieceId]>>>,
    finalizing: JoinSet<bool>,
    /// One missing fragment of each incomplete deal. The deal is not checked again until that one arrives.
    missing: HashMap<DealHash, PieceId>,
}

impl DealReporter {
    pub fn new(chain: Chain, key: Key) -> Self {
        Self {
            chain,
            key,
            in_flight: HashMap::new(),
            sending: JoinSet::new(),
            included_fragments: HashMap::new(),
            finalizing: JoinSet::new(),
            missing: HashMap::new(),
        }
    }

    pub fn on_arrivals(&mut self, pieces: &[PieceId]) {
        self.missing.retain(|_, piece| !pieces.contains(piece));
    }

    pub fn on_new_tasks(&mut self) {
        self.missing.clear();
    }

    pub async fn send_due(&mut self, tasks: &Tasks, store: &Arc<Store>) -> Result<(), MinerError> {
        let is_open = |task: &&Task| {
            let deal = &task.summary.deal_hash;
            !task.summary.reported && !self.in_flight.contains_key(deal) && !self.missing.contains_key(deal)
        };
        let open: Vec<Task> = tasks.iter().filter(is_open).cloned().collect();
        if open.is_empty() {
            return Ok(());
        }
        let store = store.clone();
        let find_missing = move || -> Result<Vec<_>, StoreError> {
            open.into_iter().map(|task| Ok((missing_fragment(&task, &store)?, task))).collect()
        };
        let mut complete = Vec::new();
        for (gap, task) in task::spawn_blocking(find_missing).await?? {
            match gap {
                Some(piece) => _ = self.missing.insert(task.summary.deal_hash, piece),
                None => complete.push(task),
            }
        }
        let mut rest = &complete[..];
        while let Some((len, is_full)) = next_batch(rest.iter().map(|task| task.summary.needed.len()))
            && is_worth_sending(is_full, self.sending.len())
        {
            self.send(&rest[..len]);
            rest = &rest[len..];
        }
        Ok(())
    }

    fn send(&mut self, batch: &[Task]) {
        let done: Vec<TaskDone> = batch.iter().map(|task| task.summary.clone().into()).collect();
        let (chain, key) = (self.chain.clone(), self.key.clone());
        let sender = self.sending.spawn(async move {
            let outcome = report(&chain, &key, &done).await;
            match &outcome {
                Ok((_, block)) => tracing::info!("reported {} deal(s) in block {}", done.len(), block.number),
                Err(error) => {
                    tracing::warn!("cannot report: {error}");
                    tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
                }
            }
            outcome.ok()
        });
        let reported =
            batch.iter().map(|task| (task.summary.deal_hash, (sender.id(), task.fragments.clone())));
        self.in_flight.extend(reported);
    }

    /// Waits until a report reaches a block or finality, and returns `true`, or until the wait for one fails.
    /// In that case its fate is unknown: it may yet be included.
    pub async fn next_ended(&mut self) -> bool {
        tokio::select! {
            Some(ended) = self.sending.join_next_with_id() => {
                let (ended, included) = ended.unwrap_or_else(|panic| (panic.id(), None));
                let deals = self.in_flight.extract_if(|_, (sender, _)| *sender == ended);
                let fragments = deals.map(|(_, (_, fragments))| fragments).collect();
                let Some((report, block)) = included else { return false };
                let chain = self.chain.clone();
                let finalize = async move { log_failure(wait_until_final(&chain, report, block).await).is_some() };
                self.included_fragments.insert(self.finalizing.spawn(finalize).id(), fragments);
                true
            }
            Some(ended) = self.finalizing.join_next_with_id() => {
                let (ended, is_final) = ended.unwrap_or_else(|panic| (panic.id(), false));
                self.included_fragments.remove(&ended);
                is_final
            }
            else => std::future::pending().await,
        }
    }

    /// The fragments of the reports that are not final.
    pub fn reported(&self) -> impl Iterator<Item = &PieceId> {
        let in_flight = self.in_flight.values().map(|(_, fragments)| fragments);
        in_flight.chain(self.included_fragments.values().flatten()).flat_map(|fragments| fragments.iter())
    }
}

/// The report names each task in full, since the deal may be reassigned before a block includes it.
async fn report(chain: &Chain, key: &Key, done: &[TaskDone]) -> Result<(Submission, Block), ChainError> {
    let submit = |call| async {
        let mut submission = chain.submission(key, call).repeatable();
        submission.wait(Confirmation::Best).await.map(|block| (submission, block))
    };
    match submit(Call::report_tasks(done)).await {
        Err(ChainError::Unsupported(_)) => {
            submit(Call::transfer_report(&done.iter().map(|task| task.deal_hash).collect::<Vec<_>>())).await
        }
        outcome => outcome,
    }
}

/// Waits until the report is final. It is looked for again only if its block was retracted.
async fn wait_until_final(chain: &Chain, mut report: Submission, block: Block) -> Result<(), ChainError> {
    let mut watcher = chain.watch();
    while chain.heads().finalized.number < block.number {
        watcher.next().await?;
    }
    if chain.block_hash(block.number).await? == block.hash {
        Ok(())
    } else {
        report.wait(Confirmation::Final).await.map(drop)
    }
}

/// Fragments come in order, so looking from the end finds a gap at once.
fn missing_fragment(task: &Task, store: &Store) -> Result<Option<PieceId>, StoreError> {
    for fragment in task.fragments.iter().rev() {
        if !store.contains(fragment)? {
            return Ok(Some(*fragment));
        }
    }
    Ok(None)
}

/// How many of the deals with these numbers of segments go in the next report, and whether it could take no more.
fn next_batch(segments: impl ExactSizeIterator<Item = usize>) -> Option<(usize, bool)> {
    let (deals, mut total) = (segments.len(), 0);
    let fits = |count: &usize| {
        total += count;
        total <= MAX_REPORTED_SEGMENTS
    };
    let len = segments.take(MAX_REPORTED_DEALS).take_while(fits).count();
    (len > 0).then_some((len, len == MAX_REPORTED_DEALS || len < deals))
}

/// A partial batch waits while another report is in flight, and may fill up meanwhile.
fn is_worth_sending(is_full: bool, in_flight: usize) -> bool {
    in_flight == 0 || is_full && in_flight < MAX_REPORTS_IN_FLIGHT
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_deal_is_sent_at_once_and_later_ones_in_batches_of_five() {
        let is_sent = |deals, in_flight| {
            let (_, is_full) = next_batch(vec![1; deals].into_iter()).unwrap();
            is_worth_sending(is_full, in_flight)
        };
        assert!(is_sent(1, 0));
        assert!(!is_sent(4, 1));
        assert!(is_sent(5, 1));
        assert!(!is_sent(5, MAX_REPORTS_IN_FLIGHT));
    }

    #[test]
    fn a_report_has_no_more_segments_than_two_of_the_largest_deals() {
        assert_eq!(next_batch([1_024, 1_024, 1].into_iter()), Some((2, true)));
        assert_eq!(next_batch([1; 7].into_iter()), Some((5, true)));
        assert_eq!(next_batch([].into_iter()), None);
    }
}
