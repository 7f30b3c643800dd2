//! Writing a folder, or one of its members, to disk.
//!
//! The tree is built in a private `staging` directory, in the order in which its chunks lie in their packs. Once all
//! of it is on disk, `destination` moves it into place. So a link, whether the folder's or one that was there, is never
//! written through.

mod destination;
mod staging;

use super::{
    Folder, FolderError,
    read::{Slice, SliceReader},
    tree::{NodeId, Tree},
};
use crate::{Client, Event, Notice, OpenFile};
use destination::Destination;
use holdfast_folder::{Chunk, path};
use staging::Staging;
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};
use tokio::task::spawn_blocking;

/// What a restore wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Restored {
    pub files: u64,
    /// The sum of their sizes.
    pub size: u64,
}

/// A chunk, and a place where it belongs.
struct Target {
    chunk: Chunk,
    node: NodeId,
    offset: u64,
}

impl Target {
    fn shares_chunk(&self, other: &Self) -> bool {
        self.chunk == other.chunk
    }
}

/// When it is dropped, it tells the user of a staging directory that is left.
struct LeftoverNotice<'a>(&'a Client, PathBuf);

impl Drop for LeftoverNotice<'_> {
    fn drop(&mut self) {
        if self.1.exists() {
            self.0.notify(Notice::RestoreKept { path: self.1.clone() });
        }
    }
}

impl Folder {
    /// Writes a member and all that is under it to `destination`, and nowhere else. Nothing appears there until all of
    /// it is checked and on disk.
    ///
    /// A directory is merged into one that exists. If a file or a link is in the way, this fails before it fetches any
    /// content, unless it may `overwrite`. A directory is never replaced.
    ///
    /// If it fails or is dropped, it may leave a hidden directory, from which the same call resumes.
    pub async fn restore(
        &self,
        member: &[u8],
        destination: &Path,
        overwrite: bool,
    ) -> Result<Restored, FolderError> {
        let (tree, mut targets) = self.plan_restore(member).await?;
        let restored = Restored { files: tree.files, size: tree.size };
        let (path, subject, total) = (destination.to_owned(), self.member_hash(member), data_len(&targets));
        let prepare = move || {
            let destination = Destination::check(&path, &tree, overwrite)?;
            let staging = Staging::open(&destination, &subject, tree, &mut targets)?;
            targets.sort_unstable_by_key(|target| (target.chunk.pack, target.chunk.offset, target.node));
            Ok::<_, FolderError>((destination, Arc::new(staging), Arc::new(targets)))
        };
        let (destination, staging, targets) = spawn_blocking(prepare).await??;
        let _leftover = LeftoverNotice(self.client(), staging.path().into());
        let done = total - data_len(&targets);
        if done > 0 {
            self.client().notify(Notice::ResumingDownload { bytes: done });
        }
        self.write_chunks(&staging, targets, done, total).await?;
        spawn_blocking(move || staging.finish().and_then(|()| destination.take(&staging))).await??;
        Ok(restored)
    }

    async fn plan_restore(&self, member: &[u8]) -> Result<(Tree, Vec<Target>), FolderError> {
        let (mut members, top_depth) = (self.walk(member)?, path::names(member).count());
        // The last member, and each directory that it is under.
        let (mut tree, mut targets, mut ancestry) = (Tree::default(), Vec::new(), Vec::<NodeId>::new());
        while let Some(entries) = members.next().await? {
            for entry in entries {
                if entry.offset == 0 {
                    ancestry.truncate(path::names(&entry.path).count() - top_depth);
                    let parent = ancestry.last().copied().unwrap_or_default();
                    ancestry.push(tree.add(parent, path::split_last(&entry.path).1, entry.metadata.clone()));
                }
                let node = ancestry[ancestry.len() - 1];
                let chunks =
                    entry.placed_extents().filter_map(|(offset, extent)| Some((offset, *extent.chunk()?)));
                targets.extend(chunks.map(|(offset, chunk)| Target { chunk, node, offset }));
            }
        }
        Ok((tree, targets))
    }

    async fn write_chunks(
        &self,
        staging: &Arc<Staging>,
        targets: Arc<Vec<Target>>,
        mut done: u64,
        total: u64,
    ) -> Result<(), FolderError> {
        let slices = targets.chunk_by(Target::shares_chunk).map(slice_of as fn(&[Target]) -> Slice);
        let (mut reader, mut next) = (SliceReader::new(self, slices, OpenFile::DEFAULT_READ_AHEAD), 0);
        while let Some(batch) = reader.next().await? {
            let (writer, all) = (staging.clone(), targets.clone());
            let write = move || {
                let groups = batch.iter().zip(all[next..].chunk_by(Target::shares_chunk));
                let writes: Vec<_> = groups
                    .flat_map(|(bytes, group)| group.iter().map(|target| (target, &bytes[..])))
                    .collect();
                writer.write(&writes).map(|()| writes.len())
            };
            let count = spawn_blocking(write).await??;
            (done, next) = (done + data_len(&targets[next..next + count]), next + count);
            let (written, files) = staging.file_counts();
            self.client().count_files(written, files);
            self.client().emit(Event::Reading { done, total });
        }
        Ok(())
    }
}

fn slice_of(group: &[Target]) -> Slice {
    Slice::whole(group[0].chunk)
}

fn data_len(targets: &[Target]) -> u64 {
    targets.iter().map(|target| u64::from(target.chunk.len)).sum()
}
