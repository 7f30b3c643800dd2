//! Old names of public items, kept so that code written against earlier releases compiles.

use crate::{Activity, Config, Directory, HttpConfig, MinerError, sweep::DeletionCandidates, tasks::Tasks};
use holdfast_chain::{Block, Chain, Key};
use holdfast_primitives::PieceId;

pub use crate::{
    HttpConfig as Serving, ReconcilerDeps as Equipment, StoreBackend as StoreShelf, StoreHandle as Depot,
    sweep::DeletionCandidates as Suspects,
};

/// [`standing::tick`](crate::standing::tick) at a given block, which fails if that block is pruned.
pub async fn turn(chain: &Chain, key: &Key, best: Block) -> Result<bool, MinerError> {
    crate::standing::tick_at(chain.at(best), key.account(), Some(key)).await
}

impl Activity {
    #[doc(hidden)]
    #[deprecated = "use `wait_until_idle`"]
    pub async fn give_way(&self) {
        self.wait_until_idle().await;
    }
}

impl Config {
    #[doc(hidden)]
    #[deprecated = "use `DEFAULT_SCRUB_RATE`"]
    pub const USUAL_SCRUB_RATE: u64 = Self::DEFAULT_SCRUB_RATE;

    #[doc(hidden)]
    #[deprecated = "use `DEFAULT_SCRUB_PERIODS`"]
    pub const USUAL_SCRUB_PERIODS: u32 = Self::DEFAULT_SCRUB_PERIODS;
}

impl Directory {
    #[doc(hidden)]
    #[deprecated = "use `http_config`"]
    pub fn serving(&self) -> Result<HttpConfig, MinerError> {
        self.http_config()
    }
}

impl DeletionCandidates {
    #[doc(hidden)]
    #[deprecated = "use `add`"]
    pub fn note(&mut self, pieces: impl IntoIterator<Item = PieceId>, tasks: &Tasks) {
        self.add(pieces, tasks);
    }

    #[doc(hidden)]
    #[deprecated = "use `update`"]
    pub fn follow(&mut self, before: &Tasks, now: &Tasks) {
        self.update(before, now);
    }
}

impl Tasks {
    #[doc(hidden)]
    #[deprecated = "use `includes`"]
    pub fn names(&self, piece: &PieceId) -> bool {
        self.includes(piece)
    }
}
