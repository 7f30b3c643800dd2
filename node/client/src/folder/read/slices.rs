//! Fetching many parts of chunks in order. Those that lie near each other in a pack are fetched as one *run*.

use super::{
    Folder,
    packs::{PackLocator, Place},
};
use crate::FolderError;
use holdfast_folder::{Chunk, FormatError, apply_key};
use holdfast_primitives::PieceId;
use std::{collections::VecDeque, iter::Peekable, ops::Range, sync::Arc};
use tokio::{
    sync::mpsc,
    task::{JoinHandle, spawn_blocking},
};

/// Fetching this many bytes that are not wanted costs less than another request.
const MAX_GAP: u64 = 128 << 10;
const MAX_RUN_SLICES: usize = 65_536;
/// A run counts as four times its length, which is what rebuilding it takes, within these bounds. A long one has its
/// own read-ahead.
const MIN_WEIGHT: u64 = 4 << 20;
const MAX_WEIGHT: u64 = 64 << 20;
const WEIGHT_IN_FLIGHT: u64 = 64 << 20;

/// A part of a chunk that is not empty.
#[derive(Clone, Copy)]
pub(in crate::folder) struct Slice {
    pub chunk: Chunk,
    pub start: u32,
    pub end: u32,
}

impl Slice {
    pub fn whole(chunk: Chunk) -> Self {
        Self { chunk, start: 0, end: chunk.len }
    }

    pub(super) fn range_in_pack(&self) -> Range<u64> {
        let offset = u64::from(self.chunk.offset);
        offset + u64::from(self.start)..offset + u64::from(self.end)
    }

    fn is_followed_by(&self, next: &Self) -> bool {
        let gap = next.chunk.range().start.checked_sub(self.chunk.range().end);
        next.chunk.pack == self.chunk.pack && gap.is_some_and(|gap| gap <= MAX_GAP)
    }

    /// Turns what was read for it into its plain bytes.
    fn open(&self, bytes: &mut Vec<u8>, is_from_repack: bool) -> Result<(), FormatError> {
        if is_from_repack {
            if !self.chunk.matches(bytes) {
                return Err(FormatError::Malformed("a chunk in a repack does not match its hash"));
            }
            bytes.truncate(self.end as usize);
            bytes.drain(..self.start as usize);
        }
        self.chunk.key.iter().for_each(|key| apply_key(key, self.start, bytes));
        Ok(())
    }
}

/// The plain bytes of slices that follow each other, and of a few megabytes in all.
pub(in crate::folder) type Batch = Vec<Vec<u8>>;

/// Its task ends when it is dropped.
struct Run {
    batches: mpsc::Receiver<Batch>,
    task: JoinHandle<Result<(), FolderError>>,
    weight: u64,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.task.abort();
    }
}

pub(in crate::folder) struct SliceReader<I: Iterator<Item = Slice>> {
    folder: Folder,
    slices: Peekable<I>,
    runs: VecDeque<Run>,
    max_segments: usize,
}

impl<I: Iterator<Item = Slice>> SliceReader<I> {
    /// A long run holds at most `max_segments` segments.
    pub fn new(folder: &Folder, slices: I, max_segments: usize) -> Self {
        Self { folder: folder.clone(), slices: slices.peekable(), runs: VecDeque::new(), max_segments }
    }

    /// `None` after the last slice.
    pub async fn next(&mut self) -> Result<Option<Batch>, FolderError> {
        loop {
            while self.runs.iter().map(|run| run.weight).sum::<u64>() < WEIGHT_IN_FLIGHT && self.start_run() {
            }
            let Some(run) = self.runs.front_mut() else { return Ok(None) };
            if let Some(batch) = run.batches.recv().await {
                return Ok(Some(batch));
            }
            (&mut run.task).await??;
            self.runs.pop_front();
        }
    }

    fn start_run(&mut self) -> bool {
        let Some(first) = self.slices.next() else { return false };
        let (mut run, mut last) = (vec![first], first);
        while let Some(next) =
            self.slices.next_if(|next| run.len() < MAX_RUN_SLICES && last.is_followed_by(next))
        {
            run.push(next);
            last = next;
        }
        let weight =
            (4 * (last.range_in_pack().end - first.range_in_pack().start)).clamp(MIN_WEIGHT, MAX_WEIGHT);
        let (sender, batches) = mpsc::channel(1);
        let fetch = RunFetch { slices: run.into(), sent: 0, sender, max_segments: self.max_segments };
        let (locator, pack) = (self.folder.0.packs.clone(), self.folder.packs()[first.chunk.pack as usize]);
        self.runs.push_back(Run { batches, task: tokio::spawn(fetch.run(locator, pack)), weight });
        true
    }
}

