//! Deleting what the miner no longer owes.
//!
//! A piece first becomes a deletion candidate: something showed that the best chain may not refer to it. It
//! is deleted only once finality has passed that point, and neither the finalized state, nor the best, nor a
//! pending transaction refers to it, no PDP client has it, and the node's view is fresh.

use crate::{MinerError, tasks::Tasks, workers::WorkerContext};
use holdfast_chain::{AccountId, Block, Chain, Heads};
use holdfast_pdp::Provider;
use holdfast_primitives::{PieceId, views::PAGE};
use holdfast_store::Store;
use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};
use tokio::sync::RwLock;

/// The most pieces that one tick scans or deletes, so that reports are never held up for long.
const PIECES_PER_TICK: usize = 8 * PAGE;
/// Blocks between routine scans of the whole store.
const SCAN_INTERVAL_BLOCKS: u32 = 10_000;

#[doc(hidden)]
pub use crate::compat::Suspects;

/// Pieces that the best chain may no longer refer to, each with the block since which that is so.
#[derive(Debug, Default)]
pub struct DeletionCandidates(HashMap<PieceId, u32>);

impl DeletionCandidates {
    /// Adds those of `pieces` that no task includes.
    pub fn add(&mut self, pieces: impl IntoIterator<Item = PieceId>, tasks: &Tasks) {
        for piece in pieces.into_iter().filter(|piece| !tasks.includes(piece)) {
            self.0.entry(piece).or_insert(tasks.block);
        }
    }

    /// Adds the fragments of tasks that have ended, and removes those of new ones.
    pub fn update(&mut self, before: &Tasks, now: &Tasks) {
        for piece in now.fragments().difference(before.fragments()) {
            self.0.remove(piece);
        }
        self.add(before.fragments().iter().copied(), now);
    }

    /// The candidates whose block is final.
    pub fn due(&self, finalized: u32) -> impl Iterator<Item = PieceId> {
        self.0.iter().filter(move |(_, since)| **since <= finalized).map(|(piece, _)| *piece)
    }
}

/// Whether the miner has transactions whose contents this process does not know, as after a restart. They may
/// report any piece, so nothing is deleted until they are final.
#[derive(Clone, Copy, PartialEq, Eq)]
enum UnknownTransactions {
    Possible,
    /// All are in this block or before it, and a reorganisation could return them to the pool.
    Included(Block),
    None,
}

pub(crate) struct Sweeper {
    chain: Chain,
    account: AccountId,
    /// The account that signs the reports: the hot key's, if there is one.
    signer: AccountId,
    store: Arc<Store>,
    deleting: Arc<RwLock<()>>,
    pdp: Provider,
    pub candidates: DeletionCandidates,
    unknown_transactions: UnknownTransactions,
    /// `Some` during a scan of the whole store, with the last piece seen.
    scan: Option<Option<PieceId>>,
    /// The finalized block from which the next scan may begin.
    next_scan: u32,
    /// The number of the last entry that was seen in the chain's log of released pieces.
    released: Option<u64>,
}

impl Sweeper {
    pub fn new(
        WorkerContext { chain, account, key, store, deleting, .. }: WorkerContext,
        pdp: Provider,
    ) -> Self {
        Self {
            chain,
            account,
            signer: key.account(),
            store,
            deleting,
            pdp,
            candidates: DeletionCandidates::default(),
            unknown_transactions: UnknownTransactions::Possible,
            scan: None,
            next_scan: 0,
            released: None,
        }
    }

    /// `tasks` are those at `heads.best`, and `reported` the fragments of reports that are not final.
    pub async fn tick(
        &mut self,
        heads: Heads,
        tasks: &Tasks,
        reported: &HashSet<PieceId>,
    ) -> Result<(), MinerError> {
        self.track_unknown_transactions(heads).await?;
        self.add_released(heads, tasks).await?;
        self.continue_scan(heads, tasks).await?;
        let due = self.candidates.due(heads.finalized.number).filter(|piece| !reported.contains(piece));
        let due: Vec<PieceId> = due.take(PIECES_PER_TICK).collect();
        if due.is_empty()
            || self.unknown_transactions != UnknownTransactions::None
            || !self.chain.at(heads.best).is_fresh().await?
        {
            return Ok(());
        }
        let undecided = self.delete_unreferenced(&due, heads, tasks).await?;
        for piece in &due {
            self.candidates.0.remove(piece);
        }
        self.candidates.add(undecided, tasks);
        Ok(())
    }

