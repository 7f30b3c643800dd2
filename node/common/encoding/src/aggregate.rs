//! Pieces side by side under one root, each padded to its own tree: a piece of a PDP data set.

use holdfast_primitives::{
    Node, PieceId,
    merkle::{parent, zero_root},
    proof::{LeafProof, MAX_PIECE_HEIGHT, SetPiece},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AggregateError {
    #[error("an aggregate needs at least one part")]
    Empty,
    #[error("part {0} has a higher tree than the one before it")]
    Ascending(usize),
    #[error("an aggregate has at most 64 GiB, padding included")]
    TooLarge,
}

/// Parts whose trees never rise from left to right, so that each is a subtree of the whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Aggregate {
    /// Each with the index of its first leaf.
    parts: Vec<(PieceId, u64)>,
    height: u8,
}

impl Aggregate {
    pub fn new(parts: &[PieceId]) -> Result<Self, AggregateError> {
        if parts.is_empty() {
            return Err(AggregateError::Empty);
        }
        if let Some(before) = parts.windows(2).position(|pair| pair[0].height() < pair[1].height()) {
            return Err(AggregateError::Ascending(before + 1));
        }
        let (mut placed, mut end) = (Vec::with_capacity(parts.len()), 0u64);
        for part in parts {
            placed.push((*part, end));
            end += 1 << part.height();
            if end > 1 << MAX_PIECE_HEIGHT {
                return Err(AggregateError::TooLarge);
            }
        }
        Ok(Self { parts: placed, height: end.next_power_of_two().trailing_zeros() as u8 })
    }

    /// Each part with its offset in padded bytes.
    pub fn offsets(&self) -> impl Iterator<Item = (PieceId, u64)> {
        self.parts.iter().map(|(part, leaf)| (*part, leaf * size_of::<Node>() as u64))
    }

    /// Its name, whose size is the sum of the parts', with its true height and reach.
    pub fn piece(&self) -> SetPiece {
        let (last, start) = self.parts[self.parts.len() - 1];
        let raw_size = self.parts.iter().map(|(part, _)| part.raw_size).sum();
        let id = PieceId { root: self.climb(0, self.height).0, raw_size };
        SetPiece { id, height: self.height, leaves: start + SetPiece::plain(last).leaves }
    }

    /// The proof of a leaf, made from that of a leaf in one part, which `prove_part` gives.
    pub fn prove<E>(
        &self,
        leaf: u64,
        prove_part: impl FnOnce(&PieceId, u64) -> Result<LeafProof, E>,
    ) -> Result<LeafProof, E> {
        let (part, start) = self.parts[self.parts.partition_point(|(_, start)| *start <= leaf) - 1];
        let nearest = (leaf - start).min(SetPiece::plain(part).leaves.saturating_sub(1));
        let mut proof = prove_part(&part, nearest)?;
        proof.path.extend(self.climb(start, part.height()).1);
        Ok(into_padding(proof, start + nearest, leaf))
    }

    /// The root, and the siblings of this leaf's ancestors from level `from` on.
    fn climb(&self, leaf: u64, from: u8) -> (Node, Vec<Node>) {
        let (mut higher, mut layer, mut path) = (&self.parts[..], Vec::new(), Vec::new());
        // `layer` is the end of a level, from this leaf on. All before it is inside higher parts.
        let (mut first_leaf, mut zero) = (0, zero_root(0));
        for level in 0..=self.height {
            let joining;
            (higher, joining) = higher.split_at(higher.partition_point(|(part, _)| part.height() > level));
            layer.splice(..0, joining.iter().map(|(part, _)| part.root));
            first_leaf = joining.first().map_or(first_leaf, |(_, start)| *start);
            if level < self.height {
                layer.resize(layer.len().next_multiple_of(2), zero);
                if level >= from {
                    path.push(layer[((leaf >> level) ^ 1) as usize - (first_leaf >> level) as usize]);
                }
                layer = layer.as_chunks::<2>().0.iter().map(|[left, right]| parent(left, right)).collect();
                zero = parent(&zero, &zero);
            }
        }
        (layer[0], path)
    }
}

/// Turns the proof of leaf `last` into that of leaf `wanted`, where all between them is padding.
/// Below the level at which their paths meet, `wanted` has only zeros around it.
fn into_padding(proof: LeafProof, last: u64, wanted: u64) -> LeafProof {
    let Some(level) = (last ^ wanted).checked_ilog2() else { return proof };
    let LeafProof { leaf, mut path } = proof;
    let Some(below) = path.get(..level as usize).filter(|below| below.len() < path.len()) else {
        return LeafProof { leaf, path };
    };
    let sibling = LeafProof { leaf, path: below.into() }.root(last);
    path.splice(..=level as usize, (0..level as u8).map(zero_root).chain([sibling]));
    LeafProof { leaf: zero_root(0), path }
}
