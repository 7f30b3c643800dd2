//! The hash that places a name in a sharded directory.

const C1: u64 = 0x87c3_7b91_1142_53d5;
const C2: u64 = 0x4cf5_ad43_2745_937f;

/// The first half of MurmurHash3's x64 128-bit hash, with a seed of 0.
pub fn x64_64(bytes: &[u8]) -> u64 {
    let scramble = |chunk: [u8; 16]| {
        let both = u128::from_le_bytes(chunk);
        let (low, high) = (both as u64, (both >> 64) as u64);
        (
            low.wrapping_mul(C1).rotate_left(31).wrapping_mul(C2),
            high.wrapping_mul(C2).rotate_left(33).wrapping_mul(C1),
        )
    };
    let (chunks, tail) = bytes.as_chunks::<16>();
    let (mut h1, mut h2) = (0_u64, 0_u64);
    for (k1, k2) in chunks.iter().copied().map(scramble) {
        h1 = (h1 ^ k1).rotate_left(27).wrapping_add(h2).wrapping_mul(5).wrapping_add(0x52dc_e729);
        h2 = (h2 ^ k2).rotate_left(31).wrapping_add(h1).wrapping_mul(5).wrapping_add(0x3849_5ab5);
    }
    let (k1, k2) = scramble(std::array::from_fn(|index| tail.get(index).copied().unwrap_or(0)));
    let len = bytes.len() as u64;
    (h1, h2) = (h1 ^ k1 ^ len, h2 ^ k2 ^ len);
    h1 = h1.wrapping_add(h2);
    avalanche(h1).wrapping_add(avalanche(h2.wrapping_add(h1)))
}

fn avalanche(hash: u64) -> u64 {
    let fold = |hash: u64| hash ^ (hash >> 33);
    fold(fold(fold(hash).wrapping_mul(0xff51_afd7_ed55_8ccd)).wrapping_mul(0xc4ce_b9fe_1a85_ec53))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_known_hashes() {
        assert_eq!(x64_64(b""), 0);
        assert_eq!(x64_64(b"hello"), 0xcbd8_a7b3_41bd_9b02);
        assert_eq!(x64_64(b"The quick brown fox jumps over the lazy dog"), 0xe34b_bc7b_bc07_1b6c);
        // The example in the UnixFS specification.
        assert_eq!(x64_64(b"470.txt") >> 48, 0x006e);
    }
}
