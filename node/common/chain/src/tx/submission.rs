//! Signing, sending and resending one call until it is in a block.

use super::{
    journal::{JournalEntry, Stage},
    resolver::Resolution,
};
use crate::{
    Balance, Block, Call, Chain, ChainError, ChainState, H256, Key, RESEND_AFTER_BLOCKS, SignedExtrinsic,
    TxResolver, error::Result,
};
use serde_json::json;
use std::time::Duration;

const MAX_SIGNATURES: u32 = 200;
/// How many temporary refusals of the pool are waited out, for one new head each.
const MAX_REFUSALS: usize = 12;
/// More than an account must keep in order to exist.
const RESERVED_FUNDS: Balance = crate::UNIT / 100;

/// How sure a transaction's block must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Confirmation {
    /// In the best chain, which a reorganisation may still change.
    Best,
    Final,
}

/// A call on its way into the chain.
pub struct Submission {
    chain: Chain,
    key: Key,
    call: Call,
    signatures: u32,
    sent: Option<SentTx>,
    /// The block of the best chain in which it was last seen to succeed.
    succeeded_in: Option<Block>,
    may_repeat: bool,
    /// The block since which the account must have made no other transaction.
    after: Option<Block>,
    journal: JournalEntry,
}

struct SentTx {
    signed: SignedExtrinsic,
    /// Earlier versions with the same nonce. A pool that refuses a transaction at one block may at the same moment
    /// accept it at the next.
    refused: Vec<SignedExtrinsic>,
    /// The number of the best block when it was last sent.
    sent_at: u32,
    /// The lower nonce that the pool lacked then, if any.
    gap: Option<u32>,
}

impl Chain {
    /// Nothing is sent until the submission is waited for.
    pub fn submission(&self, key: &Key, call: Call) -> Submission {
        Submission {
            chain: self.clone(),
            key: key.clone(),
            call,
            signatures: 0,
            sent: None,
            succeeded_in: None,
            may_repeat: false,
            after: None,
            journal: JournalEntry::new(),
        }
    }

    /// Submits a call exactly once, and returns its block when it has succeeded with this confirmation.
    pub async fn submit(&self, key: &Key, call: Call, confirmation: Confirmation) -> Result<Block> {
        self.submission(key, call).wait(confirmation).await
    }
}

impl Submission {
    /// For a call with a deadline, whose second inclusion would only fail. It is resent in every block, and signed
    /// again as soon as the best chain rules it out. So a stall of finality does not hold it up, but a reorganisation
    /// may cost its fee.
    pub fn repeatable(self) -> Self {
        Self { may_repeat: true, ..self }
    }

    /// For a call that was decided on from the state at `block`. It takes effect only in a descendant of that block,
    /// and only if it is the account's first transaction since. Otherwise it fails with
    /// [`ChainError::NonceContention`], and costs nothing.
    pub fn directly_after(self, block: Block) -> Self {
        Self { after: Some(block), ..self }
    }

    /// Returns the call's block when it has succeeded with this confirmation. It may be called again for a stronger
    /// one, and then resends a transaction that a reorganisation dropped.
    ///
    /// An error that [`ChainError::is_pruned`] means that the call may have been included. It is not signed again.
    pub async fn wait(&mut self, confirmation: Confirmation) -> Result<Block> {
        let mut watcher = self.chain.watch();
        let resend_after = if self.may_repeat { 1 } else { RESEND_AFTER_BLOCKS };
        loop {
            // While that block stays in the chain, there is no need to look through blocks again.
            if let Some(block) = self.succeeded_in.filter(|_| confirmation == Confirmation::Final) {
                let is_final = self.chain.heads().finalized.number >= block.number;
                let hash: Option<H256> =
                    self.chain.request("chain_getBlockHash", &[json!(block.number)]).await?;
                if hash != Some(block.hash) {
                    self.succeeded_in = None;
                } else if is_final {
                    self.journal.reached(Stage::Final(block.number));
                    return Ok(block);
                } else {
                    watcher.next().await?;
                    continue;
                }
            }
            let Some(sent) = &self.sent else {
                self.sign_and_send().await?;
                continue;
            };
            let best = self.chain.heads().best;
            match self.resolve(self.chain.finalized(), sent).await? {
                Resolution::Included(block, outcome) => {
                    self.record(Stage::Final(block.number), &outcome);
                    return outcome.map(|_| block);
                }
                Resolution::Pruned(error) => return Err(error),
                Resolution::Pending if !self.is_orphaned().await? => {}
                Resolution::Invalid | Resolution::Pending => {
                    self.journal.clear();
                    self.sent = None;
                    continue;
                }
            }
            let at_best = self.resolve(self.chain.best(), sent).await?;
            self.journal.reached(Stage::Sent);
            if let Resolution::Included(block, Ok(_)) = at_best {
                self.succeeded_in = Some(block);
            }
            match at_best {
                Resolution::Included(block, outcome) if confirmation == Confirmation::Best => {
                    self.record(Stage::InBlock(block.number), &outcome);
                    return outcome.map(|_| block);
                }
                Resolution::Included(block, Ok(_)) => self.journal.reached(Stage::InBlock(block.number)),
                Resolution::Pending if best.number >= sent.sent_at.saturating_add(resend_after) => {
                    self.resend(&sent.signed).await?;
                    let gap = self.fill_lasting_gap(sent).await?;
                    self.sent.iter_mut().for_each(|sent| (sent.sent_at, sent.gap) = (best.number, gap));
                }
                Resolution::Invalid if self.may_repeat => {
                    self.sent = None;
                    continue;
                }
                // The best chain may lose to a fork, so only a finalized block can rule the transaction out.
                _ => {}
            }
            watcher.next().await?;
        }
    }

