//! The bank's files as pieces, fetched from the miners and checked on their way through.

use crate::roots::Roots;
use axum::http::StatusCode;
use bytes::Bytes;
use futures::{FutureExt, StreamExt, future::BoxFuture, stream};
use holdfast_chain::ChainError;
use holdfast_client::{Client, ClientError};
use holdfast_encoding::PieceName;
use holdfast_http::{
    HttpError,
    piece::{Checked, Pieces},
};
use holdfast_primitives::{PieceId, geometry::SEGMENT_SIZE, views::FileState};
use std::{ops::Range, sync::Arc, time::Duration};
use tokio::sync::{Semaphore, mpsc};

/// How long a download waits for memory before it is told to come back.
const QUEUE_TIME: Duration = Duration::from_secs(20);
const RETRY_AFTER: Duration = Duration::from_secs(10);

pub(crate) struct Bank {
    client: Client,
    roots: Roots,
    /// A permit is a MiB.
    memory: Arc<Semaphore>,
    all_memory: u32,
}

impl Bank {
    pub fn new(client: Client, memory_bytes: u64) -> Self {
        let all_memory = (memory_bytes >> 20).clamp(1, 1 << 24) as u32;
        let roots = Roots::new(client.chain().clone());
        Self { client, roots, memory: Arc::new(Semaphore::new(all_memory as usize)), all_memory }
    }

    async fn readable(&self, name: PieceName) -> Result<Option<PieceId>, ChainError> {
        let candidates = match name {
            PieceName::V2(file) => vec![file],
            PieceName::V1(root) => self.roots.files_with(root).await?,
        };
        let chain = self.client.chain();
        for file in candidates {
            let copies = chain.at_best(|best| chain.file_copies(best, &file)).await?;
            if copies.iter().any(|(_, state)| *state != FileState::Transfer) {
                return Ok(Some(file));
            }
        }
        Ok(None)
    }
}

impl Pieces for Bank {
    fn find(&self, name: PieceName) -> BoxFuture<'_, Result<Option<PieceId>, HttpError>> {
        self.readable(name).map(|found| found.map_err(|error| refusal(error.into()))).boxed()
    }

    fn read(&self, file: PieceId, range: Range<u64>) -> Checked {
        let (client, memory) = (self.client.clone(), self.memory.clone());
        let needed = mebibytes_for(&file, &range).min(self.all_memory);
        let (sender, parts) = mpsc::channel(1);
        // A task of its own, so that the fetches go on while the client is slow.
        let fetch = tokio::spawn(async move {
            let room = tokio::select! {
                room = tokio::time::timeout(QUEUE_TIME, memory.acquire_many_owned(needed)) => room,
                () = sender.closed() => return Ok(None),
            };
            let room =
                room.map_err(|_| HttpError::busy("too many downloads are in progress", RETRY_AFTER))?;
            client
                .get_to_channel(&file, Some(range.start..=range.end - 1), &sender)
                .await
                .map_err(refusal)?;
            // It is given back when the last part has been taken.
            Ok::<_, HttpError>(room.ok())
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

/// Even one byte can take a segment's rebuilding, which holds it twice. A range that leaves its segment
/// holds one more, which is being sent.
fn mebibytes_for(file: &PieceId, range: &Range<u64>) -> u32 {
    let segment = file.raw_size.next_power_of_two().min(SEGMENT_SIZE);
    let held = if range.start / SEGMENT_SIZE == (range.end - 1) / SEGMENT_SIZE { 2 } else { 3 };
    (held * segment).div_ceil(1 << 20) as u32
}

/// The miners' addresses and faults go only to the log.
fn refusal(error: ClientError) -> HttpError {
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
