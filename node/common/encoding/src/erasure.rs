//! The Reed–Solomon code over a segment's four data fragments.
//!
//! The library codes each 64 bytes of a fragment apart from the rest, and a span is a multiple of
//! 64. So stripes of whole spans give the same bytes as whole fragments, in far less memory.

use crate::tags::SPAN;
use holdfast_primitives::geometry::{DATA_FRAGMENTS, MAX_PARITY, MIN_PARITY};
use reed_solomon_simd::{Error, ReedSolomonDecoder, ReedSolomonEncoder};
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
    Codec(#[from] Error),
}

/// Overwrites `parity` with the parity fragments of `data`. All must have one even length.
///
/// The bytes of a parity fragment depend on how many there are, so all are made together.
pub fn encode_parity(data: [&[u8]; 4], parity: &mut [&mut [u8]]) -> Result<(), ErasureError> {
    check_parity_count(parity.len())?;
    common_len(data.iter().map(|data| data.len()).chain(parity.iter().map(|parity| parity.len())))?;
    Ok(run(&encode, data, parity)?)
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
    recover_data_into(parity_count, present, Vec::new)
}

/// As [`recover_data`], with each rebuilt fragment in a vector that `buffer` gives.
pub fn recover_data_into(
    parity_count: usize,
    present: &[(usize, &[u8])],
    mut buffer: impl FnMut() -> Vec<u8>,
) -> Result<Vec<(usize, Vec<u8>)>, ErasureError> {
    check_parity_count(parity_count)?;
    let sources = choose_sources(present, DATA_FRAGMENTS + parity_count)?;
    let len = common_len(present.iter().map(|(_, bytes)| bytes.len()))?;
    let places = std::array::from_fn(|source| sources[source].0);
    let mut missing: Vec<(usize, Vec<u8>)> =
        (0..DATA_FRAGMENTS).filter(|index| !places.contains(index)).map(|index| (index, buffer())).collect();
    if !missing.is_empty() {
        missing.iter_mut().for_each(|(_, fragment)| fragment.resize(len, 0));
        let mut outputs: Vec<&mut [u8]> = missing.iter_mut().map(|(_, fragment)| &mut fragment[..]).collect();
        let code: &Code<'_> = &|inputs, outputs| decode(parity_count, places, inputs, outputs);
        run(code, std::array::from_fn(|source| sources[source].1), &mut outputs)?;
    }
    Ok(missing)
}

/// Fills the outputs from four inputs of their length.
pub(crate) type Code<'a> = dyn Fn([&[u8]; DATA_FRAGMENTS], &mut [&mut [u8]]) -> Result<(), Error> + 'a;

fn run(code: &Code<'_>, inputs: [&[u8]; DATA_FRAGMENTS], outputs: &mut [&mut [u8]]) -> Result<(), Error> {
    #[cfg(target_arch = "x86_64")]
    let done = crate::linear::apply(code, inputs, outputs)?;
    #[cfg(not(target_arch = "x86_64"))]
    let done = 0;
    if done == inputs[0].len() {
        return Ok(());
    }
    code(
        inputs.map(|input| &input[done..]),
        &mut outputs.iter_mut().map(|output| &mut output[done..]).collect::<Vec<_>>(),
    )
}

fn encode(data: [&[u8]; DATA_FRAGMENTS], parity: &mut [&mut [u8]]) -> Result<(), Error> {
    let len = data[0].len();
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

/// `places` are those of the sources. The data fragments that are not among them fill `missing`.
fn decode(
    parity_count: usize,
    places: [usize; DATA_FRAGMENTS],
    sources: [&[u8]; DATA_FRAGMENTS],
    missing: &mut [&mut [u8]],
) -> Result<(), Error> {
    let len = sources[0].len();
    let mut decoder = ReedSolomonDecoder::new(DATA_FRAGMENTS, parity_count, len.min(DECODE_STRIPE))?;
    for stripe in stripes(len, DECODE_STRIPE) {
        decoder.reset(DATA_FRAGMENTS, parity_count, stripe.len())?;
        for (index, bytes) in places.into_iter().zip(sources) {
            match index.checked_sub(DATA_FRAGMENTS) {
                None => decoder.add_original_shard(index, &bytes[stripe.clone()])?,
                Some(index) => decoder.add_recovery_shard(index, &bytes[stripe.clone()])?,
            }
        }
        for (fragment, (_, restored)) in missing.iter_mut().zip(decoder.decode()?.restored_original_iter()) {
            fragment[stripe.clone()].copy_from_slice(restored);
        }
    }
    Ok(())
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

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngCore, SeedableRng, rngs::StdRng, seq::index::sample};

    fn outputs_of(
        count: usize,
        len: usize,
        work: impl FnOnce(&mut [&mut [u8]]) -> Result<(), Error>,
    ) -> Vec<u8> {
        let mut bytes = vec![0xaa; count * len];
        work(&mut bytes.chunks_mut(len).collect::<Vec<_>>()).unwrap();
        bytes
    }

    #[test]
    fn the_single_pass_agrees_with_the_library_for_any_parity_length_and_sources() {
        let mut rng = StdRng::seed_from_u64(1);
        for parity in usize::from(MIN_PARITY)..=MAX_PARITY.into() {
            for len in [192, 254, 1_016, DECODE_STRIPE + 66] {
                let mut bytes = vec![0; DATA_FRAGMENTS * len];
                rng.fill_bytes(&mut bytes);
                let inputs = std::array::from_fn(|input| &bytes[input * len..][..len]);
                let mut places: [usize; 4] =
                    sample(&mut rng, DATA_FRAGMENTS + parity, 4).into_vec().try_into().unwrap();
                places.sort();
                places[3] = places[3].max(DATA_FRAGMENTS);
                let missing = places.iter().filter(|place| **place >= DATA_FRAGMENTS).count();
                let decoding: &Code<'_> = &|inputs, outputs| decode(parity, places, inputs, outputs);
                for (code, count) in [(decoding, missing), (&encode, parity)] {
                    let fast = outputs_of(count, len, |outputs| run(code, inputs, outputs));
                    assert!(
                        fast == outputs_of(count, len, |outputs| code(inputs, outputs)),
                        "{parity} {len} {places:?}"
                    );
                }
            }
        }
    }
}
