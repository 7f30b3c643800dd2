//! The checksum of a span. It catches bit rot at a twentieth of the cost of a tag, but not forgery.

use twox_hash::XxHash3_64;

pub type Checksum = [u8; 8];

/// XXH3-64, little-endian. The span's number is the seed, so a span in the wrong place fails too.
pub fn span_checksum(span: u64, bytes: &[u8]) -> Checksum {
    XxHash3_64::oneshot_with_seed(span, bytes).to_le_bytes()
}
