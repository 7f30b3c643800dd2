//! What came of a transaction whose events the node has pruned, as the chain's state shows it.

use crate::{Provider, error::Outcome, ledger::Change};
use holdfast_chain::{Block, SetChange};
use holdfast_primitives::proof::SetPiece;
use std::collections::{BTreeMap, HashSet};

/// The first set, or run of pieces, that is as the transaction would have made it and that no other
/// accounts for. `None` if it failed, or its set has ended since.
pub(super) async fn reconstruct(
    provider: &Provider,
    change: &Change<SetPiece>,
    at: Block,
) -> Outcome<Option<SetChange>> {
    let chain = &provider.host.chain;
    match change {
        Change::Create { keeper, pieces } => {
            let mut sets: Vec<_> =
                chain.proving(at, &provider.host.account).await?.iter().map(|status| status.set).collect();
            sets.sort_unstable();
            for set in provider.read(move |books| Ok(books.unknown_sets(sets)?)).await? {
                let has_keeper =
                    chain.data_set(at, set).await?.is_some_and(|info| info.record_keeper == Some(keeper.0));
                let found: BTreeMap<_, _> = chain.set_pieces(at, set).await?.into_iter().collect();
                // No one knew its id, so nothing can have been added since.
                if has_keeper && found.values().eq(pieces) {
                    return Ok(Some(SetChange {
                        created: Some(set),
                        first_piece: (!pieces.is_empty()).then_some(0),
                    }));
                }
            }
            Ok(None)
        }
        &Change::Add { set, ref pieces } => {
            let known: HashSet<u64> =
                provider.read(move |books| Ok(books.numbers_in(set)?)).await?.into_iter().collect();
            let found =
                chain.set_pieces(at, set).await?.into_iter().filter(|(number, _)| !known.contains(number));
            Ok(first_run(&found.collect(), pieces)
                .map(|first| SetChange { created: None, first_piece: Some(first) }))
        }
        Change::Remove { .. } | Change::Delete { .. } => Ok(None),
    }
}

fn first_run(found: &BTreeMap<u64, SetPiece>, wanted: &[SetPiece]) -> Option<u64> {
    let starts_run =
        |first: &u64| (*first..).zip(wanted).all(|(number, piece)| found.get(&number) == Some(piece));
    found.keys().copied().find(starts_run)
}
