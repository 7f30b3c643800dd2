//! Reading a file, or a range of it, in order.
//!
//! An [`OpenFile`] keeps the chain's `record` of a file. For each call on it, `read_ahead` decides which segments
//! are in flight, and `reader` reads each from the fragments that `fetcher` gets from the miners. If the file has
//! several copies, `copies` chooses among them.

mod blocking;
mod checkpoints;
mod copies;
mod fetcher;
mod hedge;
mod open_file;
mod output;
mod probe;
mod ranges;
mod read_ahead;
mod reader;
mod rebuild;
mod record;
mod restore;
mod slowness;
mod tag_backups;

pub(crate) use blocking::BlockingReader;
pub use blocking::ReadAhead;
pub(crate) use copies::{WorkingCopies, readable};
pub(crate) use fetcher::FragmentFetcher;
pub use open_file::OpenFile;
pub(crate) use output::Content;
pub(crate) use probe::random_below;
pub(crate) use ranges::clamp_to;
pub(crate) use rebuild::RebuiltTags;

use crate::{Client, ClientError, Event};
use holdfast_primitives::PieceId;
use std::{
    io::Write,
    ops::{Range, RangeInclusive},
    path::Path,
};
use tokio::sync::mpsc;

/// One is sent while the next is fetched. Servers make many such reads at once.
const CHANNEL_READ_AHEAD: usize = 2;

impl Client {
    /// Writes the file, or the bytes from the first to the last of `range`, to `path`. Nothing
    /// appears under that name until all of it is checked and on disk. Returns the bytes written.
    ///
    /// If a long download fails or is dropped, it leaves hidden files beside `path`, from which the same call resumes.
    pub async fn get_to_path(
        &self,
        file: &PieceId,
        range: Option<RangeInclusive<u64>>,
        path: &Path,
    ) -> Result<u64, ClientError> {
        let range = clamp_to(file.raw_size, range)?;
        let content = Content { file: *file, range: range.clone(), is_decrypted: false };
        let file = self.open(file).await?;
        let (output, _leftover) = self.create_output(path, content).await?;
        let output = self.copy(&file, range.clone(), output.written, output, path).await?;
        tokio::task::spawn_blocking(|| output.finish()).await??;
        Ok(range.end - range.start)
    }

    /// As [`Client::get_to_path`], to any writer, for which `label` stands in errors. Only checked
    /// bytes are written, but a failure may leave just the first of them.
    pub async fn get_to_writer(
        &self,
        file: &PieceId,
        range: Option<RangeInclusive<u64>>,
        writer: impl Write + Send + 'static,
        label: &Path,
    ) -> Result<u64, ClientError> {
        let range = clamp_to(file.raw_size, range)?;
        let file = self.open(file).await?;
        self.copy(&file, range.clone(), 0, writer, label).await?;
        Ok(range.end - range.start)
    }

    /// As [`OpenFile::read_to_channel`], with two segments in memory at most.
    pub async fn get_to_channel(
        &self,
        file: &PieceId,
        range: Option<RangeInclusive<u64>>,
        sender: &mpsc::Sender<Vec<u8>>,
    ) -> Result<(), ClientError> {
        let range = clamp_to(file.raw_size, range)?;
        self.open(file).await?.with_read_ahead(CHANNEL_READ_AHEAD).reader().await?.send(range, sender).await
    }

    /// Leaves out the first `done` bytes of the range.
    async fn copy<W: Write + Send + 'static>(
        &self,
        file: &OpenFile,
        range: Range<u64>,
        done: u64,
        writer: W,
        label: &Path,
    ) -> Result<W, ClientError> {
        let (reader, (sender, parts)) = (&file.reader().await?, mpsc::channel::<Vec<u8>>(1));
        let (total, range) = (range.end - range.start, range.start + done..range.end);
        // Each half owns its end of the channel, so that it stops the other when it ends.
        let fetch = async move { reader.send(range, &sender).await };
        let write =
            self.write_parts(parts, done..total, writer, label, |part| reader.fetcher.buffers.release(part));
        let (fetched, written) = tokio::join!(fetch, write);
        written.and_then(|writer| fetched.map(|()| writer))
    }

    /// Writes parts as they come, and hands each to `recycle`. They are the bytes `rest` of the whole output.
    pub(crate) async fn write_parts<W: Write + Send + 'static>(
        &self,
        mut parts: mpsc::Receiver<Vec<u8>>,
        rest: Range<u64>,
        mut writer: W,
        label: &Path,
        recycle: impl Fn(Vec<u8>),
    ) -> Result<W, ClientError> {
        let Range { start: mut done, end: total } = rest;
        while let Some(mut part) = parts.recv().await {
            let write = tokio::task::spawn_blocking(move || {
                writer.write_all(&part)?;
                writer.flush().map(|()| (writer, part))
            });
            (writer, part) =
                write.await?.map_err(|cause| ClientError::Write { path: label.into(), cause })?;
            done += part.len() as u64;
            recycle(part);
            self.emit(Event::Reading { done, total });
        }
        Ok(writer)
    }
}
