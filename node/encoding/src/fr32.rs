//! Fr32 padding: two zero bits after every 254, so that 127 bytes become four leaves.

use holdfast_primitives::Node;

const RAW: usize = 127;

/// Pads `raw` into the first of `leaves`, which must have room for it, and zeroes the rest.
pub(crate) fn pad(raw: &[u8], leaves: &mut [Node]) {
    let (whole, rest) = raw.as_chunks::<RAW>();
    let (filled, spare) = leaves.as_chunks_mut::<4>().0.split_at_mut(whole.len());
    for (raw, leaves) in whole.iter().zip(filled) {
        pad_four(raw, leaves);
    }
    spare.fill([[0; 32]; 4]);
    if !rest.is_empty() {
        let mut last = [0; RAW];
        last[..rest.len()].copy_from_slice(rest);
        pad_four(&last, &mut spare[0]);
    }
}

/// Leaf `n` is the input's 32 bytes at `32·n`, moved up by the `2·n` bits that the leaves before it
/// left over. Every bound is a constant, so the loops unroll into shifts of whole words.
#[inline(always)]
fn pad_four(raw: &[u8; RAW], leaves: &mut [Node; 4]) {
    let load = |at: usize| u64::from_le_bytes(std::array::from_fn(|byte| raw[at + byte]));
    // The sixteenth word has only seven bytes.
    let word = |index: usize| if index < 15 { load(8 * index) } else { load(RAW - 8) >> 8 };
    for (n, leaf) in leaves.iter_mut().enumerate() {
        for (place, out) in leaf.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let index = 4 * n + place;
            let carried = if n == 0 { 0 } else { word(index - 1) >> (64 - 2 * n) };
            let mask = if place == 3 { u64::MAX >> 2 } else { u64::MAX };
            *out = ((word(index) << (2 * n) | carried) & mask).to_le_bytes();
        }
    }
}
