//! The erasure code's work in a single pass over memory, with AVX2.
//!
//! Encoding and decoding are both linear over bits: each 16-bit symbol that comes out is a sum of what
//! each bit of four input symbols gives on its own. So the library, which defines the code, is run once
//! on single bits, and its answers become tables.

use crate::erasure::Code;
use holdfast_primitives::geometry::DATA_FRAGMENTS;
use reed_solomon_simd::Error;
use std::arch::x86_64::*;

/// The library's unit: the low bytes of 32 symbols, and then their high bytes.
const BLOCK: usize = 64;
const HALF: usize = BLOCK / 2;
const SYMBOL_BITS: usize = 16;
/// It has a symbol for each bit of each input.
const PROBE: usize = 2 * DATA_FRAGMENTS * SYMBOL_BITS;

/// The low and the high byte of the output, for each value of a nibble.
type Tables = [[u8; 16]; 2];

/// For each output, the tables of each nibble of each input.
struct LinearMap(Vec<[[Tables; 4]; DATA_FRAGMENTS]>);

/// Does the work of `code` on as many whole blocks as it can, and returns their length.
#[allow(unsafe_code)]
pub(crate) fn apply(
    code: &Code<'_>,
    inputs: [&[u8]; DATA_FRAGMENTS],
    outputs: &mut [&mut [u8]],
) -> Result<usize, Error> {
    let len = inputs[0].len() / BLOCK * BLOCK;
    if len <= PROBE || !is_x86_feature_detected!("avx2") {
        return Ok(0);
    }
    let map = LinearMap::learn(code, outputs.len())?;
    // SAFETY: the processor has AVX2.
    unsafe { map.apply(inputs, outputs, len) };
    Ok(len)
}

/// Where the low byte of a symbol is.
fn place(symbol: usize) -> usize {
    symbol / HALF * BLOCK + symbol % HALF
}

impl LinearMap {
    fn learn(code: &Code<'_>, outputs: usize) -> Result<Self, Error> {
        let mut probes = [[0; PROBE]; DATA_FRAGMENTS];
        for (input, probe) in probes.iter_mut().enumerate() {
            for bit in 0..SYMBOL_BITS {
                probe[place(input * SYMBOL_BITS + bit) + bit / 8 * HALF] = 1 << (bit % 8);
            }
        }
        let tables = |output: &[u8], first_symbol: usize| -> Tables {
            let sum = |half: usize, value: usize| {
                let bits = (0..4).filter(|bit| value >> bit & 1 == 1);
                bits.fold(0, |sum, bit| sum ^ output[place(first_symbol + bit) + half * HALF])
            };
            std::array::from_fn(|half| std::array::from_fn(|value| sum(half, value)))
        };
        let of_output = |output: &Vec<u8>| {
            std::array::from_fn(|input| {
                std::array::from_fn(|nibble| tables(output, input * SYMBOL_BITS + 4 * nibble))
            })
        };
        let mut answers = vec![vec![0; PROBE]; outputs];
        code(
            probes.each_ref().map(|probe| &probe[..]),
            &mut answers.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(),
        )?;
        Ok(Self(answers.iter().map(of_output).collect()))
    }

    #[target_feature(enable = "avx2")]
    fn apply(&self, inputs: [&[u8]; DATA_FRAGMENTS], outputs: &mut [&mut [u8]], len: usize) {
        let (zero, low_nibble) = (_mm256_setzero_si256(), _mm256_set1_epi8(0x0f));
        for at in (0..len).step_by(BLOCK) {
            let mut nibbles = [[zero; 4]; DATA_FRAGMENTS];
            for input in 0..DATA_FRAGMENTS {
                let halves = inputs[input][at..][..BLOCK].as_chunks::<HALF>().0;
                for half in 0..2 {
                    let bytes = cast::vector(halves[half]);
                    nibbles[input][2 * half] = _mm256_and_si256(bytes, low_nibble);
                    nibbles[input][2 * half + 1] =
                        _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), low_nibble);
                }
            }
            for (tables, output) in self.0.iter().zip(&mut *outputs) {
                let mut sums = [zero; 2];
                for (tables, nibble) in tables.as_flattened().iter().zip(nibbles.as_flattened()) {
                    for half in 0..2 {
                        let table = _mm256_broadcastsi128_si256(cast::half_vector(tables[half]));
                        sums[half] = _mm256_xor_si256(sums[half], _mm256_shuffle_epi8(table, *nibble));
                    }
                }
                output[at..][..BLOCK].copy_from_slice(&cast::bytes(sums));
            }
        }
    }
}

/// Each is between types of one size for which any bits are valid, which is all that makes it safe.
#[allow(unsafe_code)]
mod cast {
    use std::{arch::x86_64::*, mem::transmute};

    #[inline(always)]
    pub fn vector(bytes: [u8; 32]) -> __m256i {
        unsafe { transmute(bytes) }
    }

    #[inline(always)]
    pub fn half_vector(bytes: [u8; 16]) -> __m128i {
        unsafe { transmute(bytes) }
    }

    #[inline(always)]
    pub fn bytes(vectors: [__m256i; 2]) -> [u8; 64] {
        unsafe { transmute(vectors) }
    }
}
