//! Making xorbs and shards.

use crate::{
    Chunk, Hash, Scheme, Term, Tree, Xorb,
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
        let term = |(xorb, run): &Run<'_>| {
            let chunks = &xorb.chunks[run.clone()];
            let term =
                Term { xorb: xorb.hash, chunks: run.start as u32..run.end as u32, raw_len: raw_len(chunks) };
            (term, Hash::of_term(chunks.iter().map(|chunk| chunk.hash)))
        };
        append_file(&mut shard, file_hash(runs), &runs.iter().map(term).collect::<Vec<_>>());
    }
    append_xorbs(&mut shard, xorbs.iter().copied(), |hash| hash);
    shard
}

/// A shard with these files, and no xorb blocks. Each term comes with its [verification hash](Hash::of_term).
pub fn shard_of(files: &[(Hash, Vec<(Term, Hash)>)]) -> Vec<u8> {
    let mut shard = Vec::new();
    append(&mut shard, MAGIC, [VERSION, 0, 0, 0]);
    files.iter().for_each(|(file, terms)| append_file(&mut shard, *file, terms));
    append_xorbs(&mut shard, [], |hash| hash);
    shard
}

fn append_file(shard: &mut Vec<u8>, file: Hash, terms: &[(Term, Hash)]) {
    append(shard, file, [HAS_VERIFICATION, terms.len() as u32, 0, 0]);
    for (Term { xorb, chunks, raw_len }, _) in terms {
        append(shard, *xorb, [0, *raw_len, chunks.start, chunks.end]);
    }
    terms.iter().for_each(|(_, verification)| append(shard, *verification, [0; 4]));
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
