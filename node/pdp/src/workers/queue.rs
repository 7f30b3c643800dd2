//! Seeing each queued transaction into a final block, once.

use super::reconstruction::reconstruct;
use crate::{Provider, changes::call_for, error::Outcome, ledger::Pending};
use holdfast_chain::{Block, Inquiry, SetChange, Verdict};
use std::collections::HashMap;

/// A transaction that is still open after this many final blocks is offered to the pool again.
const RESEND_AFTER: u32 = 6;

#[derive(Default)]
pub(super) struct Queue {
    /// The final block at which each open transaction was first seen, or last offered.
    offered: HashMap<i64, u32>,
}

impl Queue {
    pub async fn turn(&mut self, provider: &Provider, finalized: Block) -> Outcome<()> {
        let pending = provider.read(|books| Ok(books.pending()?)).await?;
        let earlier = std::mem::take(&mut self.offered);
        if pending.is_empty() {
            return Ok(());
        }
        let (chain, key) = (&provider.host.chain, &provider.host.key);
        let mut inquiry = Inquiry::at(chain, finalized);
        let (mut void, mut forgotten) = (Vec::new(), Vec::new());
        for transaction in pending {
            let Some(signed) = &transaction.signed else {
                void.push(transaction);
                continue;
            };
            let id = transaction.id;
            match inquiry.judge(signed).await? {
                Verdict::Open => {
                    let mut since = earlier.get(&id).copied().unwrap_or(finalized.number);
                    if finalized.number >= since + RESEND_AFTER {
                        let sent = chain.turn(key).await.send(signed).await;
                        sent.unwrap_or_else(|error| {
                            tracing::debug!("a transaction was not taken again: {error}")
                        });
                        since = finalized.number;
                    }
                    self.offered.insert(id, since);
                }
                Verdict::Succeeded(change) => settle(provider, id, Ok(change), finalized).await?,
                Verdict::Failed(rejection) => {
                    settle(provider, id, Err(rejection.to_string()), finalized).await?
                }
                // Removing or deleting twice does no harm.
                Verdict::Forgotten if transaction.change.is_removal() => void.push(transaction),
                Verdict::Forgotten => forgotten.push(transaction),
                Verdict::Void => void.push(transaction),
            }
        }
        // After the others, whose sets and pieces must not be taken for theirs.
        for transaction in forgotten {
            let change = reconstruct(provider, &transaction.change, finalized).await?;
            let reason = || "the miner was away for too long to learn why".to_owned();
            settle(provider, transaction.id, change.ok_or_else(reason), finalized).await?;
        }
        for transaction in void {
            sign_anew(provider, transaction).await?;
        }
        Ok(())
    }
}

async fn settle(
    provider: &Provider,
    id: i64,
    outcome: Result<SetChange, String>,
    finalized: Block,
) -> Outcome<()> {
    provider
        .write(move |books| match outcome {
            Ok(change) => Ok(books.confirm(id, change, finalized.number)?),
            Err(reason) => {
                tracing::warn!("a transaction on a data set was rejected: {reason}");
                Ok(books.reject(id, &reason)?)
            }
        })
        .await
}

/// Its first hash still names it.
async fn sign_anew(provider: &Provider, Pending { id, change, extra_data, .. }: Pending) -> Outcome<()> {
    let turn = provider.host.chain.turn(&provider.host.key).await;
    let signed = turn.sign(&call_for(&change, change.pieces(), &extra_data)).await?;
    let signed = provider.write(move |books| Ok(books.note_signature(id, &signed).map(|()| signed)?)).await?;
    if let Err(error) = turn.send(&signed).await {
        tracing::warn!("a transaction stays in the queue for now: {error}");
    }
    Ok(())
}
