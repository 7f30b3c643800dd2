//! Infers from the chain's state the outcome of a transaction whose events the node has pruned.

use crate::{Provider, error::PdpResult, ledger::SetOperation};
use holdfast_chain::{Block, SetChange};
use holdfast_primitives::proof::SetPiece;
use std::collections::{BTreeMap, HashSet};

/// Finds the first set or run of pieces that matches the operation and that no other transaction accounts
/// for. `None` if the transaction failed, or its set has ended since.
pub(super) async fn reconstruct(
    provider: &Provider,
    operation: &SetOperation<SetPiece>,
    at: Block,
) -> PdpResult<Option<SetChange>> {
    let state = provider.miner.chain.at(at);
    match operation {
        SetOperation::Create { keeper, pieces } => {
            let mut sets: Vec<_> =
                state.proving(&provider.miner.account).await?.iter().map(|status| status.set).collect();
            sets.sort_unstable();
            for set in provider.read(move |tx| Ok(tx.unknown_sets(sets)?)).await? {
                let has_keeper =
                    state.data_set(set).await?.is_some_and(|info| info.record_keeper == Some(keeper.0));
                let found: BTreeMap<_, _> = state.set_pieces(set).await?.into_iter().collect();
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
        &SetOperation::Add { set, ref pieces } => {
            let known: HashSet<u64> =
                provider.read(move |tx| Ok(tx.numbers_in(set)?)).await?.into_iter().collect();
            let found =
                state.set_pieces(set).await?.into_iter().filter(|(number, _)| !known.contains(number));
            Ok(first_run(&found.collect(), pieces)
                .map(|first| SetChange { created: None, first_piece: Some(first) }))
        }
        SetOperation::Remove { .. } | SetOperation::Delete { .. } => Ok(None),
    }
}

fn first_run(found: &BTreeMap<u64, SetPiece>, requested: &[SetPiece]) -> Option<u64> {
    let starts_run =
        |first: &u64| (*first..).zip(requested).all(|(number, piece)| found.get(&number) == Some(piece));
    found.keys().copied().find(starts_run)
}
