use crate::random_bytes;
use holdfast_encoding::{SPAN, piece_of, piece_of_parts, piece_of_reader};
use std::io::{self, ErrorKind, Read};

const BATCH: usize = 512 * SPAN;

/// Gives a little at a time, is often interrupted, and fails if read again after its end.
struct Awkward<'a> {
    rest: &'a [u8],
    calls: usize,
    ended: bool,
}

impl Read for Awkward<'_> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        assert!(!self.ended, "a terminal would wait for more input here");
        self.calls += 1;
        if self.calls.is_multiple_of(3) {
            return Err(ErrorKind::Interrupted.into());
        }
        self.ended = self.rest.is_empty();
        let len = buf.len().min(1 + self.calls * 7_919 % 30_000);
        self.rest.read(&mut buf[..len])
    }
}

struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(ErrorKind::BrokenPipe.into())
    }
}

#[test]
fn all_cores_agree_with_one_at_any_length() {
    let bytes = random_bytes(6 * BATCH + 5);
    let short = [0, 1, SPAN, 8 * SPAN, 8 * SPAN + 1, 100 * SPAN + 3];
    let long = [BATCH - 1, BATCH, BATCH + 1, 2 * BATCH, 2 * BATCH + 1, 4 * BATCH + 1, bytes.len()];
    for len in short.into_iter().chain(long) {
        assert_eq!(piece_of_reader(&bytes[..len]).unwrap(), piece_of(&bytes[..len]), "{len} bytes");
    }
}

#[test]
fn short_and_interrupted_reads_change_nothing() {
    for len in [0, 1_000, 20 * SPAN, BATCH, BATCH + 1_000] {
        let bytes = random_bytes(len);
        let reader = Awkward { rest: &bytes, calls: 0, ended: false };
        assert_eq!(piece_of_reader(reader).unwrap(), piece_of(&bytes), "{len} bytes");
    }
}

#[test]
fn a_read_error_is_returned_wherever_it_falls() {
    for len in [0, 1_000, BATCH as u64 + 1] {
        let error = piece_of_reader(io::repeat(1).take(len).chain(Broken)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BrokenPipe);
    }
}

#[test]
fn a_file_that_is_read_in_parts_has_the_same_name() {
    const PART: usize = 16 * SPAN;
    const ROUND: usize = 512 * PART;
    let bytes = random_bytes(ROUND / 16 + 7).repeat(17);
    for len in [0, 1, PART, PART + 1, 2 * PART, 5 * PART - 1, ROUND, ROUND + 1, bytes.len()] {
        let read_at = |offset: u64, buffer: &mut [u8]| (&bytes[offset as usize..len]).read_exact(buffer);
        assert_eq!(piece_of_parts(len as u64, read_at).unwrap(), piece_of(&bytes[..len]), "{len} bytes");
    }
}

#[test]
fn an_error_in_any_part_is_returned() {
    for bad in [0, 300_000, 999_999] {
        let read_at = |offset: u64, buffer: &mut [u8]| {
            if (offset..offset + buffer.len() as u64).contains(&bad) {
                Broken.read_exact(buffer)
            } else {
                Ok(())
            }
        };
        assert_eq!(piece_of_parts(1_000_000, read_at).unwrap_err().kind(), ErrorKind::BrokenPipe);
    }
}
