//! Proofs for the pieces of data sets, of which an aggregate is in the store only as its parts.

use crate::Ledger;
use holdfast_encoding::Aggregate;
use holdfast_primitives::{
    PieceId,
    proof::{Challenge, LeafProof, SetPiece},
};
use holdfast_store::Store;

/// The proof, or else the stored piece that is absent or damaged. It blocks, and it asks the ledger only
/// for what the store cannot prove alone.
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
        ledger.read_for_proof(|books| books.parts_of(&piece)).inspect_err(|error| tracing::warn!("{error}"));
    match parts.ok().filter(|parts| parts.len() > 1).and_then(|parts| Aggregate::new(&parts).ok()) {
        Some(aggregate) => aggregate.prove(leaf, prove_stored),
        None => Err(piece.id),
    }
}
