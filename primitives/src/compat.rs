//! Names from earlier releases.

use crate::proof::SetPiece;

#[cfg(feature = "pallets")]
pub use crate::traits::{
    CapacityUsage as Tally, MinerFaultRecord as MinerConduct, MinerLifecycle as MinerDuties,
    MinerStatus as Standing, Payout as Paymaster,
};

#[cfg(feature = "pallets")]
pub mod agenda {
    pub use crate::timers::run_due;
}

impl SetPiece {
    #[doc(hidden)]
    #[deprecated = "use `is_valid`"]
    pub fn is_sound(&self) -> bool {
        self.is_valid()
    }
}
