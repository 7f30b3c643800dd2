//! Declarations that fold. The chain never sees a file's bytes, so most fragment roots are made up.

use crate::proofs::provable_root;
use codec::Encode;
use holdfast_primitives::{
    DealHash, Geometry, Node, PieceId, SegmentList,
    declaration::{self, root_of_segments, segment_root},
    geometry::{DEFAULT_PARITY, FRAGMENT_SIZE, SEGMENT_HEIGHT, SEGMENT_SIZE, fragment_height},
    merkle::zero_root,
    piece::{capacity, height_for},
};

/// What a full segment with the default parity is charged.
pub const SEGMENT_CHARGE: u64 = 8 * FRAGMENT_SIZE;

#[derive(Clone, Debug)]
pub struct Sample {
    pub hash: PieceId,
    pub segments: Vec<SegmentList>,
    /// Whose own copy it is, unless it is the shared one.
    pub owner: Option<u64>,
}

fn root(seed: impl Encode) -> Node {
    sp_io::hashing::blake2_256(&seed.encode())
}

fn segment_of(fragment_list: Vec<Node>, height: u8) -> SegmentList {
    SegmentList { hash: segment_root(&fragment_list, height).unwrap(), fragment_list }
}

fn seeded_segment(seed: u32, parity: u8, height: u8) -> SegmentList {
    segment_of((0..4 + parity).map(|place| root((seed, place))).collect(), height)
}

impl Sample {
    /// A full segment for each seed. Equal seeds give equal segments.
    pub fn of(seeds: &[u32]) -> Self {
        Self::with_parity(seeds, DEFAULT_PARITY)
    }

    pub fn with_parity(seeds: &[u32], parity: u8) -> Self {
        Self::of_full(seeds.iter().map(|&seed| seeded_segment(seed, parity, SEGMENT_HEIGHT)).collect())
    }

    /// The same with fragments that miners can prove. Each seed must be one of `proofs::SEEDS`.
    pub fn provable(seeds: &[u32], parity: u8) -> Self {
        let fragments = |seed| (0..4 + parity).map(|place| provable_root(seed, place)).collect();
        Self::of_full(seeds.iter().map(|&seed| segment_of(fragments(seed), SEGMENT_HEIGHT)).collect())
    }

    /// Every fragment of a file of zeros is the same, parity too.
    pub fn zeros(segments: usize) -> Self {
        let zeros = segment_of(vec![zero_root(fragment_height(SEGMENT_HEIGHT)); 8], SEGMENT_HEIGHT);
        Self::of_full(vec![zeros; segments])
    }

    /// One segment that fills a tree of this height. Its roots depend on the seed alone.
    pub fn at_height(seed: u32, height: u8) -> Self {
        let segment = seeded_segment(seed, DEFAULT_PARITY, height);
        Self {
            hash: PieceId { root: segment.hash, raw_size: capacity(height) },
            segments: vec![segment],
            owner: None,
        }
    }

    pub fn empty() -> Self {
        Self {
            hash: PieceId { root: zero_root(height_for(0)), raw_size: 0 },
            segments: Vec::new(),
            owner: None,
        }
    }

    /// The same file, declared with parity that another declarer made up.
    pub fn with_other_parity(&self) -> Self {
        let mut other = self.clone();
        for segment in &mut other.segments {
            segment.fragment_list[4] = root(("other", segment.hash));
        }
        other
    }

    /// The copy that this user gets with `declare_own`.
    pub fn own(&self, user: u64) -> Self {
        Self { owner: Some(user), ..self.clone() }
    }

    fn of_full(segments: Vec<SegmentList>) -> Self {
        let raw_size = segments.len() as u64 * SEGMENT_SIZE;
        let root = root_of_segments(&Geometry::of(raw_size).unwrap(), &segments, height_for(raw_size));
        Self { hash: PieceId { root: root.unwrap(), raw_size }, segments, owner: None }
    }

    pub fn deal(&self) -> DealHash {
        match self.owner {
            Some(owner) => declaration::own_deal_hash(&owner, &self.hash, &self.segments),
            None => declaration::deal_hash(&self.hash, &self.segments),
        }
    }
}
