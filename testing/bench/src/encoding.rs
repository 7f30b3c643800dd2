//! Hashing and coding one segment in memory, each beside plain SHA-256 of the same bytes.

use crate::figures::median_of;
use anyhow::Result;
use holdfast_encoding::{Kernel, encode_parity, piece_of, piece_of_reader, recover_data_into};
use holdfast_primitives::{
    Node,
    geometry::{FRAGMENT_SIZE, SEGMENT_SIZE},
};
use rand::{RngCore, SeedableRng, rngs::StdRng};
use sha2::{Digest, Sha256};
use std::{hint::black_box, io::Read, time::Instant};

const RUNS: usize = 15;
/// The pairs in one call of a kernel: as many as CommP gives it at the lowest level.
const PAIRS: usize = 1_024;

pub fn run() -> Result<()> {
    let mut segment = vec![0; SEGMENT_SIZE as usize];
    StdRng::seed_from_u64(0).fill_bytes(&mut segment);
    let size = FRAGMENT_SIZE as usize;
    let data = std::array::from_fn(|index| &segment[index * size..][..size]);
    let mut parity = vec![0; segment.len()];

    let plain = speed(1, || Ok(Sha256::digest(&segment)))?;
    let show = |name: &str, speed: f64| println!("{name:<40}{speed:>7.0} MiB/s{:>7.2} x", speed / plain);
    show("plain SHA-256, one core", plain);
    let mut parents: Vec<Node> = vec![[0; 32]; PAIRS];
    for kernel in Kernel::available() {
        let blocks = || segment.as_chunks().0.chunks_exact(2 * PAIRS);
        let level =
            speed(1, || Ok(blocks().map(|block| kernel.hash_level(block, &mut parents)).sum::<usize>()))?;
        show(&format!("one level of a tree, {}", kernel.name()), level);
    }
    show("CommP, one core", speed(1, || Ok(piece_of(&segment)))?);
    let thrice = || segment.chain(&segment[..]).chain(&segment[..]);
    show("CommP of a reader, all cores", speed(3, || Ok(piece_of_reader(thrice())?))?);
    show(
        "encode 4+4",
        speed(1, || Ok(encode_parity(data, &mut parity.chunks_mut(size).collect::<Vec<_>>())?))?,
    );
    let present: Vec<_> = (4..).zip(parity.chunks(size)).collect();
    let mut spare = Vec::new();
    let recover = || {
        let rebuilt = recover_data_into(4, &present, || spare.pop().unwrap_or_default())?;
        spare.extend(rebuilt.into_iter().map(|(_, fragment)| fragment));
        Ok(())
    };
    show("recover all four data fragments", speed(1, recover)?);
    Ok(())
}

/// In MiB/s.
fn speed<T>(segments: u64, mut work: impl FnMut() -> Result<T>) -> Result<f64> {
    let seconds = median_of(RUNS, || {
        let started = Instant::now();
        black_box(work()?);
        Ok(started.elapsed().as_secs_f64())
    })?;
    Ok((segments * SEGMENT_SIZE) as f64 / f64::from(1 << 20) / seconds)
}