    /// Whether the block that the call must follow has lost to a finalized one.
    async fn is_orphaned(&self) -> Result<bool> {
        match self.after.filter(|block| block.number <= self.chain.heads().finalized.number) {
            Some(block) => Ok(self.chain.block_hash(block.number).await? != block.hash),
            None => Ok(false),
        }
    }

    fn record<T>(&self, stage: Stage, outcome: &Result<T>) {
        match outcome {
            Ok(_) => self.journal.reached(stage),
            Err(ChainError::Rejected(_)) => self.journal.clear(),
            // Its events could not be read, so it may have succeeded.
            Err(_) => {}
        }
    }

    async fn resolve(&self, head: ChainState<'_>, sent: &SentTx) -> Result<Resolution> {
        let signer = &self.key.account();
        head.snapshot(|state| async move {
            let mut resolver = TxResolver::at(&self.chain, state.block());
            resolver.resolve_versions(signer, &sent.signed, &sent.refused).await
        })
        .await
    }

    async fn resend(&self, signed: &SignedExtrinsic) -> Result<()> {
        match self.chain.send_to_pool(&self.key, &signed.extrinsic).await {
            Err(error @ ChainError::NoFunds(_)) if !self.can_pay().await? => Err(error),
            // After any other refusal the pool has the transaction, or the nonce will show what happened, or it is
            // banned for a moment and will be sent again.
            _ => Ok(()),
        }
    }

    /// A transaction waits for all lower nonces. If the pool has lost one that no one sends again, an empty remark
    /// takes its place. Returns the missing nonce, which its own sender gets until the next call to fill.
    async fn fill_lasting_gap(&self, sent: &SentTx) -> Result<Option<u32>> {
        let guard = self.chain.lock_nonce(&self.key).await;
        let gap =
            Some(self.chain.next_nonce(&self.key.account()).await?).filter(|next| *next < sent.signed.nonce);
        if gap.is_some() && gap == sent.gap {
            let remark = guard.sign_with_nonce(&Call::new("System", "remark", Vec::<u8>::new()), gap).await?;
            // If it is refused, the gap is filled already, or is found again.
            let _ = guard.send(&remark).await;
        }
        Ok(gap)
    }

    async fn sign_and_send(&mut self) -> Result<()> {
        let guard = self.chain.lock_nonce(&self.key).await;
        let (mut watcher, mut refused) = (self.chain.watch(), Vec::<SignedExtrinsic>::new());
        while self.signatures < MAX_SIGNATURES {
            self.signatures += 1;
            let (sent_at, nonce) = (self.chain.heads().best.number, refused.first().map(|first| first.nonce));
            let signed = match self.after {
                None => guard.sign_with_nonce(&self.call, nonce).await?,
                // Only the first nonce will do.
                Some(_) if self.signatures > 1 && refused.is_empty() => break,
                Some(block) => guard.sign_after(&self.call, block, refused.is_empty()).await?,
            };
            // Before it is sent, since the caller may be dropped while the node has yet to answer.
            self.journal.sending(&self.call, &signed);
            match guard.send(&signed).await {
                // Without a response, the pool may have accepted it.
                Ok(()) | Err(ChainError::ConnectionLost { .. }) => {}
                // An earlier version of this call may be what has the nonce.
                Err(error) if error.is_nonce_taken() && !refused.is_empty() => {}
                Err(error) if error.is_nonce_taken() => {
                    self.journal.clear();
                    tokio::time::sleep(Duration::from_millis(10 + rand::random::<u64>() % 90)).await;
                    continue;
                }
                Err(error) if refused.len() < MAX_REFUSALS && self.is_worth_retrying(&error).await? => {
                    refused.push(signed);
                    watcher.next().await?;
                    continue;
                }
                Err(error) => {
                    if refused.is_empty() {
                        self.journal.clear();
                    }
                    return Err(error);
                }
            }
            self.sent = Some(SentTx { signed, refused, sent_at, gap: None });
            return Ok(());
        }
        Err(ChainError::NonceContention(self.key.account()))
    }

    async fn is_worth_retrying(&self, refusal: &ChainError) -> Result<bool> {
        match refusal {
            ChainError::NoFunds(_) => self.can_pay().await,
            other => Ok(other.is_temporary_refusal()),
        }
    }

    /// As of the best block. The pool of a node that has just synced may validate at a block from before the funds
    /// arrived.
    async fn can_pay(&self) -> Result<bool> {
        let account = self.key.account();
        let free = self.chain.best().free_balance(&account).await?;
        Ok(free > RESERVED_FUNDS
            && free - RESERVED_FUNDS >= self.chain.estimate_fee(&account, &self.call).await?)
    }
}
