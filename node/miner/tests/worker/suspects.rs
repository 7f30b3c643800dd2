use crate::*;
use holdfast_miner::sweep::Suspects;

const PIECE: PieceId = PieceId { root: [1; 32], raw_size: 254 };

fn due(suspects: &Suspects, finalized: u32) -> Vec<PieceId> {
    suspects.due(finalized).collect()
}

#[test]
fn a_piece_is_due_only_once_finality_has_passed_the_last_block_that_named_it() {
    let mut suspects = Suspects::default();
    suspects.note([PIECE], &tasks_naming(9, &[PIECE]));
    assert_eq!(due(&suspects, u32::MAX), []);

    suspects.follow(&tasks_naming(9, &[PIECE]), &tasks_naming(10, &[]));
    assert_eq!(due(&suspects, 9), []);
    assert_eq!(due(&suspects, 10), [PIECE]);
}

#[test]
fn a_piece_that_is_assigned_again_starts_afresh() {
    let mut suspects = Suspects::default();
    suspects.note([PIECE], &tasks_naming(10, &[]));
    suspects.follow(&tasks_naming(10, &[]), &tasks_naming(11, &[PIECE]));
    assert_eq!(due(&suspects, u32::MAX), []);

    suspects.follow(&tasks_naming(11, &[PIECE]), &tasks_naming(15, &[]));
    assert_eq!(due(&suspects, 14), []);
    assert_eq!(due(&suspects, 15), [PIECE]);
}
