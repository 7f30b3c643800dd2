//! Reading one of a folder's files, or a range of it, in order.

use super::{BlockReader, Folder, Slice, SliceReader};
use crate::{
    FolderError, OpenFile,
    get::{Content, clamp_to},
};
use holdfast_folder::{Extent, FormatError, Kind};
use holdfast_primitives::PieceId;
use std::{
    io::Write,
    ops::{Range, RangeInclusive},
    path::Path,
};
use tokio::{sync::mpsc, task::spawn_blocking};

const ZEROS_LEN: u64 = 1 << 20;

impl Folder {
    /// Sends the checked bytes of `range`, which must be within the file, holding `max_segments` segments at most. It
    /// stops without an error when the receiver is dropped.
    pub async fn read_to_channel(
        &self,
        member: &[u8],
        mut range: Range<u64>,
        max_segments: usize,
        sender: &mpsc::Sender<Vec<u8>>,
    ) -> Result<(), FolderError> {
        let index = self.index()?;
        let last = index.block_of(member, range.end.saturating_sub(1));
        let mut blocks = BlockReader::new(self, index.block_of(member, range.start)..=last);
        while !range.is_empty() && !sender.is_closed() {
            let mut entries = blocks.next().await?.into_iter().flatten();
            let entry = entries
                .find(|entry| entry.path == member && (entry.offset..entry.end()).contains(&range.start));
            let entry = entry.ok_or(FormatError::Malformed("the parts of a file do not fit"))?;
            let end = range.end.min(entry.end());
            let within = range.start - entry.offset..end - entry.offset;
            self.read_extents(&entry.extents, within, max_segments, sender).await?;
            range.start = end;
        }
        Ok(())
    }

    /// As [`Folder::read_to_channel`], for the bytes that these extents of its entries make, one after another.
    pub async fn read_extents(
        &self,
        extents: &[Extent],
        range: Range<u64>,
        max_segments: usize,
        sender: &mpsc::Sender<Vec<u8>>,
    ) -> Result<(), FolderError> {
        // The zeros before each slice, and after the last.
        let (mut slices, mut zeros, mut offset) = (Vec::new(), vec![0], 0u64);
        for extent in extents {
            let end = offset.saturating_add(extent.size());
            let (from, to) = (range.start.clamp(offset, end) - offset, range.end.clamp(offset, end) - offset);
            match extent.chunk() {
                Some(chunk) if chunk.pack as usize >= self.packs().len() => {
                    return Err(FormatError::Malformed("an extent is another folder's").into());
                }
                Some(&chunk) if from < to => {
                    slices.push(Slice { chunk, start: from as u32, end: to as u32 });
                    zeros.push(0);
                }
                _ => zeros[slices.len()] += to.saturating_sub(from),
            }
            offset = end;
        }
        let (mut reader, mut batch) =
            (SliceReader::new(self, slices.into_iter(), max_segments), Vec::new().into_iter());
        let send = async {
            for len in zeros {
                for sent in (0..len).step_by(ZEROS_LEN as usize) {
                    let _ = sender.send(vec![0; ZEROS_LEN.min(len - sent) as usize]).await;
                }
                if batch.len() == 0 {
                    batch = reader.next().await?.unwrap_or_default().into_iter();
                }
                if let Some(bytes) = batch.next() {
                    let _ = sender.send(bytes).await;
                }
            }
            Ok(())
        };
        tokio::select! {
            biased;
            () = sender.closed() => Ok(()),
            outcome = send => outcome,
        }
    }

    /// As [`Client::get_to_path`](crate::Client::get_to_path), for one of its files. It writes the bytes alone, where
    /// [`Folder::restore`] also keeps the mode, the time and the holes.
    pub async fn get_to_path(
        &self,
        member: &[u8],
        range: Option<RangeInclusive<u64>>,
        path: &Path,
    ) -> Result<u64, FolderError> {
        let range = self.select(member, range).await?;
        let file = PieceId { root: self.member_hash(member), ..self.id() };
        let content = Content { file, range: range.clone(), is_decrypted: self.is_encrypted() };
        let (output, _leftover) = self.client().create_output(path, content).await?;
        let output = self.copy(member, range.clone(), output.written, output, path).await?;
        spawn_blocking(|| output.finish()).await??;
        Ok(range.end - range.start)
    }

    /// As [`Client::get_to_writer`](crate::Client::get_to_writer), for one of its files.
    pub async fn get_to_writer(
        &self,
        member: &[u8],
        range: Option<RangeInclusive<u64>>,
        writer: impl Write + Send + 'static,
        label: &Path,
    ) -> Result<u64, FolderError> {
        let range = self.select(member, range).await?;
        self.copy(member, range.clone(), 0, writer, label).await?;
        Ok(range.end - range.start)
    }

    /// Tells this member of this folder from all others.
    pub(in crate::folder) fn member_hash(&self, member: &[u8]) -> [u8; 32] {
        blake3::keyed_hash(&self.id().root, member).into()
    }

    async fn select(
        &self,
        member: &[u8],
        range: Option<RangeInclusive<u64>>,
    ) -> Result<Range<u64>, FolderError> {
        match self.metadata(member).await?.kind {
            Kind::File(size) => Ok(clamp_to(size, range)?),
            _ => Err(FolderError::NotAFile),
        }
    }

    /// Leaves out the first `done` bytes of the range.
    async fn copy<W: Write + Send + 'static>(
        &self,
        member: &[u8],
        range: Range<u64>,
        done: u64,
        writer: W,
        label: &Path,
    ) -> Result<W, FolderError> {
        let ((sender, parts), total) = (mpsc::channel(1), range.end - range.start);
        let rest = range.start + done..range.end;
        let fetch =
            async move { self.read_to_channel(member, rest, OpenFile::DEFAULT_READ_AHEAD, &sender).await };
        let (fetched, written) =
            tokio::join!(fetch, self.client().write_parts(parts, done..total, writer, label, drop));
        let writer = written?;
        fetched.map(|()| writer)
    }
}
