//! Finding a file by its v1 CID, which has the root but not the size under which the chain keeps it.

use holdfast_chain::{Block, Chain, ChainError};
use holdfast_primitives::{Node, PieceId};
use std::time::Instant;
use tokio::sync::Mutex;

/// However many ask, the gateway rests this many times as long as a listing took before the next.
const REST: u32 = 10;

/// A list of the chain's files, which is made again when it is asked for and out of date.
pub(crate) struct Roots {
    chain: Chain,
    listing: Mutex<Option<Listing>>,
}

struct Listing {
    sorted: Vec<PieceId>,
    at: Block,
    next: Instant,
}

impl Roots {
    pub fn new(chain: Chain) -> Self {
        Self { chain, listing: Mutex::default() }
    }

    /// The longest first. Some may have been deleted since they were listed.
    pub async fn files_with(&self, root: Node) -> Result<Vec<PieceId>, ChainError> {
        let mut listing = self.listing.lock().await;
        let (best, started) = (self.chain.heads().best, Instant::now());
        if let Some(known) = listing.as_ref().filter(|known| known.at == best || started < known.next) {
            return Ok(known.files_with(root));
        }
        let mut sorted = self.chain.at_best(|best| self.chain.all_files(best)).await?;
        sorted.sort_unstable();
        sorted.dedup();
        let next = Instant::now() + started.elapsed() * REST;
        Ok(listing.insert(Listing { sorted, at: best, next }).files_with(root))
    }
}

impl Listing {
    fn files_with(&self, root: Node) -> Vec<PieceId> {
        let up_to = &self.sorted[..self.sorted.partition_point(|file| file.root <= root)];
        up_to.iter().rev().take_while(|file| file.root == root).copied().collect()
    }
}
