//! Serves the bank's files as pieces. They are fetched from the miners and verified as they are streamed.

use crate::root_index::RootIndex;
use axum::http::StatusCode;
use bytes::Bytes;
use futures::{FutureExt, StreamExt, future::BoxFuture, stream};
use holdfast_chain::ChainError;
use holdfast_client::{Client, ClientError};
use holdfast_encoding::PieceName;
use holdfast_http::{
    HttpError,
    piece::{PieceSource, VerifiedStream},
};
use holdfast_primitives::{PieceId, geometry::SEGMENT_SIZE, views::FileState};
use std::{ops::Range, sync::Arc, time::Duration};
use tokio::sync::{Semaphore, mpsc};

/// How long a download waits for memory before the client is told to retry.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(20);
const RETRY_AFTER: Duration = Duration::from_secs(10);

pub(crate) struct BankPieceSource {
    client: Client,
    root_index: RootIndex,
    /// The memory for downloads. One permit is one MiB.
    memory: Arc<Semaphore>,
    total_mebibytes: u32,
}

impl BankPieceSource {
    pub fn new(client: Client, memory_bytes: u64) -> Self {
        let total_mebibytes = (memory_bytes >> 20).clamp(1, 1 << 24) as u32;
        let root_index = RootIndex::new(client.chain().clone());
        Self {
            client,
            root_index,
            memory: Arc::new(Semaphore::new(total_mebibytes as usize)),
            total_mebibytes,
        }
    }

    async fn find_readable(&self, name: PieceName) -> Result<Option<PieceId>, ChainError> {
        let candidates = match name {
            PieceName::V2(file) => vec![file],
            PieceName::V1(root) => self.root_index.files_with_root(root).await?,
        };

        for file in candidates {
            let copies = self.client.chain().best().file_copies(&file).await?;
            if copies.iter().any(|(_, state)| *state != FileState::Transfer) {
                return Ok(Some(file));
            }
        }
        Ok(None)
    }
}

impl PieceSource for BankPieceSource {
    fn find(&self, name: PieceName) -> BoxFuture<'_, Result<Option<PieceId>, HttpError>> {
        self.find_readable(name).map(|found| found.map_err(|error| http_error(error.into()))).boxed()
    }

    fn read(&self, file: PieceId, range: Range<u64>) -> VerifiedStream {
        let (client, memory) = (self.client.clone(), self.memory.clone());
        let needed = mebibytes_for(&file, &range).min(self.total_mebibytes);
        let (sender, parts) = mpsc::channel(1);
        // A separate task, so that fetching continues while the client is slow.
        let fetch = tokio::spawn(async move {
            let permit = tokio::select! {
                permit = tokio::time::timeout(QUEUE_TIMEOUT, memory.acquire_many_owned(needed)) => permit,
                () = sender.closed() => return Ok(None),
            };
            let permit =
                permit.map_err(|_| HttpError::busy("too many downloads are in progress", RETRY_AFTER))?;
            client
                .get_to_channel(&file, Some(range.start..=range.end - 1), &sender)
                .await
                .map_err(http_error)?;
            // The permit is returned so that it is held until the last part has been taken.
            Ok::<_, HttpError>(permit.ok())
        });
        let next =
            async |(mut parts, fetch): (mpsc::Receiver<Vec<u8>>, tokio::task::JoinHandle<_>)| match parts
                .recv()
                .await
            {
                Some(part) => Ok(Some((Bytes::from(part), (parts, fetch)))),
                None => fetch.await.map_err(HttpError::from).and_then(|ended| Result::map(ended, |_| None)),
            };
        stream::try_unfold((parts, fetch), next).boxed()
    }
}

/// The memory that a download needs. Even one byte can require rebuilding a segment, which holds it twice. A
/// range that crosses a segment boundary also holds the segment that is being sent.
fn mebibytes_for(file: &PieceId, range: &Range<u64>) -> u32 {
    let segment = file.raw_size.next_power_of_two().min(SEGMENT_SIZE);
    let held = if range.start / SEGMENT_SIZE == (range.end - 1) / SEGMENT_SIZE { 2 } else { 3 };
    (held * segment).div_ceil(1 << 20) as u32
}

/// The miners' addresses and errors go only to the log.
fn http_error(error: ClientError) -> HttpError {
    let timeout = |message: String| HttpError::new(StatusCode::GATEWAY_TIMEOUT, message).logged_as(&error);
    match &error {
        ClientError::Unknown(_) | ClientError::NotReadable(_) => {
            HttpError::new(StatusCode::NOT_FOUND, &error)
        }
        ClientError::TooFewFragments { segment, found, .. } => {
            timeout(format!("segment {segment} needs 4 fragments, and only {found} could be fetched"))
        }
        ClientError::Chain(_) => timeout("the gateway's node does not answer".into()),
        ClientError::BadParity(_) => HttpError::new(StatusCode::INTERNAL_SERVER_ERROR, &error),
        _ => HttpError::internal(&error),
    }
}
