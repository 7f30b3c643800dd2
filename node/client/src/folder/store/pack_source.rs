//! A pack's bytes, read from the user's files as they are needed.

use crate::{
    ClientError,
    folder::tree::{NodeId, Tree},
    put::Assembled,
};
use holdfast_folder::{Hash, apply_key};
use rustix::fs::{Mode, OFlags};
use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, ErrorKind},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::Arc,
};
use twox_hash::XxHash3_64;

/// The most bytes that are read again to check one.
pub(super) const MAX_PART_LEN: usize = 128 << 10;

/// A run of a pack's bytes. It lasts until the next one's offset.
pub(super) struct Part {
    pub offset: u32,
    pub origin: Origin,
}

pub(super) enum Origin {
    /// As they are stored.
    Memory(Box<[u8]>),
    File {
        node: NodeId,
        offset: u64,
        /// Of the plain bytes as they were first read. Others must not be sent, least of all under the same key.
        checksum: u64,
        /// The chunk's key, and the part's offset in the chunk.
        cipher: Option<Box<(Hash, u32)>>,
    },
}

pub(super) struct PackSource {
    pub top: PathBuf,
    pub tree: Arc<Tree>,
    pub parts: Vec<Part>,
    pub size: u64,
}

/// It follows no link unless that is the top, and never waits for a pipe that has taken a file's place.
pub(super) fn open_member(path: &Path, node: NodeId) -> io::Result<File> {
    let follow = if node == 0 { OFlags::empty() } else { OFlags::NOFOLLOW };
    Ok(rustix::fs::open(path, OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC | follow, Mode::empty())?
        .into())
}

impl PackSource {
    /// The files that no longer have this pack's bytes, each with the reason.
    pub fn changed_files(&self) -> BTreeMap<NodeId, io::Error> {
        let (mut changed, mut open, mut bytes) = (BTreeMap::new(), None, Vec::new());
        for index in 0..self.parts.len() {
            bytes.resize(self.part_len(index), 0);
            if let Err((node, cause)) = self.read_part(index, &mut bytes, &mut open) {
                changed.insert(node, cause);
            }
        }
        changed
    }

    fn part_len(&self, index: usize) -> usize {
        let end = self.parts.get(index + 1).map_or(self.size, |next| next.offset.into());
        (end - u64::from(self.parts[index].offset)) as usize
    }

    /// `open` keeps the last file open.
    fn read_part(
        &self,
        index: usize,
        bytes: &mut [u8],
        open: &mut Option<(NodeId, File)>,
    ) -> Result<(), (NodeId, io::Error)> {
        let (node, offset, checksum, cipher) = match &self.parts[index].origin {
            Origin::File { node, offset, checksum, cipher } => (*node, *offset, *checksum, cipher),
            Origin::Memory(stored) => {
                bytes.copy_from_slice(stored);
                return Ok(());
            }
        };
        let file = match open.take().filter(|(known, _)| *known == node) {
            Some((_, file)) => file,
            None => open_member(&self.tree.path_in(&self.top, node), node).map_err(|cause| (node, cause))?,
        };
        match open.insert((node, file)).1.read_exact_at(bytes, offset) {
            Err(cause) if cause.kind() != ErrorKind::UnexpectedEof => return Err((node, cause)),
            Ok(()) if XxHash3_64::oneshot(bytes) == checksum => {}
            _ => return Err((node, changed())),
        }
        cipher.iter().for_each(|cipher| apply_key(&cipher.0, cipher.1, bytes));
        Ok(())
    }
}

pub(super) fn changed() -> io::Error {
    io::Error::other("it changed while it was being read")
}

impl Assembled for PackSource {
    fn read_at(&self, mut buffer: &mut [u8], offset: u64) -> Result<(), ClientError> {
        let mut index = self.parts.partition_point(|part| u64::from(part.offset) <= offset) - 1;
        let (mut skip, mut open) = ((offset - u64::from(self.parts[index].offset)) as usize, None);
        let unreadable =
            |(node, cause)| ClientError::Read { path: self.tree.path_in(&self.top, node), cause };
        while !buffer.is_empty() {
            let (len, wanted) = (self.part_len(index), buffer.len());
            let piece;
            (piece, buffer) = buffer.split_at_mut(wanted.min(len - skip));
            if piece.len() == len {
                self.read_part(index, piece, &mut open).map_err(unreadable)?;
            } else {
                let mut whole = vec![0; len];
                self.read_part(index, &mut whole, &mut open).map_err(unreadable)?;
                piece.copy_from_slice(&whole[skip..][..piece.len()]);
            }
            (index, skip) = (index + 1, 0);
        }
        Ok(())
    }
}
