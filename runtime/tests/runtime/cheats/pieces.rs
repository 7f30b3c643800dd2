//! Pieces and files of full size that take no memory: all the leaves of one piece are equal.

use crate::support::*;
use holdfast_primitives::{
    DealHash, GIB, Geometry, Node, PieceId, SegmentList, UserBrief,
    declaration::{deal_hash, root_of_segments, segment_root},
    geometry::{
        DATA_FRAGMENTS, DEFAULT_PARITY, FRAGMENT_SIZE, SEGMENT_HEIGHT, SEGMENT_SIZE, fragment_height,
    },
    merkle::parent,
    piece::height_for,
    proof::{Challenge, LeafProof, seed_of},
};
use std::{cell::RefCell, collections::HashMap};

pub const PLACES: usize = DATA_FRAGMENTS + DEFAULT_PARITY as usize;

thread_local! {
    static PROOFS: RefCell<HashMap<Node, LeafProof>> = RefCell::default();
}

/// The root of a tree that repeats this leaf.
pub fn uniform_root(leaf: Node, height: u8) -> Node {
    let (mut root, mut path) = (leaf, Vec::new());
    for _ in 0..height {
        path.push(root);
        root = parent(&root, &root);
    }
    PROOFS.with_borrow_mut(|proofs| proofs.insert(root, LeafProof { leaf, path }));
    root
}

pub fn answer(challenges: &[Challenge]) -> Vec<LeafProof> {
    PROOFS.with_borrow(|proofs| challenges.iter().map(|asked| proofs[&asked.piece.id.root].clone()).collect())
}

/// A file that gives each of its holders a GiB, to the nearest fragment below.
#[derive(Clone)]
pub struct LargeFile {
    hash: PieceId,
    segments: Vec<SegmentList>,
}

impl LargeFile {
    pub fn generate() -> Self {
        let segment = |index: u64| {
            let fragment = |place| uniform_root(seed_of((index, place)), fragment_height(SEGMENT_HEIGHT));
            let fragment_list: Vec<Node> = (0..PLACES as u8).map(fragment).collect();
            SegmentList { hash: segment_root(&fragment_list, SEGMENT_HEIGHT).unwrap(), fragment_list }
        };
        let segments: Vec<SegmentList> = (0..GIB / FRAGMENT_SIZE).map(segment).collect();
        let raw_size = segments.len() as u64 * SEGMENT_SIZE;
        let root = root_of_segments(&Geometry::of(raw_size).unwrap(), &segments, height_for(raw_size));
        Self { hash: PieceId { root: root.unwrap(), raw_size }, segments }
    }

    /// Another file with the same segments.
    pub fn twin(&self) -> Self {
        Self { hash: PieceId { raw_size: self.hash.raw_size - 1, ..self.hash }, ..self.clone() }
    }

    pub fn declaration(&self, user: AccountId) -> RuntimeCall {
        let user_brief = UserBrief { user, file_name: b"name".into(), bucket_name: b"bucket".into() };
        let (file_hash, deal_info) = (self.hash, self.segments.clone());
        RuntimeCall::FileBank(pallet_file_bank::Call::upload_declaration { file_hash, deal_info, user_brief })
    }

    pub fn deal(&self) -> DealHash {
        deal_hash(&self.hash, &self.segments)
    }

    /// The miners of its open deal, by place.
    pub fn assigned(&self) -> Vec<AccountId> {
        let deal = pallet_file_bank::Deals::<Runtime>::get(self.deal()).unwrap();
        deal.assignments.into_iter().map(|place| place.miner).collect()
    }

    pub fn has_deal(&self) -> bool {
        pallet_file_bank::Deals::<Runtime>::contains_key(self.deal())
    }

    /// The holder of each fragment, segment by segment.
    pub fn holders(&self) -> Vec<AccountId> {
        let segments = FileBank::file_info(self.hash, self.deal()).unwrap().segment_list;
        segments.into_iter().flat_map(|segment| segment.fragment_list).map(|place| place.miner).collect()
    }

    /// How many more fragments its weakest segment can lose.
    pub fn spare(&self) -> i32 {
        FileBank::file_info(self.hash, self.deal()).unwrap().spare_fragments().unwrap()
    }

    pub fn is_whole(&self) -> bool {
        self.spare() == i32::from(DEFAULT_PARITY)
    }
}
