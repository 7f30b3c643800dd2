//! Gets each queued transaction into a finalized block, exactly once.

use super::reconstruction::reconstruct;
use crate::{Provider, error::PdpResult, ledger::PendingTransaction, submit::build_call};
use holdfast_chain::{Block, RESEND_AFTER_BLOCKS, SetChange, TxResolver, TxStatus};
use std::collections::HashMap;

#[derive(Default)]
pub(super) struct TransactionQueue {
    /// The finalized block at which each open transaction was first seen or last sent.
    last_sent: HashMap<i64, u32>,
}

impl TransactionQueue {
    pub async fn tick(&mut self, provider: &Provider, finalized: Block) -> PdpResult<()> {
        let pending = provider.read(|tx| Ok(tx.pending_transactions()?)).await?;
        let earlier = std::mem::take(&mut self.last_sent);
        if pending.is_empty() {
            return Ok(());
        }
        let (chain, key) = (&provider.miner.chain, &provider.miner.key);
        let mut resolver = TxResolver::at(chain, finalized);
        let (mut to_sign, mut pruned) = (Vec::new(), Vec::new());
        for transaction in pending {
            let Some(signed) = &transaction.signed else {
                to_sign.push(transaction);
                continue;
            };
            let id = transaction.id;
            match resolver.resolve(signed).await? {
                TxStatus::Open => {
                    let mut since = earlier.get(&id).copied().unwrap_or(finalized.number);
                    if finalized.number >= since + RESEND_AFTER_BLOCKS {
                        let sent = chain.lock_nonce(key).await.send(signed).await;
                        sent.unwrap_or_else(|error| {
                            tracing::debug!("a transaction was not taken again: {error}")
                        });
                        since = finalized.number;
                    }
                    self.last_sent.insert(id, since);
                }
                TxStatus::Succeeded(change) => settle(provider, id, Ok(change), finalized).await?,
                TxStatus::Failed(rejection) => {
                    settle(provider, id, Err(rejection.to_string()), finalized).await?
                }
                // Removing or deleting twice does no harm.
                TxStatus::Forgotten if transaction.operation.is_removal() => to_sign.push(transaction),
                TxStatus::Forgotten => pruned.push(transaction),
                TxStatus::Void => to_sign.push(transaction),
            }
        }
        // These come after the resolved transactions, so that the sets and pieces of those are not mistaken
        // for theirs.
        for transaction in pruned {
            let change = reconstruct(provider, &transaction.operation, finalized).await?;
            let reason = || "the miner was away for too long to learn why".to_owned();
            settle(provider, transaction.id, change.ok_or_else(reason), finalized).await?;
        }
        for transaction in to_sign {
            sign_again(provider, transaction).await?;
        }
        Ok(())
    }
}

async fn settle(
    provider: &Provider,
    id: i64,
    outcome: Result<SetChange, String>,
    finalized: Block,
) -> PdpResult<()> {
    provider
        .write(move |tx| match outcome {
            Ok(change) => Ok(tx.confirm(id, change, finalized.number)?),
            Err(reason) => {
                tracing::warn!("a transaction on a data set was rejected: {reason}");
                Ok(tx.reject(id, &reason)?)
            }
        })
        .await
}

/// Clients keep looking the transaction up by the hash of its first signature.
async fn sign_again(
    provider: &Provider,
    PendingTransaction { id, operation, extra_data, .. }: PendingTransaction,
) -> PdpResult<()> {
    let nonce = provider.miner.chain.lock_nonce(&provider.miner.key).await;
    let signed = nonce.sign(&build_call(&operation, operation.pieces(), &extra_data)).await?;
    let signed = provider.write(move |tx| Ok(tx.save_signature(id, &signed).map(|()| signed)?)).await?;
    if let Err(error) = nonce.send(&signed).await {
        tracing::warn!("a transaction stays in the queue for now: {error}");
    }
    Ok(())
}
