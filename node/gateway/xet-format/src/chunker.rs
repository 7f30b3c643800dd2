//! Cutting a file into chunks, at the same places as clients do.

use crate::MAX_CHUNK_BYTES;
use gearhash::Hasher;

const MIN_CHUNK_BYTES: usize = 8 << 10;
/// The rolling hash depends on this many of the last bytes.
const WINDOW: usize = 64;
/// A chunk ends where these bits of the rolling hash are zero, which is every 64 KiB on average.
const BOUNDARY_MASK: u64 = 0xffff << 48;

/// It accepts a file's bytes in parts of any size.
#[derive(Default)]
pub struct Chunker {
    buffer: Vec<u8>,
    /// Where the next chunk begins in it.
    start: usize,
}

impl Chunker {
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.extend_from_slice(bytes);
    }

    /// `None` if it needs more bytes to tell, or has none left `at_end` of the file.
    pub fn next_chunk(&mut self, at_end: bool) -> Option<&[u8]> {
        let rest = &self.buffer[self.start..];
        if rest.is_empty() || rest.len() < MAX_CHUNK_BYTES && !at_end {
            return None;
        }
        let mut len = rest.len().min(MAX_CHUNK_BYTES);
        if len >= MIN_CHUNK_BYTES {
            let (mut hasher, first) = (Hasher::default(), MIN_CHUNK_BYTES - 1);
            hasher.update(&rest[first - WINDOW..first]);
            len = hasher.next_match(&rest[first..len], BOUNDARY_MASK).map_or(len, |taken| first + taken);
        }
        self.start += len;
        Some(&rest[..len])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngCore, SeedableRng, rngs::StdRng};

    fn chunks(file: &[u8], part_len: usize) -> Vec<Vec<u8>> {
        let (mut chunker, mut chunks) = (Chunker::default(), Vec::new());
        for part in file.chunks(part_len).chain([&[][..]]) {
            chunker.push(part);
            while let Some(chunk) = chunker.next_chunk(part.is_empty()) {
                chunks.push(chunk.to_vec());
            }
        }
        chunks
    }

    #[test]
    fn chunks_depend_on_the_content_and_not_on_its_parts_or_its_offset() {
        let mut file = vec![0; 2 << 20];
        StdRng::seed_from_u64(1).fill_bytes(&mut file[..1_500_000]);
        let whole = chunks(&file, file.len());
        assert_eq!(whole.concat(), file);
        assert!(
            whole[..whole.len() - 1].iter().all(|it| (MIN_CHUNK_BYTES..=MAX_CHUNK_BYTES).contains(&it.len()))
        );
        assert_eq!(chunks(&file, 1_001), whole);
        assert!(chunks(&file[5..], 70_000).ends_with(&whole[3..]));
    }
}
