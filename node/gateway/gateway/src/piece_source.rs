//! Serves the bank's files as pieces. They are fetched from the miners and verified as they are streamed.

use crate::{
    download::{self, DownloadMemory, Fetch},
    root_index::RootIndex,
};
use axum::http::StatusCode;
use futures::{FutureExt, future::BoxFuture};
use holdfast_chain::ChainError;
use holdfast_client::{Client, ClientError};
use holdfast_encoding::PieceName;
use holdfast_http::{
    ClientAddr, HttpError,
    piece::{PieceSource, VerifiedStream},
};
use holdfast_primitives::{PieceId, views::FileState};
use std::{ops::Range, sync::Arc};
use tokio::sync::mpsc;

pub(crate) struct BankPieceSource {
    client: Client,
    root_index: RootIndex,
    memory: Arc<DownloadMemory>,
}

impl BankPieceSource {
    pub fn new(client: Client, memory_bytes: u64) -> Self {
        let root_index = RootIndex::new(client.chain().clone());
        Self { client, root_index, memory: DownloadMemory::new(memory_bytes) }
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
        self.read_for(None, file, range)
    }

    fn read_for(&self, address: Option<ClientAddr>, file: PieceId, range: Range<u64>) -> VerifiedStream {
        let client = self.client.clone();
        let fetch: Fetch = Box::new(move |turn: Range<u64>, parts: mpsc::Sender<Vec<u8>>| {
            let (client, turn) = (client.clone(), turn.start..=turn.end - 1);
            async move { client.get_to_channel(&file, Some(turn), &parts).await.map_err(http_error) }.boxed()
        });
        download::start(fetch, self.memory.share_of(address), file.raw_size, range)
    }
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