struct RunFetch {
    slices: Arc<[Slice]>,
    /// How many of them the reader has.
    sent: usize,
    sender: mpsc::Sender<Batch>,
    max_segments: usize,
}

impl RunFetch {
    /// A `prune` may replace the pack on the way, so a failure has it looked up again.
    async fn run(mut self, locator: Arc<PackLocator>, pack: PieceId) -> Result<(), FolderError> {
        let (mut stale, mut tried, mut failure) = (None, Vec::new(), FolderError::MissingPack(pack));
        loop {
            let places = locator.locate(&pack, stale.as_ref()).await?;
            let Some(place) =
                places.get().into_iter().flatten().find(|place| !tried.contains(&place.file.id()))
            else {
                return Err(failure);
            };
            tried.push(place.file.id());
            let ranges = self.slices[self.sent..].iter().map(|slice| place.range_of(slice)).collect();
            if let Some(ranges) = ranges {
                match self.send_from(place, ranges).await {
                    Err(error) if self.sent < self.slices.len() => failure = error,
                    _ => return Ok(()),
                }
            }
            stale = Some(places);
        }
    }

    /// `ranges` are in order, and one for each slice that has not been sent.
    async fn send_from(&mut self, place: &Place, ranges: Vec<Range<u64>>) -> Result<(), FolderError> {
        let (file, is_repack) = (place.file.with_read_ahead(self.max_segments), place.is_repack());
        let (reader, (sender, mut parts)) = (&file.reader().await?, mpsc::channel::<Vec<u8>>(1));
        let extent = ranges[0].start..ranges[ranges.len() - 1].end;
        let mut cutter = Cutter { position: extent.start, ranges: ranges.into(), begun: Vec::new() };
        // Each half owns its end of the channel, so that it stops the other when it ends.
        let fetch = async move { reader.send(extent, &sender).await };
        let forward = async move {
            while let Some(part) = parts.recv().await {
                let (slices, sent, buffers) =
                    (self.slices.clone(), self.sent, reader.fetcher.buffers.clone());
                let open = move || {
                    let mut batch = cutter.cut(&part);
                    buffers.release(part);
                    let mut pairs = slices[sent..].iter().zip(&mut batch);
                    pairs
                        .try_for_each(|(slice, bytes)| slice.open(bytes, is_repack))
                        .map(|()| (cutter, batch))
                };
                let batch;
                (cutter, batch) = spawn_blocking(open).await??;
                self.sent += batch.len();
                if !batch.is_empty() && self.sender.send(batch).await.is_err() {
                    break;
                }
            }
            Ok::<_, FolderError>(())
        };
        let (fetched, forwarded) = tokio::join!(fetch, forward);
        forwarded.and(fetched.map_err(Into::into))
    }
}

/// Takes ranges out of bytes that come in parts.
struct Cutter {
    /// Of the next part.
    position: u64,
    ranges: VecDeque<Range<u64>>,
    /// What has come of the first range.
    begun: Vec<u8>,
}

impl Cutter {
    /// The ranges that this part completes.
    fn cut(&mut self, part: &[u8]) -> Batch {
        let (start, end, mut complete) = (self.position, self.position + part.len() as u64, Vec::new());
        while let Some(range) = self.ranges.front().filter(|range| range.start < end) {
            self.begun.reserve_exact((range.end - range.start) as usize - self.begun.len());
            self.begun.extend(
                &part[(range.start.max(start) - start) as usize..(range.end.min(end) - start) as usize],
            );
            if range.end > end {
                break;
            }
            complete.push(std::mem::take(&mut self.begun));
            self.ranges.pop_front();
        }
        self.position = end;
        complete
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_come_out_whole_however_the_bytes_are_cut() {
        let (bytes, ranges): (Vec<u8>, _) = ((0..100).collect(), [10..11, 11..40, 45..46, 90..100]);
        let expected = ranges.clone().map(|range| bytes[range.start as usize..range.end as usize].to_vec());
        for step in 1..=90 {
            let mut cutter = Cutter { position: 10, ranges: ranges.clone().into(), begun: Vec::new() };
            assert_eq!(
                bytes[10..].chunks(step).flat_map(|part| cutter.cut(part)).collect::<Vec<_>>(),
                expected
            );
        }
    }
}
