//! Telling the chain which deals have arrived whole.

use crate::{
    MinerError,
    tasks::{Task, Tasks},
};
use futures::{StreamExt, future::BoxFuture, stream::FuturesUnordered};
use holdfast_chain::{Call, Chain, Depth, Key};
use holdfast_primitives::{DealHash, PieceId, declaration::MAX_REPORTED_DEALS};
use holdfast_store::{Store, StoreError};
use std::{collections::HashMap, sync::Arc, time::Duration};

const MAX_REPORTS_IN_FLIGHT: usize = 8;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(3);

/// The reports that are not in the best chain yet. One that a reorganisation drops needs no care:
/// its deals show as unreported again.
pub(crate) struct Reports {
    chain: Chain,
    key: Key,
    in_flight: HashMap<DealHash, Arc<[PieceId]>>,
    calls: FuturesUnordered<BoxFuture<'static, (Vec<DealHash>, bool)>>,
}

impl Reports {
    pub fn new(chain: Chain, key: Key) -> Self {
        Self { chain, key, in_flight: HashMap::new(), calls: FuturesUnordered::new() }
    }

    pub async fn send_due(&mut self, tasks: &Tasks, store: &Arc<Store>) -> Result<(), MinerError> {
        let open = tasks
            .iter()
            .filter(|task| !task.summary.reported && !self.in_flight.contains_key(&task.summary.deal_hash));
        let open: Vec<Task> = open.cloned().collect();
        if open.is_empty() {
            return Ok(());
        }
        let store = store.clone();
        let whole = tokio::task::spawn_blocking(move || arrived_whole(open, &store)).await??;
        for batch in whole.chunks(MAX_REPORTED_DEALS) {
            if !is_worth_sending(batch.len(), self.calls.len()) {
                break;
            }
            self.send(batch);
        }
        Ok(())
    }

    fn send(&mut self, batch: &[Task]) {
        let deals: Vec<DealHash> = batch.iter().map(|task| task.summary.deal_hash).collect();
        self.in_flight.extend(batch.iter().map(|task| (task.summary.deal_hash, task.fragments.clone())));
        let (chain, key, call) = (self.chain.clone(), self.key.clone(), Call::transfer_report(&deals));
        let count = deals.len();
        // A task of its own, so that it gets on while the miner is busy with its turn.
        let report = tokio::spawn(async move {
            let outcome = chain.submit(&key, call, Depth::Best).await;
            match &outcome {
                Ok(block) => tracing::info!("reported {count} deal(s) in block {}", block.number),
                Err(error) => {
                    tracing::warn!("cannot report: {error}");
                    tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
                }
            }
            outcome.is_ok()
        });
        self.calls.push(Box::pin(async move { (deals, report.await.unwrap_or(false)) }));
    }

    /// Waits for a report to end, and returns whether it is in a block. If not, it may yet be.
    pub async fn next_ended(&mut self) -> bool {
        let Some((deals, included)) = self.calls.next().await else { return std::future::pending().await };
        for deal in &deals {
            self.in_flight.remove(deal);
        }
        included
    }

    /// The fragments that a pending report vouches for.
    pub fn vouched(&self) -> impl Iterator<Item = &PieceId> {
        self.in_flight.values().flat_map(|fragments| fragments.iter())
    }
}

fn arrived_whole(tasks: Vec<Task>, store: &Store) -> Result<Vec<Task>, StoreError> {
    let mut whole = Vec::new();
    'tasks: for task in tasks {
        // Fragments come in order, so looking from the end finds a gap at once.
        for fragment in task.fragments.iter().rev() {
            if !store.contains(fragment)? {
                continue 'tasks;
            }
        }
        whole.push(task);
    }
    Ok(whole)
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
