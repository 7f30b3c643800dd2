//! A folder's members in memory, in the order of its index. No path is kept whole, so a deep tree takes no more.

use holdfast_folder::{Kind, Metadata};
use std::{
    ffi::OsStr,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

/// A position in [`Tree::nodes`]. The top is at zero.
pub(super) type NodeId = u32;

pub(super) struct Node {
    pub parent: NodeId,
    pub name: Box<[u8]>,
    pub metadata: Metadata,
}

#[derive(Default)]
pub(super) struct Tree {
    pub nodes: Vec<Node>,
    pub files: u64,
    /// The sum of the files' sizes.
    pub size: u64,
    /// Of all names and targets.
    pub text_len: u64,
}

impl Tree {
    pub fn add(&mut self, parent: NodeId, name: &[u8], metadata: Metadata) -> NodeId {
        self.files += u64::from(matches!(metadata.kind, Kind::File(_)));
        self.size = self.size.saturating_add(metadata.size());
        self.text_len += metadata.text_len(name);
        self.nodes.push(Node { parent, name: name.into(), metadata });
        self.nodes.len() as NodeId - 1
    }

    pub fn metadata(&self, node: NodeId) -> &Metadata {
        &self.nodes[node as usize].metadata
    }

    /// Each node's id and metadata.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (NodeId, &Metadata)> {
        self.nodes.iter().enumerate().map(|(id, node)| (id as NodeId, &node.metadata))
    }

    /// From the top.
    pub fn path(&self, mut node: NodeId) -> Vec<u8> {
        let mut names = Vec::new();
        while node > 0 {
            let Node { parent, name, .. } = &self.nodes[node as usize];
            names.push(&name[..]);
            node = *parent;
        }
        names.reverse();
        names.join(&b'/')
    }

    /// Its path on disk, if the top is at `top`.
    pub fn path_in(&self, top: &Path, node: NodeId) -> PathBuf {
        under(top, &self.path(node))
    }
}

pub(super) fn as_path(member: &[u8]) -> &Path {
    OsStr::from_bytes(member).as_ref()
}

/// Unlike [`Path::join`], it adds no `/` for an empty path, since the top may be a file.
pub(super) fn under(top: &Path, member: &[u8]) -> PathBuf {
    if member.is_empty() { top.into() } else { top.join(as_path(member)) }
}
