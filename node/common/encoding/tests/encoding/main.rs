mod aggregates;
mod cids;
mod commp;
mod erasure;
mod fragments;
mod paths;
mod range_proofs;
mod reader;
mod tags;
mod vectors;

use holdfast_encoding::{Commitment, Commp, encode_parity};
use rand::{RngCore, SeedableRng, rngs::StdRng};

fn random_bytes(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(len as u64).fill_bytes(&mut bytes);
    bytes
}

fn commit(bytes: &[u8]) -> Commitment {
    let mut commp = Commp::new();
    commp.update(bytes);
    commp.finish()
}

/// The four quarters of `segment`, then their parity.
fn fragments_of(segment: &[u8], parity_count: usize) -> Vec<Vec<u8>> {
    let len = segment.len() / 4;
    let data: [&[u8]; 4] = std::array::from_fn(|index| &segment[index * len..][..len]);
    // Not zeros, to show that the buffers need no clearing.
    let mut parity = vec![vec![0xee; len]; parity_count];
    encode_parity(data, &mut parity.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>()).unwrap();
    data.iter().map(|fragment| fragment.to_vec()).chain(parity).collect()
}
