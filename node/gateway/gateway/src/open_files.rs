//! The files that were read last, kept open so that the next range costs one request to a miner.

use holdfast_client::{Client, ClientError, OpenFile};
use holdfast_primitives::{PieceId, geometry::FRAGMENT_SIZE};
use lru::LruCache;
use parking_lot::Mutex;
use std::{
    num::NonZeroUsize,
    time::{Duration, Instant},
};

/// The record of the largest file takes about 2 MB, and that of a small one 1 kB.
const MAX_OPEN_FILES: NonZeroUsize = NonZeroUsize::new(64).unwrap();
/// For this long after a file is removed, a request that needs none of its bytes may still get 304 or 416.
const MAX_UNCHECKED: Duration = Duration::from_secs(60);

pub(crate) struct OpenFiles {
    client: Client,
    /// Each with the last time that the chain was seen to list it.
    recent: Mutex<LruCache<PieceId, (OpenFile, Instant)>>,
}

impl OpenFiles {
    pub fn new(client: Client) -> Self {
        Self { client, recent: Mutex::new(LruCache::new(MAX_OPEN_FILES)) }
    }

    /// Fails if the file is not open, and the chain lists no readable copy. The check of one that is open is left to
    /// its read, beside which it costs no time.
    pub async fn open(&self, id: &PieceId) -> Result<(), ClientError> {
        let was_listed =
            self.recent.lock().peek(id).is_some_and(|(_, checked)| checked.elapsed() < MAX_UNCHECKED);
        // An empty file is never read.
        if was_listed && id.raw_size > 0 { Ok(()) } else { self.check_listed(id).await }
    }

    /// Fails unless the best block lists a readable copy.
    pub async fn check_listed(&self, id: &PieceId) -> Result<(), ClientError> {
        let file = self.get(id).await?;
        let outcome = file.check_listed().await;
        match outcome {
            Ok(()) => drop(self.recent.lock().put(*id, (file, Instant::now()))),
            Err(_) => drop(self.recent.lock().pop(id)),
        }
        outcome
    }

    pub async fn get(&self, id: &PieceId) -> Result<OpenFile, ClientError> {
        if let Some((file, _)) = self.recent.lock().get(id) {
            return Ok(file.clone());
        }
        let file = self.client.open(id).await?;
        self.recent.lock().put(*id, (file.clone(), Instant::now()));
        // A large file is often read in ranges, and the next may be at any of its miners.
        if id.raw_size > FRAGMENT_SIZE {
            let file = file.clone();
            tokio::spawn(async move { file.connect().await });
        }
        Ok(file)
    }
}
