//! Names from earlier releases.

use crate::{Config, Pallet, Rules};
use frame_support::weights::Weight;

#[cfg(feature = "runtime-benchmarks")]
pub use crate::benchmarking::setup::BenchmarkRuntime as WithBooks;

impl<T: Config> Pallet<T> {
    #[doc(hidden)]
    #[deprecated = "use `min_hook_weight`"]
    pub fn least_hook_weight() -> Weight {
        Self::min_hook_weight()
    }
}

impl Rules {
    #[doc(hidden)]
    #[deprecated = "use `is_valid`"]
    pub fn are_sound(&self) -> bool {
        self.is_valid()
    }
}
