//! Fr32 padding: two zero bits after every 254, so that 127 bytes become four leaves.

use holdfast_primitives::Node;

const RAW: usize = 127;

/// Pads `raw` into the first of `leaves`, which must have room for it, and zeroes the rest.
pub(crate) fn pad(mut raw: &[u8], leaves: &mut [Node]) {
    for leaves in leaves.as_chunks_mut().0 {
        if let Some(window) = raw.first_chunk() {
            pad_four(window, leaves);
            raw = &raw[RAW..];
        } else {
            let mut last = [0; RAW + 1];
            last[..raw.len()].copy_from_slice(raw);
            pad_four(&last, leaves);
            raw = &[];
        }
    }
}

/// The window's last byte is loaded, but reaches no leaf.
#[inline(always)]
fn pad_four(window: &[u8; RAW + 1], leaves: &mut [Node; 4]) {
    *leaves = [leaf::<0, 0>(window), leaf::<31, 6>(window), leaf::<63, 4>(window), leaf::<95, 2>(window)];
}

/// The 254 bits from bit `SKIP` of byte `START` on. Each word is put together from two loads a byte
/// apart, which compiles to vector instructions.
#[inline(always)]
fn leaf<const START: usize, const SKIP: u32>(window: &[u8; RAW + 1]) -> Node {
    let (here, next) = (window[START..][..32].as_chunks().0, window[START + 1..][..32].as_chunks().0);
    let mut leaf = [0; 32];
    for (place, mask) in [u64::MAX, u64::MAX, u64::MAX, u64::MAX >> 2].into_iter().enumerate() {
        let word = u64::from_le_bytes(here[place]) >> SKIP | u64::from_le_bytes(next[place]) << (8 - SKIP);
        leaf.as_chunks_mut().0[place] = (word & mask).to_le_bytes();
    }
    leaf
}
