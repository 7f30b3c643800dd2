//! The names of earlier releases, kept so that code written against them compiles.

use crate::{LedgerError, Limits, Provider};
use holdfast_ipfs::Ipfs;
use holdfast_primitives::PieceId;
use std::convert::Infallible;

pub use crate::{EgressPolicy as Reach, MinerHandles as Host};

impl Limits {
    #[doc(hidden)]
    #[deprecated = "use `DEFAULT`"]
    pub const USUAL: Self = Self::DEFAULT;
}

impl Provider {
    #[doc(hidden)]
    #[deprecated = "use `attach_ipfs`"]
    pub fn index_in(&self, ipfs: &Ipfs) {
        self.attach_ipfs(ipfs);
    }

    #[doc(hidden)]
    #[deprecated = "use `retains`"]
    pub fn spares(&self, piece: &PieceId) -> Result<bool, LedgerError> {
        self.retains(piece)
    }

    #[doc(hidden)]
    #[deprecated = "use `run`"]
    pub async fn work(self) -> Infallible {
        self.run().await
    }
}