    pub fn on_unknown_transaction(&mut self) {
        self.unknown_transactions = UnknownTransactions::Possible;
    }

    async fn track_unknown_transactions(
        &mut self,
        Heads { best, finalized }: Heads,
    ) -> Result<(), MinerError> {
        if self.unknown_transactions == UnknownTransactions::Possible
            && !self.chain.at(best).has_pending_transactions(&self.signer).await?
        {
            self.unknown_transactions = UnknownTransactions::Included(best);
        }
        if let UnknownTransactions::Included(block) = self.unknown_transactions
            && block.number <= finalized.number
        {
            let is_final = self.chain.block_hash(block.number).await? == block.hash;
            self.unknown_transactions =
                if is_final { UnknownTransactions::None } else { UnknownTransactions::Possible };
        }
        Ok(())
    }

    /// Adds the pieces in the chain's log of releases. If the log does not reach back far enough, it starts a
    /// scan.
    async fn add_released(&mut self, heads: Heads, tasks: &Tasks) -> Result<(), MinerError> {
        let newest = self.chain.at(heads.finalized).released_fragments(&self.account).await?;
        if let Some(seen) = self.released.filter(|seen| *seen != newest) {
            match self.chain.at(heads.finalized).released_since(&self.account, seen).await? {
                Some(pieces) => self.candidates.add(pieces, tasks),
                None => self.next_scan = 0,
            }
        }
        self.released = Some(newest);
        Ok(())
    }

    async fn continue_scan(&mut self, heads: Heads, tasks: &Tasks) -> Result<(), MinerError> {
        let now = heads.finalized.number;
        if self.scan.is_none() && now >= self.next_scan {
            (self.scan, self.next_scan) = (Some(None), now.saturating_add(SCAN_INTERVAL_BLOCKS));
        }
        let Some(after) = self.scan else { return Ok(()) };
        let store = self.store.clone();
        let pieces =
            tokio::task::spawn_blocking(move || store.list(after.as_ref(), PIECES_PER_TICK)).await??;
        self.candidates.add(self.chain.at(heads.finalized).not_held(&self.account, &pieces).await?, tasks);
        self.scan = (pieces.len() == PIECES_PER_TICK).then(|| pieces.last().copied());
        Ok(())
    }

    /// Deletes the pieces that nothing refers to. Returns those that only a task or the best block refers to:
    /// they stay candidates, since a reorganisation can take either away and leave no trace. The other
    /// survivors are safely forgotten: if one is released later, the chain's log or the PDP API says so.
    async fn delete_unreferenced(
        &self,
        due: &[PieceId],
        heads: Heads,
        tasks: &Tasks,
    ) -> Result<Vec<PieceId>, MinerError> {
        let _exclusive = self.deleting.write().await;
        let unheld = self.chain.at(heads.finalized).not_held(&self.account, due).await?;
        if unheld.is_empty() {
            return Ok(unheld);
        }
        let unheld_now = self.chain.best().not_held(&self.account, &unheld).await?;
        let (unheld_now, final_tasks) = (
            HashSet::<PieceId>::from_iter(unheld_now),
            tasks.at(self.chain.at(heads.finalized), &self.account).await?,
        );
        let is_unreferenced = |piece: &PieceId| {
            unheld_now.contains(piece) && !tasks.includes(piece) && !final_tasks.includes(piece)
        };
        let (unreferenced, undecided): (Vec<_>, _) = unheld.into_iter().partition(is_unreferenced);
        let (store, pdp) = (self.store.clone(), self.pdp.clone());
        let remove = move || -> Result<usize, MinerError> {
            let mut removed = 0;
            for piece in &unreferenced {
                if !pdp.retains(piece)? {
                    removed += usize::from(store.contains(piece)?);
                    store.remove(piece)?;
                }
            }
            Ok(removed)
        };
        let removed = tokio::task::spawn_blocking(remove).await??;
        if removed > 0 {
            tracing::info!("deleted {removed} piece(s) that nothing names any more");
        }
        Ok(undecided)
    }
}
