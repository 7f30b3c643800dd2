//! Challenges, and the proofs that answer them or do not.

use crate::support::*;
use holdfast_primitives::{
    duties::OpenChallenge,
    proof::{CHALLENGES, LeafProof},
};
use std::collections::{BTreeMap, BTreeSet};

#[test]
fn a_proof_that_is_early_repeated_or_late_has_its_own_error() {
    with_miners(1, || {
        let (me, set) = (miner(0), pdp_set(&miner(0), &[piece(1, 5_000)]));
        let open = next_challenge(set);
        assert_eq!((now(), open.deadline), (open.period + SEED_BLOCKS + 1, open.period + PERIOD));
        let answer = |open: &OpenChallenge| prove(&me, set, open, proofs_for(&open.challenges));
        let next = OpenChallenge { period: open.deadline, ..open.clone() };
        assert_noop!(answer(&next), AuditError::TooEarly);

        pass_blocks(open.deadline - now() - 1);
        assert_ok!(answer(&open));
        assert_noop!(answer(&open), AuditError::AlreadyProven);
        assert_eq!(Audit::status(set).next_challenge, open.deadline + SEED_BLOCKS + 1);
        next_block();
        assert_noop!(answer(&open), AuditError::TooLate);
        pass_blocks(SEED_BLOCKS);
        assert_noop!(answer(&next), AuditError::TooEarly);
        assert_eq!((books(&me).proven_periods, books(&me).faults), (1, 0));
    });
}

#[test]
fn a_proof_that_is_misplaced_misshapen_or_one_bit_wrong_has_its_own_error() {
    with_miners(2, || {
        let (me, set) = (miner(0), pdp_set(&miner(0), &[piece(1, 40_000)]));
        let open = next_challenge(set);
        let sound = proofs_for(&open.challenges);
        assert_eq!(sound.len() as u32, CHALLENGES);
        assert_noop!(prove(&me, 99, &open, sound.clone()), AuditError::UnknownDataSet);
        assert_noop!(prove(&miner(1), set, &open, sound.clone()), AuditError::NotYourDataSet);
        let anothers = OpenChallenge { seed: [1; 32], ..open.clone() };
        assert_noop!(prove(&me, set, &anothers, sound.clone()), AuditError::WrongChallenge);

        let refused = |spoil: &dyn Fn(&mut Vec<LeafProof>), error: AuditError| {
            let mut proofs = sound.clone();
            spoil(&mut proofs);
            assert_noop!(prove(&me, set, &open, proofs), error);
        };
        refused(&|proofs| proofs.truncate(19), AuditError::WrongProofCount);
        refused(&|proofs| proofs.push(sound[0].clone()), AuditError::WrongProofCount);
        refused(&|proofs| proofs[7].path.push([0; 32]), AuditError::WrongPathLength);
        // The root passed as a leaf, with an empty path.
        let root = LeafProof { leaf: open.challenges[0].piece.id.root, path: Vec::new() };
        refused(&|proofs| proofs.fill(root.clone()), AuditError::WrongPathLength);
        refused(&|proofs| proofs[19].leaf[0] ^= 1, AuditError::WrongProof);
        refused(&|proofs| proofs[3].path[10][31] ^= 0x80, AuditError::WrongProof);
        refused(&|proofs| proofs.rotate_left(1), AuditError::WrongProof);
        assert_ok!(prove(&me, set, &open, sound));
    });
}

#[test]
fn a_file_is_not_challenged_in_calculate_and_is_once_it_is_active() {
    with_miners(8, || {
        pallet_file_bank::ChainRules::<Runtime>::mutate(|rules| rules.calculate_blocks = 3 * PERIOD);
        let file = File::new(1);
        assert_ok!(file.declare(&ALICE));
        file.deliver();
        let holder = &file.holders()[0];
        pass_until("the file was Active", || file.info().stat == FileState::Active);
        assert_eq!(books(holder).proven_periods, 0);

        let open = next_challenge(bank_set(holder));
        assert!(open.challenges.iter().all(|challenge| challenge.piece.id == file.fragments[0]));
    });
}

