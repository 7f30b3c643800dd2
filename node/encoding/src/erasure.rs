//! The Reed–Solomon code over a segment's four data fragments.
//!
//! The library codes each 64 bytes of a fragment apart from the rest, and a span is a multiple of
//! 64. So stripes of whole spans give the same bytes as whole fragments, in far less memory.

use crate::tags::SPAN;
use holdfast_primitives::geometry::{DATA_FRAGMENTS, MAX_PARITY, MIN_PARITY};
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};
use std::ops::Range;

/// Encoding has no fixed cost to spread, and is fastest while its buffers stay in cache.
const ENCODE_STRIPE: usize = 4 * SPAN;
/// Each decode first transforms a table of the whole field. Stripes of one span run at a sixth of
/// this speed for that reason, and whole fragments at a quarter for want of cache.
const DECODE_STRIPE: usize = 32 * SPAN;

const _: () = assert!(SPAN.is_multiple_of(64));

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ErasureError {
    #[error("a segment has {MIN_PARITY} to {MAX_PARITY} parity fragments, not {0}")]
    ParityCount(usize),
    #[error("the fragments differ in length: {first} and {other} bytes")]
    UnequalLengths { first: usize, other: usize },
    #[error("the erasure code needs fragments of an even length, not {0} bytes")]
    OddLength(usize),
    #[error("a segment of {count} fragments has no fragment {index}")]
    NoSuchFragment { index: usize, count: usize },
    #[error("rebuilding a segment takes {DATA_FRAGMENTS} distinct fragments, but {0} were given")]
    TooFewFragments(usize),
    #[error("the erasure code failed: {0}")]
    Codec(#[from] reed_solomon_simd::Error),
}

/// Overwrites `parity` with the parity fragments of `data`. All must have one even length.
///
/// The bytes of a parity fragment depend on how many there are, so all are made together.
pub fn encode_parity(data: [&[u8]; 4], parity: &mut [&mut [u8]]) -> Result<(), ErasureError> {
    check_parity_count(parity.len())?;
    let len = common_len(data.iter().map(|data| data.len()).chain(parity.iter().map(|parity| parity.len())))?;
    if len == 0 {
        return Ok(());
    }
    let mut encoder = ReedSolomonEncoder::new(DATA_FRAGMENTS, parity.len(), len.min(ENCODE_STRIPE))?;
    for stripe in stripes(len, ENCODE_STRIPE) {
        encoder.reset(DATA_FRAGMENTS, parity.len(), stripe.len())?;
        for fragment in data {
            encoder.add_original_shard(&fragment[stripe.clone()])?;
        }
        for (fragment, coded) in parity.iter_mut().zip(encoder.encode()?.recovery_iter()) {
            fragment[stripe.clone()].copy_from_slice(coded);
        }
    }
    Ok(())
}

/// Rebuilds the data fragments that are not `present`, and returns them in order of index.
///
/// Indices count the four data fragments, then the parity; a repeated one counts once. The slices
/// may be the same range of each fragment, if it starts at a span and ends at a span or at the
/// fragment's end. Wrong bytes go unnoticed here: check them against their tags first.
pub fn recover_data(
    parity_count: usize,
    present: &[(usize, &[u8])],
) -> Result<Vec<(usize, Vec<u8>)>, ErasureError> {
    check_parity_count(parity_count)?;
    let sources = choose_sources(present, DATA_FRAGMENTS + parity_count)?;
    let len = common_len(present.iter().map(|(_, bytes)| bytes.len()))?;
    let mut missing: Vec<(usize, Vec<u8>)> = (0..DATA_FRAGMENTS)
        .filter(|index| sources.iter().all(|(source, _)| source != index))
        .map(|index| (index, Vec::with_capacity(len)))
        .collect();
    if missing.is_empty() || len == 0 {
        return Ok(missing);
    }
    let mut decoder = ReedSolomonDecoder::new(DATA_FRAGMENTS, parity_count, len.min(DECODE_STRIPE))?;
    for stripe in stripes(len, DECODE_STRIPE) {
        decoder.reset(DATA_FRAGMENTS, parity_count, stripe.len())?;
        for &(index, bytes) in &sources {
            match index.checked_sub(DATA_FRAGMENTS) {
                None => decoder.add_original_shard(index, &bytes[stripe.clone()])?,
                Some(index) => decoder.add_recovery_shard(index, &bytes[stripe.clone()])?,
            }
        }
        for ((_, fragment), (_, restored)) in
            missing.iter_mut().zip(decoder.decode()?.restored_original_iter())
        {
            fragment.extend_from_slice(restored);
        }
    }
    Ok(missing)
}

/// The four lowest indices, so that no data fragment at hand is rebuilt.
fn choose_sources<'a>(
    present: &[(usize, &'a [u8])],
    count: usize,
) -> Result<Vec<(usize, &'a [u8])>, ErasureError> {
    if let Some(&(index, _)) = present.iter().find(|(index, _)| *index >= count) {
        return Err(ErasureError::NoSuchFragment { index, count });
    }
    let mut sources = present.to_vec();
    sources.sort_by_key(|(index, _)| *index);
    sources.dedup_by_key(|(index, _)| *index);
    if sources.len() < DATA_FRAGMENTS {
        return Err(ErasureError::TooFewFragments(sources.len()));
    }
    sources.truncate(DATA_FRAGMENTS);
    Ok(sources)
}

fn check_parity_count(count: usize) -> Result<(), ErasureError> {
    let allowed = usize::from(MIN_PARITY)..=usize::from(MAX_PARITY);
    if allowed.contains(&count) { Ok(()) } else { Err(ErasureError::ParityCount(count)) }
}

fn common_len(mut lengths: impl Iterator<Item = usize>) -> Result<usize, ErasureError> {
    let first = lengths.next().unwrap_or(0);
    match lengths.find(|other| *other != first) {
        Some(other) => Err(ErasureError::UnequalLengths { first, other }),
        None if first.is_multiple_of(2) => Ok(first),
        None => Err(ErasureError::OddLength(first)),
    }
}

fn stripes(len: usize, stripe: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(stripe).map(move |start| start..len.min(start + stripe))
}
