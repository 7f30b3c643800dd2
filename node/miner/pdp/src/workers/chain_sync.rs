//! Drops from the ledger the sets and pieces that the chain has dropped. It reads only finalized blocks, so
//! no piece is released while it can still be challenged.

use crate::{Provider, error::PdpResult, ledger::SetRecord};
use holdfast_chain::{Block, ChainState};
use std::collections::HashSet;

/// How often all sets are listed in each proving period. A listing finds the sets that the chain has
/// terminated.
const LISTINGS_PER_PERIOD: u32 = 4;

#[derive(Default)]
pub(super) struct ChainSync {
    next_listing: u32,
}

impl ChainSync {
    pub async fn tick(&mut self, provider: &Provider, finalized: Block) -> PdpResult<()> {
        let state = provider.miner.chain.at(finalized);
        let mut to_sync = provider.read(|tx| Ok(tx.sets_with_pending_removals()?)).await?;
        if finalized.number >= self.next_listing {
            let ours = provider.read(|tx| Ok(tx.live_sets()?)).await?;
            if !ours.is_empty() {
                let listed = state.proving(&provider.miner.account).await?;
                let listed: HashSet<_> = listed.iter().map(|status| status.set).collect();
                to_sync.extend(ours.into_iter().filter(|set| !listed.contains(&set.id)));
                self.next_listing = finalized.number + state.period_blocks().await? / LISTINGS_PER_PERIOD;
            }
        }
        for set in to_sync.into_iter().filter(|set| set.known_at <= finalized.number) {
            sync_set(provider, set, state).await?;
        }
        Ok(())
    }
}

async fn sync_set(provider: &Provider, set: SetRecord, state: ChainState<'_>) -> PdpResult<()> {
    let id = set.id;
    let Some(info) = state.data_set(id).await? else {
        if !set.is_deleting {
            tracing::warn!("the chain has terminated data set {id} of service {:?}", set.service.as_str());
        }
        return provider.write(move |tx| Ok(tx.mark_set_ended(id)?)).await;
    };
    let removed = info.next_piece.saturating_sub(info.pieces);
    if removed <= set.removed {
        return Ok(());
    }
    let remaining: HashSet<u64> = state.set_pieces(id).await?.into_iter().map(|(number, _)| number).collect();
    provider
        .write(move |tx| {
            let mut gone = tx.numbers_in(id)?;
            gone.retain(|number| !remaining.contains(number));
            Ok(tx.drop_entries(id, &gone, removed)?)
        })
        .await
}
