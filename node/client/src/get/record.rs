//! What the chain says of a file, as it was at one time.

use super::{fetcher::KnownMiners, readable};
use crate::{Client, ClientError, status::declared_segments};
use holdfast_chain::{AccountId, Block};
use holdfast_primitives::{DealHash, PieceId, declaration, geometry::ENCODING_VERSION, views::SegmentInfo};
use parking_lot::Mutex;
use std::{sync::Arc, time::Duration};
use tokio::{sync::OnceCell, time::Instant};

/// Repairs move fragments, and miners that failed come back.
const MAX_AGE: Duration = Duration::from_secs(60);

pub(super) type Segments = Vec<SegmentInfo<AccountId>>;

pub(super) struct FileRecord {
    file: PieceId,
    /// The readable copies.
    pub copies: Vec<DealHash>,
    /// Each one's fragments, looked up when first needed.
    segments: Vec<OnceCell<Segments>>,
    pub miners: Arc<KnownMiners>,
    loaded_at: Instant,
    /// The last best block that is known to have these copies.
    pub checked_at: Mutex<Block>,
}

impl FileRecord {
    pub async fn load(client: &Client, file: &PieceId) -> Result<Self, ClientError> {
        let checked_at = Mutex::new(client.chain.heads().best);
        let copies = readable(file, &client.copies(file).await?)?;
        let segments = copies.iter().map(|_| OnceCell::new()).collect();
        Ok(Self {
            file: *file,
            copies,
            segments,
            miners: Arc::default(),
            loaded_at: Instant::now(),
            checked_at,
        })
    }

    pub fn is_old(&self) -> bool {
        self.loaded_at.elapsed() > MAX_AGE
    }

    /// The node is not trusted either: the fragments that it lists must fold to the CID.
    pub async fn segments(&self, client: &Client, copy: usize) -> Result<&Segments, ClientError> {
        let look_up = || async {
            let info = client.copy_info(&self.file, &self.copies[copy]).await?;
            if info.encoding != ENCODING_VERSION {
                return Err(ClientError::UnknownEncoding(info.encoding));
            }
            declaration::check(&self.file, &declared_segments(&info))
                .map_err(|_| ClientError::BadFileInfo)?;
            Ok(info.segment_list)
        };
        self.segments[copy].get_or_try_init(look_up).await
    }
}
