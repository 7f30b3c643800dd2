//! The tags of another miner's fragment, kept with a piece. They can be fetched again, so no fault here is an error.

use crate::{
    Store, StoreError,
    layout::{Layout, open_cached},
};
use holdfast_encoding::Tags;
use holdfast_primitives::{Node, PieceId};
use std::{
    fs::File,
    io::{Read, Write},
};

/// A magic word, then the format's version. The other fragment's root follows, and then its tags.
const HEADER: &[u8; 8] = b"HFBTAG\x00\x01";

impl Store {
    /// The tags that were last kept with `piece`. `None` if there are none, or they do not fold to their root.
    pub fn backup_tags(&self, piece: &PieceId) -> Result<Option<Tags>, StoreError> {
        Ok(load(&self.disks.disk_of(piece)?.layout, piece))
    }

    /// Keeps `tags` for as long as `piece` stays on its disk, and returns whether it could. They must be those of a
    /// piece of the same size.
    pub fn save_backup_tags(&self, piece: &PieceId, tags: &Tags) -> Result<bool, StoreError> {
        let disk = self.disks.disk_of(piece)?;
        let _guard = disk.lock_shard(piece);
        Ok(tags.piece().raw_size == piece.raw_size
            && disk.contains(piece)?
            && save(&disk.layout, piece, tags))
    }
}

fn load(layout: &Layout, piece: &PieceId) -> Option<Tags> {
    let (file, mut bytes) = (File::open(layout.tag_backup_file(piece)).ok()?, Vec::new());
    let len = HEADER.len() + size_of::<Node>() + Tags::byte_len(piece);
    file.take(len as u64).read_to_end(&mut bytes).ok()?;
    let (root, nodes) = bytes.strip_prefix(HEADER)?.split_first_chunk()?;
    Tags::verified(&PieceId { root: *root, raw_size: piece.raw_size }, nodes).ok()
}

/// Writes in place and without a sync: [`load`] refuses whatever a crash leaves half done.
fn save(layout: &Layout, piece: &PieceId, tags: &Tags) -> bool {
    let (path, bytes) =
        (layout.tag_backup_file(piece), [HEADER, &tags.piece().root[..], tags.as_bytes()].concat());
    let saved = open_cached(&path).and_then(|mut file| file.write_all(&bytes));
    saved.inspect_err(|error| tracing::warn!(path = %path.display(), %error, "cannot back up tags")).is_ok()
}
