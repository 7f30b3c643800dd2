//! Reading a file, or a range of it, in order.
//!
//! `reader` reads one segment at a time, from the fragments that `fetcher` gets from the miners. If the file
//! has several copies, `copies` chooses among them.

mod blocking;
mod copies;
mod fetcher;
mod output;
mod probe;
mod ranges;
mod reader;
mod restore;

pub(crate) use blocking::BlockingReader;
pub use blocking::ReadAhead;
pub(crate) use copies::{WorkingCopies, readable};
pub(crate) use fetcher::FragmentFetcher;
pub(crate) use output::OutputFile;
pub(crate) use probe::random_below;
pub(crate) use ranges::clamp_to;

use crate::{Client, ClientError, Event};
use futures::{Stream, StreamExt, TryStreamExt};
use holdfast_primitives::{PieceId, geometry::SEGMENT_SIZE};
use ranges::split;
use reader::SegmentReader;
use std::{
    io::Write,
    ops::{Range, RangeInclusive},
    path::Path,
    pin::pin,
};
use tokio::sync::mpsc;

/// With the one being written, three segments are in memory at most.
const SEGMENTS_IN_FLIGHT: usize = 2;

impl Client {
    /// Writes the file, or the bytes from the first to the last of `range`, to `path`. Nothing
    /// appears under that name until all of it is checked and on disk. Returns the bytes written.
    pub async fn get_to_path(
        &self,
        file: &PieceId,
        range: Option<RangeInclusive<u64>>,
        path: &Path,
    ) -> Result<u64, ClientError> {
        let range = clamp_to(file.raw_size, range)?;
        let reader = SegmentReader::open(self, file).await?;
        // Opening a pipe waits for its reader.
        let owned = path.to_owned();
        let output = tokio::task::spawn_blocking(move || OutputFile::create(&owned)).await??;
        let output = self.copy(&reader, range.clone(), output, path).await?;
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
        let reader = SegmentReader::open(self, file).await?;
        self.copy(&reader, range.clone(), writer, label).await?;
        Ok(range.end - range.start)
    }

    /// Sends the checked bytes of `range` in order, in parts of up to a fragment. It stops without an
    /// error when the receiver is dropped.
    ///
    /// It asks for a segment only when it can take all of it, so a slow receiver stalls no miner.
    pub async fn get_to_channel(
        &self,
        file: &PieceId,
        range: Option<RangeInclusive<u64>>,
        sender: &mpsc::Sender<Vec<u8>>,
    ) -> Result<(), ClientError> {
        let range = clamp_to(file.raw_size, range)?;
        let reader = SegmentReader::open(self, file).await?;
        let send = async |parts: Vec<Vec<u8>>| {
            for part in parts {
                let _ = sender.send(part).await;
            }
        };
        let work = async {
            let mut parts = Vec::new();
            for (index, within) in split(range, SEGMENT_SIZE) {
                parts = tokio::join!(send(parts), reader.read(index, within)).1?;
            }
            send(parts).await;
            Ok(())
        };
        tokio::select! {
            outcome = work => outcome,
            () = sender.closed() => Ok(()),
        }
    }

    async fn copy<W: Write + Send + 'static>(
        &self,
        reader: &SegmentReader<'_>,
        range: Range<u64>,
        mut writer: W,
        label: &Path,
    ) -> Result<W, ClientError> {
        let (mut done, total) = (0, range.end - range.start);
        let mut segments = pin!(segments(reader, range));
        let mut current = segments.try_next().await?;
        while let Some(parts) = current {
            done += parts.iter().map(|part| part.len() as u64).sum::<u64>();
            let buffers = reader.buffers();
            let write = tokio::task::spawn_blocking(move || {
                for part in parts {
                    writer.write_all(&part)?;
                    buffers.release(part);
                }
                writer.flush().map(|()| writer)
            });
            // The fetches in flight make progress only while they are polled.
            let (written, next) = tokio::join!(write, segments.try_next());
            writer = written?.map_err(|cause| ClientError::Write { path: label.into(), cause })?;
            self.emit(Event::Reading { done, total });
            current = next?;
        }
        Ok(writer)
    }
}

fn segments(
    reader: &SegmentReader<'_>,
    range: Range<u64>,
) -> impl Stream<Item = Result<Vec<Vec<u8>>, ClientError>> {
    futures::stream::iter(split(range, SEGMENT_SIZE))
        .map(|(index, within)| reader.read(index, within))
        .buffered(SEGMENTS_IN_FLIGHT)
}
