use crate::*;
use holdfast_miner::sweep::DeletionCandidates;

const PIECE: PieceId = PieceId { root: [1; 32], raw_size: 254 };

fn due(candidates: &DeletionCandidates, finalized: u32) -> Vec<PieceId> {
    candidates.due(finalized).collect()
}

#[test]
fn a_piece_is_due_only_once_finality_has_passed_the_last_block_that_referred_to_it() {
    let mut candidates = DeletionCandidates::default();
    candidates.add([PIECE], &tasks_with(9, &[PIECE]));
    assert_eq!(due(&candidates, u32::MAX), []);

    candidates.update(&tasks_with(9, &[PIECE]), &tasks_with(10, &[]));
    assert_eq!(due(&candidates, 9), []);
    assert_eq!(due(&candidates, 10), [PIECE]);
}

#[test]
fn a_piece_that_is_assigned_again_starts_afresh() {
    let mut candidates = DeletionCandidates::default();
    candidates.add([PIECE], &tasks_with(10, &[]));
    candidates.update(&tasks_with(10, &[]), &tasks_with(11, &[PIECE]));
    assert_eq!(due(&candidates, u32::MAX), []);

    candidates.update(&tasks_with(11, &[PIECE]), &tasks_with(15, &[]));
    assert_eq!(due(&candidates, 14), []);
    assert_eq!(due(&candidates, 15), [PIECE]);
}
