//! One level of a Merkle tree at a time, which lets SHA-256 run on many pairs at once.

use holdfast_primitives::Node;
use sha2::{Digest, Sha256};
use std::sync::LazyLock;

/// Writes the digest of each 64 bytes of `input` to 32 of `output`, `count` times, at any alignment.
type Routine = unsafe extern "C" fn(output: *mut u8, input: *const u8, count: u64);

/// A way to hash pairs of nodes that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub struct Kernel {
    name: &'static str,
    /// `None` for the portable one.
    routine: Option<Routine>,
    /// The pairs that it hashes side by side.
    lanes: usize,
}

static KERNELS: LazyLock<Vec<Kernel>> =
    LazyLock::new(|| assembly::detect().into_iter().chain([Kernel::PORTABLE]).collect());

/// Sets each of `parents` to the parent of the next two `children`. Pairs that are too few for the
/// best kernel go to the next.
pub(crate) fn hash_level(mut children: &[Node], mut parents: &mut [Node]) {
    for kernel in Kernel::available() {
        let done = kernel.hash_level(children, parents);
        if done == parents.len() {
            return;
        }
        (children, parents) = (&children[2 * done..], &mut parents[done..]);
    }
}

impl Kernel {
    const PORTABLE: Self = Self { name: "portable", routine: None, lanes: 1 };

    /// The fastest first, and the portable one last.
    pub fn available() -> &'static [Self] {
        &KERNELS
    }

    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Sets as many of `parents` as fill its lanes, and returns how many.
    ///
    /// # Panics
    /// Unless there are two children for each parent.
    #[allow(unsafe_code)]
    pub fn hash_level(&self, children: &[Node], parents: &mut [Node]) -> usize {
        // The assembly checks no lengths, so memory safety rests on this.
        assert_eq!(children.len(), 2 * parents.len(), "every parent has two children");
        let count = parents.len() / self.lanes * self.lanes;
        let parents = &mut parents[..count];
        match self.routine {
            _ if count == 0 => {}
            // SAFETY: only `detect` makes a kernel with a routine, and only if the processor can run it.
            // The slices have at least 64·count and 32·count bytes.
            Some(routine) => unsafe {
                routine(
                    parents.as_flattened_mut().as_mut_ptr(),
                    children.as_flattened().as_ptr(),
                    count as u64,
                );
                assembly::zero_upper_registers();
            },
            None => {
                for (pair, parent) in children.chunks_exact(2).zip(&mut *parents) {
                    *parent = Sha256::digest(pair.as_flattened()).into();
                }
            }
        }
        parents.iter_mut().for_each(|parent| parent[31] &= 0x3f);
        count
    }
}

/// The routines of `hashtree-rs`. Its own choice favours short inputs, and ours are long.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[allow(unsafe_code)]
mod assembly {
    use super::{Kernel, Routine};
    use hashtree_rs as _;
    use std::is_x86_feature_detected as has;

    unsafe extern "C" {
        fn hashtree_sha256_avx512_x16(output: *mut u8, input: *const u8, count: u64);
        fn hashtree_sha256_shani_x2(output: *mut u8, input: *const u8, count: u64);
        fn hashtree_sha256_avx2_x8(output: *mut u8, input: *const u8, count: u64);
    }

    pub(super) fn detect() -> Vec<Kernel> {
        let avx512 = has!("avx512f") && has!("avx512vl") && has!("avx512bw") && has!("avx512dq");
        let all: [(bool, &str, Routine, usize); 3] = [
            (avx512, "AVX-512", hashtree_sha256_avx512_x16, 16),
            (has!("sha") && has!("sse4.1"), "SHA-NI", hashtree_sha256_shani_x2, 1),
            (has!("avx2"), "AVX2", hashtree_sha256_avx2_x8, 8),
        ];
        let kernel = |(is_here, name, routine, lanes): (bool, _, _, _)| {
            is_here.then_some(Kernel { name, routine: Some(routine), lanes })
        };
        all.into_iter().filter_map(kernel).collect()
    }

