//! Dropping from the ledger what the chain has dropped. It reads only final blocks, so no byte goes while
//! it can still be challenged.

use crate::{Provider, error::Outcome, ledger::SetRecord};
use holdfast_chain::Block;
use std::collections::HashSet;

/// How often in a period all the sets are listed. That finds those which ended unasked.
const LISTINGS: u32 = 4;

#[derive(Default)]
pub(super) struct Follower {
    next_listing: u32,
}

impl Follower {
    pub async fn turn(&mut self, provider: &Provider, finalized: Block) -> Outcome<()> {
        let chain = &provider.host.chain;
        let mut suspects = provider.read(|books| Ok(books.changing_sets()?)).await?;
        if finalized.number >= self.next_listing {
            let ours = provider.read(|books| Ok(books.standing_sets()?)).await?;
            if !ours.is_empty() {
                let listed = chain.proving(finalized, &provider.host.account).await?;
                let listed: HashSet<_> = listed.iter().map(|status| status.set).collect();
                suspects.extend(ours.into_iter().filter(|set| !listed.contains(&set.id)));
                self.next_listing = finalized.number + chain.period_blocks(finalized).await? / LISTINGS;
            }
        }
        for set in suspects.into_iter().filter(|set| set.known_at <= finalized.number) {
            compare(provider, set, finalized).await?;
        }
        Ok(())
    }
}

async fn compare(provider: &Provider, set: SetRecord, at: Block) -> Outcome<()> {
    let (chain, id) = (&provider.host.chain, set.id);
    let Some(info) = chain.data_set(at, id).await? else {
        if !set.is_deleting {
            tracing::warn!("the chain has terminated data set {id} of service {:?}", set.service.as_str());
        }
        return provider.write(move |books| Ok(books.note_set_ended(id)?)).await;
    };
    let removed = info.next_piece.saturating_sub(info.pieces);
    if removed <= set.removed {
        return Ok(());
    }
    let left: HashSet<u64> = chain.set_pieces(at, id).await?.into_iter().map(|(number, _)| number).collect();
    provider
        .write(move |books| {
            let mut gone = books.numbers_in(id)?;
            gone.retain(|number| !left.contains(number));
            Ok(books.drop_entries(id, &gone, removed)?)
        })
        .await
}
