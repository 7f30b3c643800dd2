//! Listing a directory's tree, in the order of an index. It follows no link but the top.

use super::{Omissions, exclude::Excludes};
use crate::{
    Client, ClientError, FolderError, Notice,
    folder::tree::{NodeId, Tree, under},
};
use holdfast_folder::{FormatError, Kind, MAX_ENTRIES, MAX_MEMBER_SIZE, MAX_TEXT_LEN, Metadata, path};
use std::{
    collections::BinaryHeap,
    fs, io,
    os::unix::{ffi::OsStringExt, fs::MetadataExt},
    path::Path,
};
use twox_hash::XxHash3_64;

const SKETCH_LEN: usize = 32;

pub(super) struct Walker<'a> {
    pub top: &'a Path,
    pub excludes: &'a Excludes,
    /// It skips these, and adds what it cannot read.
    pub left_out: &'a mut Omissions,
    /// For warnings, if they are wanted.
    pub client: Option<&'a Client>,
}

impl Walker<'_> {
    pub fn run(mut self) -> Result<Tree, FolderError> {
        let unreadable = |cause| ClientError::Read { path: self.top.into(), cause };
        let found = fs::metadata(self.top).map_err(unreadable)?;
        let metadata = metadata_of(&found, self.top).map_err(unreadable)?;
        let metadata = metadata
            .ok_or_else(|| unreadable(io::Error::other("it is not a directory or a regular file")))?;
        let mut tree = Tree::default();
        tree.add(0, &[], metadata);
        if found.is_dir() {
            let members = self.members_of(&[]).map_err(unreadable)?;
            self.add_members(&mut tree, 0, &[], members)?;
        }
        check_totals(&tree).map(|()| tree)
    }

    fn add_members(
        &mut self,
        tree: &mut Tree,
        parent: NodeId,
        dir: &[u8],
        members: Vec<(Vec<u8>, Metadata)>,
    ) -> Result<(), FolderError> {
        for (name, metadata) in members {
            check_totals(tree)?;
            if metadata.kind != Kind::Dir {
                tree.add(parent, &name, metadata);
                continue;
            }
            let member = path::join(dir, &name);
            match self.members_of(&member) {
                Ok(members) => {
                    let node = tree.add(parent, &name, metadata);
                    self.add_members(tree, node, &member, members)?;
                }
                Err(cause) => _ = self.left_out.insert(member, cause.to_string()),
            }
        }
        Ok(())
    }

    /// Those that are to be stored, by name.
    fn members_of(&mut self, dir: &[u8]) -> io::Result<Vec<(Vec<u8>, Metadata)>> {
        let mut members = Vec::new();
        for entry in fs::read_dir(under(self.top, dir))? {
            let entry = entry?;
            let name = entry.file_name().into_vec();
            let (member, is_dir) =
                (path::join(dir, &name), entry.file_type().is_ok_and(|kind| kind.is_dir()));
            if self.excludes.matches(&member, is_dir) || self.left_out.contains_key(&member) {
                continue;
            }
            let within_limits = path::check(&member).map_err(io::Error::other);
            match within_limits.and_then(|()| metadata_of(&entry.metadata()?, &entry.path())) {
                Ok(Some(metadata)) => members.push((name, metadata)),
                Ok(None) => self
                    .client
                    .iter()
                    .for_each(|it| it.notify(Notice::SkippedSpecialFile { path: entry.path() })),
                Err(cause) => _ = self.left_out.insert(member, cause.to_string()),
            }
        }
        members.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        Ok(members)
    }
}

fn check_totals(tree: &Tree) -> Result<(), FolderError> {
    let totals = [
        (tree.nodes.len() as u64, MAX_ENTRIES, "members"),
        (tree.size, MAX_MEMBER_SIZE, "bytes in all"),
        (tree.text_len, MAX_TEXT_LEN, "bytes in all names and targets"),
    ];
    match totals.into_iter().find(|(total, limit, _)| total > limit) {
        Some((_, limit, what)) => Err(FolderError::TooLarge(FormatError::Limit { what, limit })),
        None => Ok(()),
    }
}

/// `None` for a device, a socket or a named pipe.
pub(super) fn metadata_of(found: &fs::Metadata, path: &Path) -> io::Result<Option<Metadata>> {
    let kind = match found.file_type() {
        kind if kind.is_dir() => Kind::Dir,
        kind if kind.is_file() => Kind::File(found.len()),
        kind if kind.is_symlink() => Kind::Link(fs::read_link(path)?.into_os_string().into_vec()),
        _ => return Ok(None),
    };
    Ok(Some(Metadata::new(kind, (found.mode() & 0o7777) as u16, found.mtime(), found.mtime_nsec() as u32)))
}

/// The lowest hashes of the files' names and sizes, in order. Two trees share as large a part of those as of their
/// files.
pub(super) fn sketch_of(tree: &Tree) -> Vec<u64> {
    let mut lowest = BinaryHeap::new();
    for node in tree.nodes.iter().filter(|node| node.metadata.size() > 0) {
        let hash = XxHash3_64::oneshot_with_seed(node.metadata.size(), &node.name);
        if (lowest.len() < SKETCH_LEN || lowest.peek() > Some(&hash))
            && lowest.iter().all(|known| *known != hash)
        {
            lowest.push(hash);
        }
        if lowest.len() > SKETCH_LEN {
            lowest.pop();
        }
    }
    lowest.into_sorted_vec()
}
