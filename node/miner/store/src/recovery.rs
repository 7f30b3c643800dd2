//! Brings the files and the index back into agreement when a store is opened.

use crate::{
    error::{StoreError, WithPath},
    index::Index,
    layout::{Layout, cached_at, if_present, remove_file},
    stored::hash_file,
    tag_file,
};
use holdfast_primitives::PieceId;
use holdfast_util::fs::sync_dir;
use std::{
    fs::{self, File},
    path::{Path, PathBuf},
};

const PAGE: usize = 4096;

/// Every step can be cut short by another crash, and run again.
pub(crate) fn recover(layout: &Layout, index: &Index) -> Result<(), StoreError> {
    // First, since on a full disk it frees the space that the other steps need.
    for path in entries(&layout.tmp)? {
        remove_entry(&path)?;
    }
    layout.create_dirs()?;
    drop_rows_without_files(layout, index)?;
    for shard in 0..=u8::MAX {
        adopt_files_without_rows(layout, index, &layout.piece_shard(shard))?;
    }
    [&layout.tags, &layout.tag_backups, &layout.sums]
        .into_iter()
        .try_for_each(|cache| remove_orphans(cache, index))
}

fn drop_rows_without_files(layout: &Layout, index: &Index) -> Result<(), StoreError> {
    let mut page = index.list(None, PAGE)?;
    while let Some(last) = page.last() {
        let mut lost = Vec::new();
        for piece in &page {
            if !layout.has_file(piece)? {
                let path = layout.piece_file(piece);
                tracing::warn!(path = %path.display(), "a piece's file is absent or of the wrong length");
                lost.push(*piece);
            }
        }
        index.delete(&lost)?;
        page = index.list(Some(last), PAGE)?;
    }
    Ok(())
}

fn adopt_files_without_rows(layout: &Layout, index: &Index, shard: &Path) -> Result<(), StoreError> {
    let mut adopted = Vec::new();
    for path in entries(shard)? {
        let Some(piece) = layout.piece_at(&path).filter(|_| path.is_file()) else {
            tracing::warn!(path = %path.display(), "leaving alone a file that is not the store's");
            continue;
        };
        if index.contains(&piece)? {
            continue;
        }
        match verify(layout, &path, &piece) {
            Ok(()) => adopted.push(piece),
            Err(StoreError::Damaged { .. }) => {
                tracing::warn!(path = %path.display(), "removing a file whose bytes do not match its name");
                remove_file(&path)?;
            }
            // The fault may pass, and one bad file must not keep all the others from being served.
            Err(error) => tracing::warn!(%error, "leaving alone a piece that cannot be verified"),
        }
    }
    if !adopted.is_empty() {
        sync_dir(shard).at(shard)?;
        index.insert(&adopted)?;
        tracing::info!(dir = %shard.display(), count = adopted.len(), "adopted pieces that the index lacked");
    }
    Ok(())
}

fn verify(layout: &Layout, path: &Path, piece: &PieceId) -> Result<(), StoreError> {
    let file = File::open(path).at(path)?;
    let tags = hash_file(&file, path, piece)?;
    // An operator may have only just copied it here.
    file.sync_data().at(path)?;
    tag_file::save(layout, &tags);
    Ok(())
}

fn remove_orphans(cache: &Path, index: &Index) -> Result<(), StoreError> {
    for shard in entries(cache)? {
        if !shard.is_dir() {
            remove_file(&shard)?;
            continue;
        }
        for path in entries(&shard)? {
            if !cached_at(cache, &path).map_or(Ok(false), |piece| index.contains(&piece))? {
                remove_entry(&path)?;
            }
        }
    }
    Ok(())
}

fn entries(dir: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let listing = if_present(fs::read_dir(dir)).at(dir)?;
    listing.into_iter().flatten().map(|entry| entry.map(|entry| entry.path()).at(dir)).collect()
}

fn remove_entry(path: &Path) -> Result<(), StoreError> {
    if path.is_dir() { fs::remove_dir_all(path).at(path) } else { remove_file(path) }
}
