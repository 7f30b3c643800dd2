//! Names from earlier releases.

use crate::{Fault, FaultInjector};

pub use crate::{CrashPoint as Point, FaultInjector as Watch, NamesAfterPowerCut as Names};

impl FaultInjector {
    #[doc(hidden)]
    #[deprecated = "use `inject`"]
    pub fn strike(&self, fault: Fault) {
        self.inject(fault);
    }

    #[doc(hidden)]
    #[deprecated = "use `active_fault`"]
    pub fn struck(&self) -> Option<Fault> {
        self.active_fault()
    }
}
