//! One level of a Merkle tree at a time, which lets SHA-256 run on many pairs at once.

use holdfast_primitives::Node;

/// Sets each of `parents` to the parent of the next two `children`.
pub(crate) fn hash_level(children: &[Node], parents: &mut [Node]) {
    // `hashtree-rs` checks no lengths, so memory safety rests on this.
    assert_eq!(children.len(), 2 * parents.len(), "every parent has two children");
    kernel::digest_pairs(children, parents);
    for parent in parents {
        parent[31] &= 0x3f;
    }
}

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod kernel {
    use holdfast_primitives::Node;
    use std::sync::Once;

    pub(super) fn digest_pairs(children: &[Node], parents: &mut [Node]) {
        // Left to itself, the library would pick its kernel through an unguarded global.
        static INIT: Once = Once::new();
        INIT.call_once(|| {
            hashtree_rs::init();
        });

        #[cfg(target_arch = "x86_64")]
        let done = digest_sixteens(children, parents);
        #[cfg(not(target_arch = "x86_64"))]
        let done = 0;

        let count = parents.len() - done;
        if count > 0 {
            hashtree_rs::hash(parents[done..].as_flattened_mut(), children[2 * done..].as_flattened(), count);
        }
    }

    /// Hashes as many whole groups of 16 pairs as AVX-512 can, and returns the number of pairs.
    ///
    /// The library prefers SHA-NI for the sake of short inputs, and its bindings offer no choice.
    /// Ours are long, and there its AVX-512 kernel is the faster.
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    fn digest_sixteens(children: &[Node], parents: &mut [Node]) -> usize {
        unsafe extern "C" {
            fn hashtree_sha256_avx512_x16(output: *mut u8, input: *const u8, count: u64);
        }
        let count = parents.len() / 16 * 16;
        let supported = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq");
        if count == 0 || !supported {
            return 0;
        }
        let (output, input) = (parents[..count].as_flattened_mut(), children[..2 * count].as_flattened());
        // SAFETY: the processor has the instructions. The kernel reads 64·count bytes and writes
        // 32·count, at any alignment, and those are the lengths of the two slices.
        unsafe {
            hashtree_sha256_avx512_x16(output.as_mut_ptr(), input.as_ptr(), count as u64);
            // SHA-NI has only the SSE encoding, which stalls while the upper halves are in use.
            std::arch::x86_64::_mm256_zeroupper();
        }
        count
    }
}

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
use portable as kernel;

#[cfg(any(test, not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))))]
mod portable {
    use holdfast_primitives::Node;
    use sha2::{Digest, Sha256};

    pub(super) fn digest_pairs(children: &[Node], parents: &mut [Node]) {
        for (pair, parent) in children.chunks_exact(2).zip(parents) {
            *parent = Sha256::digest(pair.as_flattened()).into();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::StdRng};

    #[test]
    fn the_kernel_agrees_with_sha2_at_every_count_and_stays_in_its_buffer() {
        let mut rng = StdRng::seed_from_u64(1);
        for count in 0..70 {
            let children: Vec<Node> = (0..2 * count).map(|_| rng.r#gen()).collect();
            let mut found = vec![[0xaa; 32]; count + 16];
            let mut expected = found.clone();
            kernel::digest_pairs(&children, &mut found[..count]);
            portable::digest_pairs(&children, &mut expected[..count]);
            assert_eq!(found, expected, "{count} pairs");
        }
    }

    #[test]
    #[should_panic(expected = "every parent has two children")]
    fn buffers_of_unmatched_lengths_never_reach_the_kernel() {
        hash_level(&[[0; 32]; 3], &mut [[0; 32]; 2]);
    }
}
