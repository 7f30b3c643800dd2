//! The piece commitment of a stream or a file of any length, on all cores.

use crate::{
    commp::piece_of,
    subtrees::SubtreeHasher,
    tags::{SPAN, SPAN_HEIGHT},
};
use holdfast_primitives::{
    Node, PieceId,
    merkle::{fold, parent},
    piece::{capacity, height_for},
};
use rayon::prelude::*;
use std::{
    io::{self, Read},
    sync::atomic::{AtomicUsize, Ordering},
};

/// One batch is hashed while the next is read, so the two together are nearly all the memory used.
const BATCH_HEIGHT: u8 = 18;
const BATCH: usize = capacity(BATCH_HEIGHT) as usize;
/// Small, so that no core waits long for the others at the end of a batch.
const JOB: usize = 8 * SPAN;

/// What one core reads and hashes at a time of a file. It stays in that core's cache.
const PART_HEIGHT: u8 = 13;
const PART: u64 = capacity(PART_HEIGHT);
/// The cores wait for each other once in this much of a file, so that memory does not grow with it.
const ROUND_HEIGHT: u8 = 22;
const ROUND: u64 = capacity(ROUND_HEIGHT);

/// The name of `raw_size` bytes, of which `read_at` fills a buffer from an offset on. Each core reads
/// for itself, which is faster than [`piece_of_reader`], and together they read in order.
pub fn piece_of_parts(
    raw_size: u64,
    read_at: impl Fn(u64, &mut [u8]) -> io::Result<()> + Sync,
) -> io::Result<PieceId> {
    if raw_size <= PART {
        let mut bytes = vec![0; raw_size as usize];
        return read_at(0, &mut bytes).map(|()| piece_of(&bytes));
    }
    let (mut peaks, height) = (Peaks::default(), height_for(raw_size).min(ROUND_HEIGHT));
    for start in (0..raw_size).step_by(ROUND as usize) {
        let (end, taken) = (raw_size.min(start + ROUND), AtomicUsize::new(0));
        let next_part =
            || Some(start + taken.fetch_add(1, Ordering::Relaxed) as u64 * PART).filter(|at| *at < end);
        let shares = rayon::broadcast(|_| {
            let (mut hasher, mut bytes, mut tags) = (SubtreeHasher::default(), Vec::new(), Vec::new());
            let hash = |offset: u64| {
                bytes.resize(PART.min(end - offset) as usize, 0);
                read_at(offset, &mut bytes)?;
                tags.clear();
                hasher.append_roots(&bytes, SPAN_HEIGHT, &mut tags);
                Ok((
                    offset,
                    fold(&tags, SPAN_HEIGHT, PART_HEIGHT).expect("a part's tree has room for its tags"),
                ))
            };
            std::iter::from_fn(next_part).map(hash).collect::<io::Result<Vec<_>>>()
        });
        let mut parts = shares.into_iter().collect::<io::Result<Vec<_>>>()?.concat();
        parts.sort_unstable();
        let roots: Vec<Node> = parts.into_iter().map(|(_, root)| root).collect();
        peaks.push(height, fold(&roots, PART_HEIGHT, height).expect("a round's tree has room for its parts"));
    }
    Ok(PieceId { root: peaks.root(), raw_size })
}

/// The name of all that `reader` yields. It is read on the calling thread, and never past its end.
pub fn piece_of_reader(mut reader: impl Read) -> io::Result<PieceId> {
    let (mut batch, mut next) = (Vec::with_capacity(BATCH), Vec::with_capacity(BATCH));
    read_batch(&mut reader, &mut batch)?;
    if batch.len() <= JOB {
        return Ok(piece_of(&batch));
    }

    let mut peaks = Peaks::default();
    let mut raw_size = 0;
    while !batch.is_empty() {
        raw_size += batch.len() as u64;
        // Only a piece that is shorter than one batch has a lower tree.
        let height = height_for(raw_size).min(BATCH_HEIGHT);
        next.clear();
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| peaks.push(height, root_of_batch(&batch, height)));
            if batch.len() == BATCH { read_batch(&mut reader, &mut next) } else { Ok(()) }
        })?;
        std::mem::swap(&mut batch, &mut next);
    }
    Ok(PieceId { root: peaks.root(), raw_size })
}

fn read_batch(reader: &mut impl Read, batch: &mut Vec<u8>) -> io::Result<()> {
    reader.take(BATCH as u64).read_to_end(batch).map(drop)
}

fn root_of_batch(batch: &[u8], height: u8) -> Node {
    let tags: Vec<Vec<Node>> = batch
        .par_chunks(JOB)
        .with_max_len(1)
        .map_init(SubtreeHasher::default, |hasher, job| {
            let mut tags = Vec::with_capacity(JOB / SPAN);
            hasher.append_roots(job, SPAN_HEIGHT, &mut tags);
            tags
        })
        .collect();
    fold(&tags.concat(), SPAN_HEIGHT, height).expect("a batch's tree has room for its tags")
}

/// The roots of the complete subtrees so far, with their heights, tallest first.
#[derive(Default)]
struct Peaks(Vec<(u8, Node)>);

impl Peaks {
    fn push(&mut self, mut height: u8, mut node: Node) {
        while let Some((_, left)) = self.0.pop_if(|(left_height, _)| *left_height == height) {
            (height, node) = (height + 1, parent(&left, &node));
        }
        self.0.push((height, node));
    }

    fn root(self) -> Node {
        let joined = self.0.into_iter().rev().reduce(|(right_height, right), (height, left)| {
            let lifted = fold(&[right], right_height, height).expect("peaks fall from left to right");
            (height + 1, parent(&left, &lifted))
        });
        joined.expect("at least one batch was hashed").1
    }
}
