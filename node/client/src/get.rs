//! Reading a file, or a range of it, in order.

use crate::{Client, ClientError, Event, output::Output, reader::Reader};
use futures::{Stream, StreamExt, TryStreamExt};
use holdfast_primitives::{PieceId, geometry::SEGMENT_SIZE};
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
        let reader = Reader::open(self, file).await?;
        // Opening a pipe waits for its reader.
        let owned = path.to_owned();
        let output = tokio::task::spawn_blocking(move || Output::create(&owned)).await??;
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
        let reader = Reader::open(self, file).await?;
        self.copy(&reader, range.clone(), writer, label).await?;
        Ok(range.end - range.start)
    }

    /// Sends the checked bytes of `range` in order, in parts of up to a fragment. It stops without an
    /// error when no one listens.
    ///
    /// It asks for a segment only when it can take all of it, so a slow listener stalls no miner.
    pub async fn get_to_channel(
        &self,
        file: &PieceId,
        range: Option<RangeInclusive<u64>>,
        listener: &mpsc::Sender<Vec<u8>>,
    ) -> Result<(), ClientError> {
        let range = clamp_to(file.raw_size, range)?;
        let reader = Reader::open(self, file).await?;
        let send = async |parts: Vec<Vec<u8>>| {
            for part in parts {
                let _ = listener.send(part).await;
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
            () = listener.closed() => Ok(()),
        }
    }

    async fn copy<W: Write + Send + 'static>(
        &self,
        reader: &Reader<'_>,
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
                    buffers.give_back(part);
                }
                writer.flush().map(|()| writer)
            });
            // The fetches in flight get on only while they are polled.
            let (written, next) = tokio::join!(write, segments.try_next());
            writer = written?.map_err(|cause| ClientError::Write { path: label.into(), cause })?;
            self.tell(Event::Reading { done, total });
            current = next?;
        }
        Ok(writer)
    }
}

fn segments(reader: &Reader<'_>, range: Range<u64>) -> impl Stream<Item = Result<Vec<Vec<u8>>, ClientError>> {
    futures::stream::iter(split(range, SEGMENT_SIZE))
        .map(|(index, within)| reader.read(index, within))
        .buffered(SEGMENTS_IN_FLIGHT)
}

/// Cuts a range at the multiples of `unit`: each part's number, and the range within that part.
pub(crate) fn split(range: Range<u64>, unit: u64) -> Vec<(usize, Range<u64>)> {
    let part = |index: u64| {
        let base = index * unit;
        (index as usize, range.start.max(base) - base..range.end.min(base + unit) - base)
    };
    (range.start / unit..range.end.div_ceil(unit)).map(part).collect()
}

/// As in HTTP, a range must start within the file, and may end past it.
pub(crate) fn clamp_to(size: u64, range: Option<RangeInclusive<u64>>) -> Result<Range<u64>, ClientError> {
    match range.map(RangeInclusive::into_inner) {
        None => Ok(0..size),
        Some((first, last)) if first <= last && first < size => Ok(first..last.min(size - 1) + 1),
        Some((first, last)) => Err(ClientError::Range { first, last, size }),
    }
}