#[test]
fn adding_and_deleting_in_a_period_move_no_challenged_leaf() {
    with_miners(8, || {
        let files: Vec<File> = (0..4).map(File::new).collect();
        let me = files[0].store(&ALICE).remove(0);
        files[1].store(&ALICE);
        let set = bank_set(&me);
        pass_period_end(set);
        let open = next_challenge(set);

        assert_ok!(files[0].delete(&ALICE));
        files[2].store(&ALICE);
        assert_eq!(Audit::status(set).open.as_ref(), Some(&open));
        assert!(must_keep(&me, files[0].fragments[0]));
        assert_ok!(prove(&me, set, &open, proofs_for(&open.challenges)));

        pass_period_end(set);
        assert!(!must_keep(&me, files[0].fragments[0]));
        assert_eq!((books(&me).used_bytes, books(&me).faults), (2 * 254, 0));
    });
}

#[test]
fn a_fragment_that_is_needed_again_before_its_removal_stays() {
    with_miners(8, || {
        let file = File::of(&[0; 1_000], 4);
        let me = file.store(&ALICE).remove(0);
        pass_period_end(bank_set(&me));
        assert_ok!(file.delete(&ALICE));
        next_block();
        file.store(&BOB);
        pass_blocks(2 * PERIOD);
        assert!(must_keep(&me, file.fragments[0]));
        assert_eq!((books(&me).used_bytes, file.spare()), (254, 4));
    });
}

#[test]
fn the_seed_depends_on_each_of_its_blocks_and_on_none_before() {
    let seed_with = |changed: Option<u32>| {
        with_miners(1, || {
            let set = pdp_set(&miner(0), &[piece(1, 5_000)]);
            pass_period_end(set);
            for offset in 0..=SEED_BLOCKS {
                assert_eq!(Audit::status(set).open, None);
                next_block_after([u8::from(changed == Some(offset)); 32]);
            }
            Audit::status(set).open.unwrap().seed
        })
    };
    assert_eq!(seed_with(Some(0)), seed_with(None));
    for offset in 1..=SEED_BLOCKS {
        assert_ne!(seed_with(Some(offset)), seed_with(None));
    }
}

#[test]
fn the_periods_of_sets_are_staggered() {
    with_miners(MAX_MINERS, || {
        pass_blocks(2 * PERIOD);
        let ends: BTreeSet<u32> =
            pallet_audit::Audits::<Runtime>::iter_values().map(|audit| audit.due).collect();
        assert!(ends.len() >= 8, "{ends:?}");
    });
}

#[test]
fn challenges_are_uniform_over_the_leaves_that_hold_data() {
    const PERIODS: u32 = 600;
    with_miners(1, || {
        let me = miner(0);
        let sizes = [127, 128, 1_016, 200, 2_100, 254, 3_000, 509, 127, 700, 1_017, 130, 400];
        let pieces: Vec<_> = (0..).zip(sizes).map(|(seed, size)| piece(seed, size)).collect();
        let set = pdp_set(&me, &pieces[..9]);
        assert_ok!(FileBank::schedule_removals(signed(&me), set, vec![0, 3, 6, 7], Vec::new()));
        pass_period_end(set);
        assert_ok!(FileBank::add_pieces(signed(&me), set, pieces[9..].to_vec(), Vec::new()));
        assert_ok!(FileBank::schedule_removals(signed(&me), set, vec![11], Vec::new()));
        pass_period_end(set);

        // A leaf has 254 bits of data. One more, in the padding, would have no entry here.
        let leaves_of =
            |index: usize| (0..(sizes[index] as u64 * 8).div_ceil(254)).map(move |leaf| (index, leaf));
        let kept = [1, 2, 4, 5, 8, 9, 10, 12].into_iter().flat_map(leaves_of);
        let mut counts: BTreeMap<_, f64> =
            kept.map(|(index, leaf)| ((pieces[index].id, leaf), 0.0)).collect();
        pallet_audit::ChainRules::<Runtime>::put(AuditRules { max_faults: u32::MAX, ..audit_rules() });
        for _ in 0..PERIODS {
            for challenge in next_challenge(set).challenges {
                *counts.get_mut(&(challenge.piece.id, challenge.leaf)).unwrap() += 1.0;
            }
            pass_period_end(set);
        }
        let (cells, expected) = (counts.len() as f64, f64::from(PERIODS * CHALLENGES) / counts.len() as f64);
        let chi_square: f64 = counts.values().map(|count| (count - expected).powi(2) / expected).sum();
        let deviations = (chi_square - (cells - 1.0)) / (2.0 * (cells - 1.0)).sqrt();
        assert!(deviations.abs() < 3.5, "chi-square is {chi_square} over {cells} leaves");
        assert!(counts.values().all(|count| *count > expected / 2.0));
    });
}
