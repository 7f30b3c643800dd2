//! Deleting what the miner no longer owes.
//!
//! A piece is first a suspect: something showed that the best chain may not name it. It is deleted
//! only once finality has passed that point, and neither the finalized state, nor the best, nor a
//! pending call names it, no PDP client has it, and the node's view is fresh.

use crate::{MinerError, context::Context, finality::is_final, tasks::Tasks};
use holdfast_chain::{AccountId, Block, Chain, Heads};
use holdfast_pdp::Provider;
use holdfast_primitives::{PieceId, views::PAGE};
use holdfast_store::Store;
use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};
use tokio::sync::RwLock;

/// The most pieces that one turn scans, or deletes, so that reports are never held up for long.
const PIECES_PER_TURN: usize = 8 * PAGE;
/// Blocks between scans that nothing prompted.
const SCAN_EVERY: u32 = 10_000;

/// Pieces that the best chain has not named since some block.
#[derive(Debug, Default)]
pub struct Suspects(HashMap<PieceId, u32>);

impl Suspects {
    /// Notes those of `pieces` that no task names.
    pub fn note(&mut self, pieces: impl IntoIterator<Item = PieceId>, tasks: &Tasks) {
        for piece in pieces.into_iter().filter(|piece| !tasks.names(piece)) {
            self.0.entry(piece).or_insert(tasks.block);
        }
    }

    /// The fragments of tasks that have ended become suspects, and those of new ones are cleared.
    pub fn follow(&mut self, before: &Tasks, now: &Tasks) {
        for piece in now.fragments().difference(before.fragments()) {
            self.0.remove(piece);
        }
        self.note(before.fragments().iter().copied(), now);
    }

    /// Those that finality has passed.
    pub fn due(&self, finalized: u32) -> impl Iterator<Item = PieceId> {
        self.0.iter().filter(move |(_, since)| **since <= finalized).map(|(piece, _)| *piece)
    }
}

/// Calls of ours whose contents this process does not know. They may vouch for any piece.
#[derive(Clone, Copy, PartialEq, Eq)]
enum UnknownCalls {
    Possible,
    /// Any are in this block or before it, which a reorganisation could give back to the pool.
    Included(Block),
    None,
}

pub(crate) struct Sweeper {
    chain: Chain,
    account: AccountId,
    /// Whose nonce the reports take: the hot key's account, if there is one.
    signer: AccountId,
    store: Arc<Store>,
    deleting: Arc<RwLock<()>>,
    pdp: Provider,
    pub suspects: Suspects,
    unknown_calls: UnknownCalls,
    /// `Some` during a scan of the whole store, with the last piece seen.
    scan: Option<Option<PieceId>>,
    /// The finalized block from which the next scan may begin.
    next_scan: u32,
    /// The number of the last entry that was seen in the chain's log of released pieces.
    released: Option<u64>,
}

impl Sweeper {
    pub fn new(Context { chain, account, key, store, deleting, .. }: Context, pdp: Provider) -> Self {
        Self {
            chain,
            account,
            signer: key.account(),
            store,
            deleting,
            pdp,
            suspects: Suspects::default(),
            unknown_calls: UnknownCalls::Possible,
            scan: None,
            next_scan: 0,
            released: None,
        }
    }

    /// `tasks` are those at `heads.best`, and `vouched` the fragments of pending reports.
    pub async fn turn(
        &mut self,
        heads: Heads,
        tasks: &Tasks,
        vouched: &HashSet<PieceId>,
    ) -> Result<(), MinerError> {
        self.follow_unknown_calls(heads).await?;
        self.follow_releases(heads, tasks).await?;
        self.scan_on(heads, tasks).await?;
        let due = self.suspects.due(heads.finalized.number).filter(|piece| !vouched.contains(piece));
        let due: Vec<PieceId> = due.take(PIECES_PER_TURN).collect();
        if due.is_empty()
            || self.unknown_calls != UnknownCalls::None
            || !self.chain.is_fresh(heads.best).await?
        {
            return Ok(());
        }
        let in_doubt = self.delete_unnamed(&due, heads, tasks).await?;
        for piece in &due {
            self.suspects.0.remove(piece);
        }
        self.suspects.note(in_doubt, tasks);
        Ok(())
    }

    pub fn note_unknown_call(&mut self) {
        self.unknown_calls = UnknownCalls::Possible;
    }

    async fn follow_unknown_calls(&mut self, Heads { best, finalized }: Heads) -> Result<(), MinerError> {
        if self.unknown_calls == UnknownCalls::Possible
            && !self.chain.has_pending_calls(best, &self.signer).await?
        {
            self.unknown_calls = UnknownCalls::Included(best);
        }
        if let UnknownCalls::Included(block) = self.unknown_calls
            && block.number <= finalized.number
        {
            self.unknown_calls =
                if is_final(&self.chain, block).await? { UnknownCalls::None } else { UnknownCalls::Possible };
        }
        Ok(())
    }

    /// The chain's log names what was released. If it cannot, a scan has to find out.
    async fn follow_releases(&mut self, heads: Heads, tasks: &Tasks) -> Result<(), MinerError> {
        let newest = self.chain.released_fragments(heads.finalized, &self.account).await?;
        if let Some(seen) = self.released.filter(|seen| *seen != newest) {
            match self.chain.released_since(heads.finalized, &self.account, seen).await? {
                Some(pieces) => self.suspects.note(pieces, tasks),
                None => self.next_scan = 0,
            }
        }
        self.released = Some(newest);
        Ok(())
    }

    async fn scan_on(&mut self, heads: Heads, tasks: &Tasks) -> Result<(), MinerError> {
        let now = heads.finalized.number;
        if self.scan.is_none() && now >= self.next_scan {
            (self.scan, self.next_scan) = (Some(None), now.saturating_add(SCAN_EVERY));
        }
        let Some(after) = self.scan else { return Ok(()) };
        let store = self.store.clone();
        let pieces =
            tokio::task::spawn_blocking(move || store.list(after.as_ref(), PIECES_PER_TURN)).await??;
        self.suspects.note(self.chain.not_held(heads.finalized, &self.account, &pieces).await?, tasks);
        self.scan = (pieces.len() == PIECES_PER_TURN).then(|| pieces.last().copied());
        Ok(())
    }

    /// Returns those that only a task or the best block names, since a reorganisation can take either away and
    /// leave no trace. The others that stay are safely forgotten: if one goes later, the log names it or the PDP API
    /// releases it.
    async fn delete_unnamed(
        &self,
        due: &[PieceId],
        heads: Heads,
        tasks: &Tasks,
    ) -> Result<Vec<PieceId>, MinerError> {
        let _alone = self.deleting.write().await;
        let unheld = self.chain.not_held(heads.finalized, &self.account, due).await?;
        if unheld.is_empty() {
            return Ok(unheld);
        }
        let unheld_now = self.chain.not_held(self.chain.heads().best, &self.account, &unheld).await?;
        let (unheld_now, final_tasks) = (
            HashSet::<PieceId>::from_iter(unheld_now),
            tasks.at(&self.chain, heads.finalized, &self.account).await?,
        );
        let is_unnamed =
            |piece: &PieceId| unheld_now.contains(piece) && !tasks.names(piece) && !final_tasks.names(piece);
        let (unnamed, in_doubt): (Vec<_>, _) = unheld.into_iter().partition(is_unnamed);
        let (store, pdp) = (self.store.clone(), self.pdp.clone());
        let remove = move || -> Result<usize, MinerError> {
            let mut removed = 0;
            for piece in &unnamed {
                if !pdp.spares(piece)? {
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
        Ok(in_doubt)
    }
}
