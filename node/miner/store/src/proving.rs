//! Proofs of single leaves, and checks of whole pieces.

use crate::{
    Store, StoreError,
    disk::Disk,
    error::WithPath,
    layout::if_present,
    stored::{hash_file, read_exact_at},
    tag_file,
};
use holdfast_encoding::ProofPlan;
use holdfast_primitives::{PieceId, proof::LeafProof};
use std::fs::File;

impl Store {
    /// Proves one leaf from its span and the cached tags near it, whatever the piece's size. `None` if
    /// the store does not have the piece.
    ///
    /// Tags that are absent or damaged are rebuilt first. Wrong bytes fail with `Damaged`.
    pub fn prove(&self, piece: &PieceId, leaf: u64) -> Result<Option<LeafProof>, StoreError> {
        self.with_disk_of(piece, |disk| disk.prove(piece, leaf))
    }

    /// Hashes all of a piece, and returns whether the store has it. Wrong bytes fail with `Damaged`.
    pub fn verify(&self, piece: &PieceId) -> Result<bool, StoreError> {
        let scanned = self.with_disk_of(piece, |disk| {
            let path = disk.layout.piece_file(piece);
            if_present(File::open(&path)).at(&path)?.map(|file| hash_file(&file, &path, piece)).transpose()
        });
        Ok(scanned?.is_some() && self.contains(piece)?)
    }
}

impl Disk {
    fn prove(&self, piece: &PieceId, leaf: u64) -> Result<Option<LeafProof>, StoreError> {
        let size = piece.raw_size;
        let past_the_end = StoreError::OutOfRange { offset: leaf.saturating_mul(32), len: 32, size };
        let plan = ProofPlan::new(piece, leaf).ok_or(past_the_end)?;
        let path = self.layout.piece_file(piece);
        let Some(file) = if_present(File::open(&path)).at(&path)? else { return Ok(None) };
        let mut span = vec![0; (plan.bytes.end - plan.bytes.start) as usize];
        read_exact_at(&file, &path, plan.bytes.start, &mut span)?;

        let cached = tag_file::load_part(&self.layout, piece, plan.tags.clone());
        if let Some(proof) =
            cached.ok().and_then(|(tags, upper_layer)| plan.prove(&span, &tags, &upper_layer))
        {
            return Ok(Some(proof));
        }
        let Some(stored) = self.read(piece)? else { return Ok(None) };
        let tags = stored.tags();
        let proof = plan.prove(&span, &tags.nodes()[plan.tags.clone()], &tags.upper_layer());
        proof.map(Some).ok_or(StoreError::Damaged { path })
    }
}
