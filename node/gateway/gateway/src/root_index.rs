//! Finds a file by its v1 CID. That CID has the root, but not the size that is also part of the file's key on
//! the chain.

use holdfast_chain::{Block, Chain, ChainError};
use holdfast_primitives::{Node, PieceId};
use std::time::Instant;
use tokio::sync::Mutex;

/// The next listing waits this many times as long as the last one took, however many requests arrive.
const COOLDOWN_FACTOR: u32 = 10;

/// A sorted list of the chain's files, refreshed on demand when it is out of date.
pub(crate) struct RootIndex {
    chain: Chain,
    list: Mutex<Option<FileList>>,
}

struct FileList {
    sorted: Vec<PieceId>,
    at: Block,
    next_refresh: Instant,
}

impl RootIndex {
    pub fn new(chain: Chain) -> Self {
        Self { chain, list: Mutex::default() }
    }

    /// The files with this root, largest first. Some may have been deleted since they were listed.
    pub async fn files_with_root(&self, root: Node) -> Result<Vec<PieceId>, ChainError> {
        let mut list = self.list.lock().await;
        let (best, started) = (self.chain.heads().best, Instant::now());
        if let Some(known) = list.as_ref().filter(|known| known.at == best || started < known.next_refresh) {
            return Ok(known.files_with_root(root));
        }
        let mut sorted = self.chain.best().all_files().await?;
        sorted.sort_unstable();
        sorted.dedup();
        let next_refresh = Instant::now() + started.elapsed() * COOLDOWN_FACTOR;
        Ok(list.insert(FileList { sorted, at: best, next_refresh }).files_with_root(root))
    }
}

impl FileList {
    fn files_with_root(&self, root: Node) -> Vec<PieceId> {
        let up_to = &self.sorted[..self.sorted.partition_point(|file| file.root <= root)];
        up_to.iter().rev().take_while(|file| file.root == root).copied().collect()
    }
}
