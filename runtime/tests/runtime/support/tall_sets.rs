//! PDP sets that need no disk, and whose proofs are as long as any can be.

use super::*;
use holdfast_primitives::{
    PieceId,
    merkle::zero_root,
    proof::{CHALLENGES, LeafProof, MAX_PIECE_HEIGHT, SetPiece},
};

/// Gives each of the first miners 17 such sets. Returns the signed proofs that are due in one block.
pub fn tall_pdp_proofs(miners: u8) -> Vec<Extrinsic> {
    let id = PieceId { root: zero_root(MAX_PIECE_HEIGHT), raw_size: 127 };
    let tall = SetPiece { id, height: MAX_PIECE_HEIGHT, leaves: 4 };
    let mut sets = Vec::new();
    for number in 0..miners {
        discard(&miner(number), id);
        sets.extend((0..17).map(|_| (number, pdp_set(&miner(number), &[tall]))));
    }
    pass_blocks(PERIOD + SEED_BLOCKS + 2);

    let leaf = LeafProof { leaf: [0; 32], path: (0..MAX_PIECE_HEIGHT).map(zero_root).collect() };
    let proof_of = |(number, set)| {
        let open = Audit::status(set).open?;
        let proofs = vec![leaf.clone(); CHALLENGES as usize];
        let call = pallet_audit::Call::prove_possession { set, period: open.period, seed: open.seed, proofs };
        Some(sign(number, 0, call.into()))
    };
    sets.into_iter().filter_map(proof_of).collect()
}
