//! Making xorbs and shards.

use crate::{
    Chunk, File, Hash, Scheme, Tree, Xorb,
    record::{BOOKEND, FOOTER_BYTES, HAS_VERIFICATION, MAGIC, Record, VERSION, append},
};
use lz4_flex::frame::FrameEncoder;
use std::{io::Write, ops::Range};

/// A chunk as it is stored, with its header. A xorb is some of these, joined.
pub fn chunk(scheme: Scheme, raw: &[u8]) -> Vec<u8> {
    let compress = |bytes: &[u8]| {
        let mut frame = FrameEncoder::new(Vec::new());
        frame.write_all(bytes).ok().and_then(|()| frame.finish().ok()).expect("memory takes any bytes")
    };
    let data = match scheme {
        Scheme::Plain => raw.to_vec(),
        Scheme::Lz4 => compress(raw),
        Scheme::GroupedLz4 => {
            compress(&(0..4).flat_map(|lane| raw.iter().skip(lane).step_by(4).copied()).collect::<Vec<_>>())
        }
    };
    let [stored, raw] = [data.len(), raw.len()].map(usize::to_le_bytes);
    [&[0], &stored[..3], &[scheme as u8], &raw[..3], &data].concat()
}

/// A run of chunks in a xorb.
pub type Run<'a> = (&'a Xorb, Range<usize>);

pub fn file_hash(runs: &[Run<'_>]) -> Hash {
    let chunks = runs.iter().flat_map(|(xorb, run)| &xorb.chunks[run.clone()]);
    chunks.map(|chunk| (chunk.hash, chunk.raw_len)).collect::<Tree>().file_hash()
}

/// A shard as it is uploaded, with a block for each of these files and xorbs.
pub fn shard(files: &[&[Run<'_>]], xorbs: &[&Xorb]) -> Vec<u8> {
    let mut shard = Vec::new();
    append(&mut shard, MAGIC, [VERSION, 0, 0, 0]);
    for runs in files {
        append(&mut shard, file_hash(runs), [HAS_VERIFICATION, runs.len() as u32, 0, 0]);
        for (xorb, run) in *runs {
            append(
                &mut shard,
                xorb.hash,
                [0, raw_len(&xorb.chunks[run.clone()]), run.start as u32, run.end as u32],
            );
        }
        for (xorb, run) in *runs {
            append(
                &mut shard,
                Hash::of_term(xorb.chunks[run.clone()].iter().map(|chunk| chunk.hash)),
                [0; 4],
            );
        }
    }
    append_xorbs(&mut shard, xorbs.iter().copied(), |hash| hash);
    shard
}

/// A shard with these files of other shards, and no xorb blocks.
pub fn shard_of<'a>(files: impl IntoIterator<Item = &'a File<'a>>) -> Vec<u8> {
    let mut shard = Vec::new();
    append(&mut shard, MAGIC, [VERSION, 0, 0, 0]);
    for file in files {
        append(&mut shard, file.hash, [HAS_VERIFICATION, file.terms.len() as u32, 0, 0]);
        shard.extend([file.terms, file.verifications].concat().as_flattened());
    }
    append_xorbs(&mut shard, [], |hash| hash);
    shard
}

/// The answer to a deduplication query. Chunks appear under `key`, so that only someone who has one can
/// recognise it. `valid` is in Unix seconds.
pub fn dedup_reply(xorbs: &[Xorb], key: &[u8; 32], valid: Range<u64>) -> Vec<u8> {
    let mut shard = Vec::new();
    append(&mut shard, MAGIC, [VERSION, 0, FOOTER_BYTES, 0]);
    append_xorbs(&mut shard, xorbs, |hash| Hash::keyed(key, &hash.0));
    // The three look-up tables are empty, and begin where the footer does. An offset of 0 aborts the client.
    let (record, footer) = (size_of::<Record>() as u64, shard.len() as u64);
    let layout = [1, record, 2 * record, footer, 0, footer, 0, footer, 0];
    shard.extend(layout.map(u64::to_le_bytes).as_flattened());
    shard.extend(key);
    shard.extend([valid.start, valid.end].map(u64::to_le_bytes).as_flattened());
    shard.resize(footer as usize + FOOTER_BYTES as usize - size_of::<u64>(), 0);
    shard.extend(footer.to_le_bytes());
    shard
}

/// Appends the xorb blocks, between two bookends.
fn append_xorbs<'a>(
    shard: &mut Vec<u8>,
    xorbs: impl IntoIterator<Item = &'a Xorb>,
    name: impl Fn(Hash) -> Hash,
) {
    append(shard, BOOKEND, [0; 4]);
    for xorb in xorbs {
        append(
            shard,
            xorb.hash,
            [0, xorb.chunks.len() as u32, raw_len(&xorb.chunks), xorb.stored_len() as u32],
        );
        let mut offset = 0;
        for chunk in &xorb.chunks {
            append(shard, name(chunk.hash), [offset, chunk.raw_len, 0, 0]);
            offset += chunk.raw_len;
        }
    }
    append(shard, BOOKEND, [0; 4]);
}

fn raw_len(chunks: &[Chunk]) -> u32 {
    chunks.iter().map(|chunk| chunk.raw_len).sum()
}
