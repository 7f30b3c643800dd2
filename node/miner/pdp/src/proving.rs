//! Proves the pieces of data sets. The store holds an aggregate only as its sub-pieces.

use crate::Ledger;
use holdfast_encoding::Aggregate;
use holdfast_primitives::{
    PieceId,
    proof::{Challenge, LeafProof, SetPiece},
};
use holdfast_store::Store;

/// Returns the proof, or the stored piece that is missing or damaged. Blocks, and reads the ledger only for
/// what the store cannot prove alone.
pub fn prove(
    store: &Store,
    ledger: &Ledger,
    Challenge { piece, leaf }: Challenge,
) -> Result<LeafProof, PieceId> {
    let prove_stored = |stored: &PieceId, leaf| {
        store
            .prove(stored, leaf)
            .inspect_err(|error| tracing::debug!("{error}"))
            .ok()
            .flatten()
            .ok_or(*stored)
    };
    if piece == SetPiece::plain(piece.id)
        && let Ok(proof) = prove_stored(&piece.id, leaf)
    {
        return Ok(proof);
    }
    let parts =
        ledger.read_for_proof(|tx| tx.parts_of(&piece)).inspect_err(|error| tracing::warn!("{error}"));
    match parts.ok().filter(|parts| parts.len() > 1).and_then(|parts| Aggregate::new(&parts).ok()) {
        Some(aggregate) => aggregate.prove(leaf, prove_stored),
        None => Err(piece.id),
    }
}
