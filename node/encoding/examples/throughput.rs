//! Prints the speed of hashing and coding a segment in memory, as the best of several runs.

use holdfast_encoding::{encode_parity, piece_of, piece_of_reader, recover_data};
use holdfast_primitives::geometry::{FRAGMENT_SIZE, SEGMENT_SIZE};
use rand::{RngCore, SeedableRng, rngs::StdRng};
use sha2::{Digest, Sha256};
use std::{hint::black_box, io::Read, time::Instant};

const RUNS: usize = 15;

fn main() {
    let mut segment = vec![0; SEGMENT_SIZE as usize];
    StdRng::seed_from_u64(0).fill_bytes(&mut segment);
    let size = FRAGMENT_SIZE as usize;
    let data = std::array::from_fn(|index| &segment[index * size..][..size]);
    let mut parity = vec![0; segment.len()];

    report("plain SHA-256 (sha2), one core", 1, || Sha256::digest(&segment));
    report("CommP, one core", 1, || piece_of(&segment));
    report("CommP of a reader, all cores", 3, || {
        piece_of_reader(segment.chain(&segment[..]).chain(&segment[..])).expect("memory is readable")
    });
    report("encode 4+4", 1, || {
        encode_parity(data, &mut parity.chunks_mut(size).collect::<Vec<_>>()).expect("the lengths agree")
    });
    let present: Vec<_> = (4..).zip(parity.chunks(size)).collect();
    report("recover all four data fragments", 1, || recover_data(4, &present).expect("four suffice"));
}

fn report<T>(name: &str, segments: u64, mut work: impl FnMut() -> T) {
    let times = (0..RUNS).map(|_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    });
    let mib = (segments * SEGMENT_SIZE) as f64 / f64::from(1 << 20);
    println!("{name:<34}{:>7.0} MiB/s", mib / times.fold(f64::INFINITY, f64::min));
}
