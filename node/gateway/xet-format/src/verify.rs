//! Verifies a shard against the xorbs that are really stored, never against its own description of them.

use crate::{File, Hash, Shard, ShardError, Tree, record};
use std::ops::Range;

impl Shard<'_> {
    /// `chunks_of` gives the hash and the raw length of those chunks in a range that a xorb has, and `None`
    /// for a xorb that is absent.
    pub fn verify<E: From<ShardError>>(
        &self,
        mut chunks_of: impl FnMut(Hash, Range<u32>) -> Result<Option<Vec<(Hash, u32)>>, E>,
    ) -> Result<(), E> {
        let mut stored_chunks =
            |xorb, range| chunks_of(xorb, range)?.ok_or_else(|| E::from(ShardError::AbsentXorb(xorb)));
        for (xorb, records) in &self.xorbs {
            // One more than are listed, to notice a list that is short.
            let chunks = stored_chunks(*xorb, 0..records.len() as u32 + 1)?;
            if !records.iter().map(record::split).map(|(hash, [_, len, ..])| (hash, len)).eq(chunks) {
                return Err(ShardError::XorbBlock(*xorb).into());
            }
        }
        self.files.iter().try_for_each(|file| verify_file(file, &mut stored_chunks))
    }
}

fn verify_file<E: From<ShardError>>(
    file: &File<'_>,
    stored_chunks: &mut impl FnMut(Hash, Range<u32>) -> Result<Vec<(Hash, u32)>, E>,
) -> Result<(), E> {
    let mut tree = Tree::default();
    for (index, (term, verification)) in file.terms().zip(file.verifications).enumerate() {
        let chunks = stored_chunks(term.xorb, term.chunks.clone())?;
        let fault = if term.chunks.is_empty() || chunks.len() != term.chunks.len() {
            "has a range of chunks that is empty, or not within its xorb"
        } else if chunks.iter().map(|(_, len)| u64::from(*len)).sum::<u64>() != u64::from(term.raw_len) {
            "states another length than its chunks have"
        } else if Hash::of_term(chunks.iter().map(|(hash, _)| *hash)) != record::split(verification).0 {
            "has a wrong verification hash"
        } else {
            chunks.into_iter().for_each(|(hash, len)| tree.push(hash, len));
            continue;
        };
        return Err(ShardError::Term { file: file.hash, term: index, fault }.into());
    }
    match tree.file_hash() {
        found if found == file.hash => Ok(()),
        found => Err(ShardError::FileHash { stated: file.hash, found }.into()),
    }
}
