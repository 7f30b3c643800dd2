//! The names of earlier releases, kept so that code written against them compiles.

use crate::{Ipfs, IpfsError};
use holdfast_primitives::PieceId;
use std::convert::Infallible;

pub use crate::{IndexStage as Stage, IndexStatus as Status, IpfsDeps as Parts};

impl Ipfs {
    #[doc(hidden)]
    #[deprecated = "use `set_wanted`"]
    pub fn want(&self, changes: &[(PieceId, bool)]) -> Result<(), IpfsError> {
        self.set_wanted(changes)
    }

    #[doc(hidden)]
    #[deprecated = "use `mark_announced`"]
    pub fn note_announced(&self, id: i64) -> Result<(), IpfsError> {
        self.mark_announced(id)
    }

    #[doc(hidden)]
    #[deprecated = "use `run`"]
    pub async fn work(&self) -> Infallible {
        self.run().await
    }
}
