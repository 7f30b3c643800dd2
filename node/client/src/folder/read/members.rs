//! Reading entries from the blocks of a folder's index.

use super::{Folder, Slice, SliceReader};
use crate::{FolderError, folder::tree::as_path};
use holdfast_folder::{Entry, FormatError, MAX_ENTRIES, MAX_EXTENTS, Metadata, TreeCheck, path};
use std::{collections::VecDeque, sync::Arc};

/// Blocks are fetched this many bytes at a time. Nothing is fetched ahead, so a slow reader holds no more.
const FETCH_LEN: u64 = 2 << 20;

/// The entries of some of a folder's blocks.
pub(in crate::folder) struct BlockReader {
    folder: Folder,
    unfetched: VecDeque<usize>,
    fetched: VecDeque<(usize, Arc<Vec<u8>>)>,
    /// How many more entries and extents the blocks may have. A small root can name one block a great many times.
    budget: u64,
}

impl BlockReader {
    pub fn new(folder: &Folder, positions: impl IntoIterator<Item = usize>) -> Self {
        let (unfetched, budget) = (positions.into_iter().collect(), MAX_ENTRIES + 2 * MAX_EXTENTS);
        Self { folder: folder.clone(), unfetched, fetched: VecDeque::new(), budget }
    }

    /// One block's entries.
    pub async fn next(&mut self) -> Result<Option<Vec<Entry>>, FolderError> {
        if self.fetched.is_empty() {
            self.fetch().await?;
        }
        let Some((position, bytes)) = self.fetched.pop_front() else { return Ok(None) };
        let entries = self.folder.index()?.blocks[position].decode(&bytes, self.folder.packs())?;
        let count: usize = entries.iter().map(|entry| 1 + entry.extents.len()).sum();
        let too_many = FormatError::Limit { what: "extents", limit: MAX_EXTENTS };
        self.budget = self.budget.checked_sub(count as u64).ok_or(too_many)?;
        Ok(Some(entries))
    }

    async fn fetch(&mut self) -> Result<(), FolderError> {
        let (blocks, cache) = (&self.folder.index()?.blocks, &self.folder.0.blocks);
        let Some(&first) = self.unfetched.front() else { return Ok(()) };
        if let Some(bytes) = cache.lock().get(&first) {
            self.fetched.extend(self.unfetched.pop_front().zip(Some(bytes.clone())));
            return Ok(());
        }
        let (mut positions, mut len) = (Vec::new(), 0);
        while let Some(position) = self.unfetched.pop_front_if(|_| len < FETCH_LEN) {
            len += u64::from(blocks[position].chunk.len);
            positions.push(position);
        }
        let slices: Vec<_> = positions.iter().map(|position| Slice::whole(blocks[*position].chunk)).collect();
        let (mut reader, mut positions) =
            (SliceReader::new(&self.folder, slices.into_iter(), 1), positions.into_iter());
        while let Some(batch) = reader.next().await? {
            self.fetched
                .extend(batch.into_iter().zip(&mut positions).map(|(bytes, at)| (at, Arc::new(bytes))));
        }
        cache.lock().put(first, self.fetched[0].1.clone());
        Ok(())
    }
}

/// A member and what is under it, in the order of the index.
pub struct Members {
    blocks: BlockReader,
    top: Vec<u8>,
    /// `None` for a listing of one level, which skips blocks.
    check: Option<TreeCheck>,
    has_top: bool,
}

impl Members {
    /// The next entries, of which there is at least one. The very first is that of the member that was asked for.
    pub async fn next(&mut self) -> Result<Option<Vec<Entry>>, FolderError> {
        while let Some(mut entries) = self.blocks.next().await? {
            entries.retain(|entry| {
                let is_listed = |below: &[u8]| entry.offset == 0 && !below.contains(&b'/');
                path::within(&self.top, &entry.path)
                    .is_some_and(|below| self.check.is_some() || is_listed(below))
            });
            let Some(first) = entries.first() else { continue };
            if !self.has_top && first.path != self.top {
                break;
            }
            self.has_top = true;
            if let Some(check) = &mut self.check {
                entries.iter().try_for_each(|entry| check.add(entry))?;
            }
            return Ok(Some(entries));
        }
        if !self.has_top {
            return Err(FolderError::NoMember(as_path(&self.top).into()));
        }
        self.check.iter().try_for_each(TreeCheck::finish)?;
        Ok(None)
    }
}

impl Folder {
    /// It fetches one block. No symbolic link is followed.
    pub async fn metadata(&self, member: &[u8]) -> Result<Metadata, FolderError> {
        let entries = BlockReader::new(self, [self.index()?.block_of(member, 0)]).next().await?;
        let entry = entries.into_iter().flatten().find(|entry| entry.path == member);
        entry.map(|entry| entry.metadata).ok_or_else(|| FolderError::NoMember(as_path(member).into()))
    }

    /// A member, and if it is a directory, its own members. Each has its first entry only.
    pub fn list(&self, member: &[u8]) -> Result<Members, FolderError> {
        let index = self.index()?;
        let positions = index.blocks_under(member).filter(|position| index.may_list(*position, member));
        Ok(Members {
            blocks: BlockReader::new(self, positions),
            top: member.into(),
            check: None,
            has_top: false,
        })
    }

    /// A member and all that is under it. The entries are checked to make one tree.
    pub fn walk(&self, member: &[u8]) -> Result<Members, FolderError> {
        let index = self.index()?;
        let (blocks, check) =
            (BlockReader::new(self, index.blocks_under(member)), TreeCheck::new(member, index.entries));
        Ok(Members { blocks, top: member.into(), check: Some(check), has_top: false })
    }
}
