//! The time and the bytes read to build one period's proof, over stores of 1 and 10 GiB, of full
//! fragments and of the largest PDP pieces. It needs 11 GiB of disk, and as much page cache.

use anyhow::{Context, Result, anyhow};
use holdfast_encoding::piece_of_reader;
use holdfast_primitives::{
    GIB,
    geometry::FRAGMENT_SIZE,
    piece::capacity,
    proof::{CHALLENGES, Challenge, SetPiece, pick, seed_of, verify},
};
use holdfast_store::Store;
use rand::{RngCore, SeedableRng, rngs::StdRng};
use std::{fs, path::Path, time::Instant};

const PROOFS: u32 = 101;

pub fn run(scratch: &Path) -> Result<()> {
    println!(
        "{:<16}{:>8}{:>8}{:>12}{:>12}{:>12}",
        "pieces", "count", "GiB", "median ms", "worst ms", "most KiB"
    );
    for (name, size) in [("full fragments", FRAGMENT_SIZE), ("1 GiB pieces", capacity(25))] {
        let dir = tempfile::tempdir_in(scratch)?;
        let store = Store::open(dir.path(), "benchmark", u64::MAX)?;
        let mut bytes = vec![0; size as usize];
        StdRng::seed_from_u64(0).fill_bytes(&mut bytes);
        let (mut pieces, mut medians) = (Vec::new(), Vec::new());
        for gib in [1, 10] {
            while (pieces.len() as u64) < gib * GIB / size {
                bytes[..8].copy_from_slice(&pieces.len().to_le_bytes());
                let piece = piece_of_reader(&bytes[..])?;
                pieces.push(SetPiece::plain(piece));
                let mut incoming = store.begin(piece)?;
                incoming.write(&bytes)?;
                incoming.commit()?;
            }
            let mut costs =
                (0..PROOFS).map(|period| cost(&store, &pieces, period)).collect::<Result<Vec<_>>>()?;
            costs.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (median, worst) = (costs[costs.len() / 2].0, costs[costs.len() - 1].0);
            let most = costs.iter().map(|(_, read)| read / 1_024).max().unwrap_or(0);
            println!("{name:<16}{:>8}{gib:>8}{median:>12.2}{worst:>12.2}{most:>12}", pieces.len());
            medians.push(median);
        }
        println!("{name}: ten times the data takes {:.2} times as long", medians[1] / medians[0]);
    }
    Ok(())
}

/// The milliseconds and the bytes read for one proof, which is then checked as the chain would.
fn cost(store: &Store, pieces: &[SetPiece], period: u32) -> Result<(f64, u64)> {
    let each = pieces[0].leaves;
    let leaves = pick(seed_of(period), CHALLENGES, each * pieces.len() as u64);
    let challenges: Vec<_> =
        leaves.map(|leaf| Challenge { piece: pieces[(leaf / each) as usize], leaf: leaf % each }).collect();
    let (before, started) = (bytes_read()?, Instant::now());
    let mut proofs = Vec::new();
    for Challenge { piece, leaf } in &challenges {
        proofs.push(store.prove(&piece.id, *leaf)?.context("a piece is gone")?);
    }
    let cost = (started.elapsed().as_secs_f64() * 1e3, bytes_read()? - before);
    verify(&challenges, &proofs).map_err(|error| anyhow!("{error:?}"))?;
    Ok(cost)
}

/// As the kernel counts them for this process, from the cache or the disk.
fn bytes_read() -> Result<u64> {
    let counters = fs::read_to_string("/proc/self/io")?;
    Ok(counters
        .lines()
        .find_map(|line| line.strip_prefix("rchar: "))
        .context("no rchar in /proc/self/io")?
        .parse()?)
}
