//! Telling the chain which deals have arrived whole.

use crate::{
    MinerError,
    context::log_failure,
    finality::is_final,
    tasks::{Task, Tasks},
};
use holdfast_chain::{Block, Call, Chain, ChainError, Depth, Key, Submission};
use holdfast_primitives::{DealHash, PieceId, declaration::MAX_REPORTED_DEALS, views::TaskDone};
use holdfast_store::{Store, StoreError};
use std::{collections::HashMap, sync::Arc, time::Duration};
use tokio::task::{self, JoinSet};

const MAX_REPORTS_IN_FLIGHT: usize = 8;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(3);

/// The reports that are not final yet. If a reorganisation drops one, its deals show as unreported again. It may
/// also come back, even for a deal that had ended, so it vouches for its fragments until it is final.
pub(crate) struct Reports {
    chain: Chain,
    key: Key,
    in_flight: HashMap<DealHash, (task::Id, Arc<[PieceId]>)>,
    /// Tasks of their own, so that they get on while the miner is busy with its turn.
    calls: JoinSet<Option<(Submission, Block)>>,
    /// The same for those that are in the best chain.
    settling: HashMap<task::Id, Vec<Arc<[PieceId]>>>,
    settlements: JoinSet<bool>,
    /// A fragment that each deal was found to lack, so that an arrival costs no look at the others.
    lacking: HashMap<DealHash, PieceId>,
}

impl Reports {
    pub fn new(chain: Chain, key: Key) -> Self {
        Self {
            chain,
            key,
            in_flight: HashMap::new(),
            calls: JoinSet::new(),
            settling: HashMap::new(),
            settlements: JoinSet::new(),
            lacking: HashMap::new(),
        }
    }

    pub fn note_arrivals(&mut self, pieces: &[PieceId]) {
        self.lacking.retain(|_, piece| !pieces.contains(piece));
    }

    pub fn note_new_tasks(&mut self) {
        self.lacking.clear();
    }

    pub async fn send_due(&mut self, tasks: &Tasks, store: &Arc<Store>) -> Result<(), MinerError> {
        let is_open = |task: &&Task| {
            let deal = &task.summary.deal_hash;
            !task.summary.reported && !self.in_flight.contains_key(deal) && !self.lacking.contains_key(deal)
        };
        let open: Vec<Task> = tasks.iter().filter(is_open).cloned().collect();
        if open.is_empty() {
            return Ok(());
        }
        let store = store.clone();
        let examine = move || -> Result<Vec<_>, StoreError> {
            open.into_iter().map(|task| Ok((gap_in(&task, &store)?, task))).collect()
        };
        let mut whole = Vec::new();
        for (gap, task) in task::spawn_blocking(examine).await?? {
            match gap {
                Some(piece) => _ = self.lacking.insert(task.summary.deal_hash, piece),
                None => whole.push(task),
            }
        }
        for batch in whole.chunks(MAX_REPORTED_DEALS) {
            if !is_worth_sending(batch.len(), self.calls.len()) {
                break;
            }
            self.send(batch);
        }
        Ok(())
    }

    fn send(&mut self, batch: &[Task]) {
        let done: Vec<TaskDone> = batch.iter().map(|task| task.summary.clone().into()).collect();
        let (chain, key) = (self.chain.clone(), self.key.clone());
        let call = self.calls.spawn(async move {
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
        let vouched = batch.iter().map(|task| (task.summary.deal_hash, (call.id(), task.fragments.clone())));
        self.in_flight.extend(vouched);
    }

    /// Waits for a report to reach a block or finality, and returns whether it has. If not, it may yet.
    pub async fn next_ended(&mut self) -> bool {
        tokio::select! {
            Some(ended) = self.calls.join_next_with_id() => {
                let (ended, included) = ended.unwrap_or_else(|panic| (panic.id(), None));
                let deals = self.in_flight.extract_if(|_, (call, _)| *call == ended);
                let fragments = deals.map(|(_, (_, fragments))| fragments).collect();
                let Some((report, block)) = included else { return false };
                let chain = self.chain.clone();
                let settle = async move { log_failure(settle(&chain, report, block).await).is_some() };
                self.settling.insert(self.settlements.spawn(settle).id(), fragments);
                true
            }
            Some(ended) = self.settlements.join_next_with_id() => {
                let (ended, is_final) = ended.unwrap_or_else(|panic| (panic.id(), false));
                self.settling.remove(&ended);
                is_final
            }
            else => std::future::pending().await,
        }
    }

    /// The fragments that a report which is not final vouches for.
    pub fn vouched(&self) -> impl Iterator<Item = &PieceId> {
        let in_flight = self.in_flight.values().map(|(_, fragments)| fragments);
        in_flight.chain(self.settling.values().flatten()).flat_map(|fragments| fragments.iter())
    }
}

/// It names each task, since the deal may have been drawn anew by the time that a block takes the report.
async fn report(chain: &Chain, key: &Key, done: &[TaskDone]) -> Result<(Submission, Block), ChainError> {
    let submit = |call| async {
        let mut submission = chain.submission(key, call);
        submission.wait(Depth::Best).await.map(|block| (submission, block))
    };
    match submit(Call::report_tasks(done)).await {
        Err(ChainError::Unsupported(_)) => {
            submit(Call::transfer_report(&done.iter().map(|task| task.deal_hash).collect::<Vec<_>>())).await
        }
        outcome => outcome,
    }
}

/// The report is looked for again only if its block has lost.
async fn settle(chain: &Chain, mut report: Submission, block: Block) -> Result<(), ChainError> {
    let mut watcher = chain.watch();
    while chain.heads().finalized.number < block.number {
        watcher.next().await?;
    }
    if is_final(chain, block).await? { Ok(()) } else { report.wait(Depth::Final).await.map(drop) }
}

/// Fragments come in order, so looking from the end finds a gap at once.
fn gap_in(task: &Task, store: &Store) -> Result<Option<PieceId>, StoreError> {
    for fragment in task.fragments.iter().rev() {
        if !store.contains(fragment)? {
            return Ok(Some(*fragment));
        }
    }
    Ok(None)
}

/// A short batch waits while another report is on its way, and may fill up meanwhile.
fn is_worth_sending(deals: usize, in_flight: usize) -> bool {
    in_flight == 0 || deals == MAX_REPORTED_DEALS && in_flight < MAX_REPORTS_IN_FLIGHT
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_deal_goes_at_once_and_later_ones_gather_into_fives() {
        assert!(is_worth_sending(1, 0));
        assert!(!is_worth_sending(4, 1));
        assert!(is_worth_sending(5, 1));
        assert!(!is_worth_sending(5, MAX_REPORTS_IN_FLIGHT));
    }
}
