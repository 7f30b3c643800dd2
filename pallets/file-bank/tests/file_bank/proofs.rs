//! Full fragments that are cheap to prove, since two leaves alternate in each, and the calls that prove them.

use crate::{mock::*, samples::Sample};
use codec::Encode;
use frame_support::{assert_ok, dispatch::DispatchResultWithPostInfo};
use holdfast_primitives::{
    Node,
    geometry::{MAX_FRAGMENTS, SEGMENT_HEIGHT, fragment_height},
    merkle::parent,
    proof::{Challenge, LeafProof},
};
use std::{collections::BTreeMap, iter::successors, ops::Range, sync::LazyLock};

/// The seeds of the segments that miners can prove.
pub const SEEDS: Range<u32> = 0..5;

/// The two leaves of each of their fragments, and of the fragment of zeros, by its root.
static LEAVES: LazyLock<BTreeMap<Node, [Node; 2]>> = LazyLock::new(|| {
    let seeded = SEEDS.flat_map(|seed| (0..MAX_FRAGMENTS as u8).map(move |place| leaves_of(seed, place)));
    seeded.chain([[[0; 32]; 2]]).map(|leaves| (root_of(&leaves), leaves)).collect()
});

fn leaves_of(seed: u32, place: u8) -> [Node; 2] {
    [0u8, 1].map(|side| sp_io::hashing::blake2_256(&(seed, place, side).encode()))
}

/// Above the leaves all the nodes of a level are equal. This is one of each level, up to the root.
fn levels([even, odd]: &[Node; 2]) -> Vec<Node> {
    let nodes = successors(Some(parent(even, odd)), |node| Some(parent(node, node)));
    nodes.take(fragment_height(SEGMENT_HEIGHT).into()).collect()
}

fn root_of(leaves: &[Node; 2]) -> Node {
    *levels(leaves).last().unwrap()
}

pub fn provable_root(seed: u32, place: u8) -> Node {
    root_of(&leaves_of(seed, place))
}

/// `None` if a fragment's root is made up.
pub fn proofs_for(challenges: &[Challenge]) -> Option<Vec<LeafProof>> {
    let proof = |challenge: &Challenge| {
        let (leaves, side) = (LEAVES.get(&challenge.piece.id.root)?, challenge.leaf as usize % 2);
        let mut path = [vec![leaves[1 - side]], levels(leaves)].concat();
        path.pop();
        Some(LeafProof { leaf: leaves[side], path })
    };
    challenges.iter().map(proof).collect()
}

/// The right answer, if the miner has a challenge of the deal and can answer it.
pub fn deal_answer(miner: u64, file: &Sample) -> Option<Vec<LeafProof>> {
    proofs_for(&FileBank::deal_challenge(&miner, file.deal())?.challenges)
}

pub fn prove(miner: u64, file: &Sample, proofs: Vec<LeafProof>) -> DispatchResultWithPostInfo {
    FileBank::prove_deal(RuntimeOrigin::signed(miner), file.deal(), proofs)
}

/// The miner reports each of its repairs that it can prove now.
pub fn report_repairs(miner: u64) {
    for task in FileBank::assigned_repairs(miner, None) {
        if let Some(proofs) = proofs_for(&task.challenges) {
            assert_ok!(FileBank::report_repair(RuntimeOrigin::signed(miner), task.order, proofs));
        }
    }
}