    /// SSE instructions, SHA-NI among them, stall while the upper halves of the registers are in use.
    pub(super) fn zero_upper_registers() {
        if has!("avx") {
            // SAFETY: the processor has the instruction.
            unsafe { std::arch::x86_64::_mm256_zeroupper() }
        }
    }
}

#[cfg(all(target_os = "linux", target_arch = "aarch64"))]
#[allow(unsafe_code)]
mod assembly {
    use super::{Kernel, Routine};
    use hashtree_rs as _;
    use std::arch::is_aarch64_feature_detected as has;

    unsafe extern "C" {
        fn hashtree_sha256_sha_x1(output: *mut u8, input: *const u8, count: u64);
        fn hashtree_sha256_neon_x4(output: *mut u8, input: *const u8, count: u64);
    }

    pub(super) fn detect() -> Vec<Kernel> {
        let all: [(bool, &str, Routine, usize); 2] = [
            (has!("sha2"), "ARMv8 SHA-2", hashtree_sha256_sha_x1, 1),
            (has!("neon"), "NEON", hashtree_sha256_neon_x4, 4),
        ];
        let kernel = |(is_here, name, routine, lanes): (bool, _, _, _)| {
            is_here.then_some(Kernel { name, routine: Some(routine), lanes })
        };
        all.into_iter().filter_map(kernel).collect()
    }

    pub(super) fn zero_upper_registers() {}
}

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
mod assembly {
    pub(super) fn detect() -> Vec<super::Kernel> {
        Vec::new()
    }

    pub(super) fn zero_upper_registers() {}
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_primitives::merkle::parent;
    use rand::{Rng, SeedableRng, rngs::StdRng};

    const UNTOUCHED: Node = [0xaa; 32];

    fn levels() -> impl Iterator<Item = (usize, Vec<Node>)> {
        let mut rng = StdRng::seed_from_u64(1);
        (0..70).chain([1_024]).map(move |count| (count, (0..2 * count).map(|_| rng.r#gen()).collect()))
    }

    #[test]
    fn every_kernel_agrees_with_the_portable_one_at_every_count_and_stays_in_its_buffer() {
        for kernel in Kernel::available() {
            for (count, children) in levels() {
                let (mut found, mut expected) = (vec![UNTOUCHED; count + 16], vec![UNTOUCHED; count + 16]);
                let done = kernel.hash_level(&children, &mut found[..count]);
                assert!(count - done < kernel.lanes);
                Kernel::PORTABLE.hash_level(&children[..2 * done], &mut expected[..done]);
                assert_eq!(found, expected, "{} with {count} pairs", kernel.name);
            }
        }
    }

    /// Without this, a test of every kernel could pass on the portable one alone.
    #[test]
    #[cfg(all(target_os = "linux", target_arch = "aarch64"))]
    fn an_arm_processor_gets_each_kernel_that_it_has_the_instructions_for() {
        let names: Vec<_> = Kernel::available().iter().map(Kernel::name).collect();
        let skipped = usize::from(!std::arch::is_aarch64_feature_detected!("sha2"));
        assert_eq!(names, ["ARMv8 SHA-2", "NEON", "portable"][skipped..]);
    }

    #[test]
    fn the_kernels_together_give_the_parents_that_the_chain_would() {
        for (count, children) in levels() {
            let mut found = vec![UNTOUCHED; count];
            hash_level(&children, &mut found);
            let expected: Vec<Node> = children.chunks(2).map(|pair| parent(&pair[0], &pair[1])).collect();
            assert_eq!(found, expected, "{count} pairs");
        }
    }

    #[test]
    #[should_panic(expected = "every parent has two children")]
    fn buffers_of_unmatched_lengths_never_reach_a_kernel() {
        hash_level(&[[0; 32]; 3], &mut [[0; 32]; 2]);
    }
}
