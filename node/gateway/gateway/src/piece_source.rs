//! Serves the bank's files as pieces. They are fetched from the miners and verified as they are streamed.

use crate::{
    download::{self, DownloadMemory, Fetch},
    open_files::OpenFiles,
    root_index::RootIndex,
};
use axum::http::StatusCode;
use futures::{FutureExt, StreamExt, TryFutureExt, future::BoxFuture};
use holdfast_client::{Client, ClientError};
use holdfast_encoding::PieceName;
use holdfast_http::{
    ClientAddr, HttpError,
    piece::{PieceSource, VerifiedStream},
};
use holdfast_primitives::PieceId;
use std::{ops::Range, sync::Arc};
use tokio::sync::mpsc;

pub(crate) struct BankPieceSource {
    files: Arc<OpenFiles>,
    root_index: RootIndex,
    memory: Arc<DownloadMemory>,
}

impl BankPieceSource {
    pub fn new(client: Client, memory: Arc<DownloadMemory>) -> Self {
        let root_index = RootIndex::new(client.chain().clone());
        Self { files: Arc::new(OpenFiles::new(client)), root_index, memory }
    }

    async fn find_readable(&self, name: PieceName) -> Result<Option<PieceId>, ClientError> {
        let candidates = match name {
            PieceName::V2(file) => vec![file],
            PieceName::V1(root) => self.root_index.files_with_root(root).await?,
        };

        // One that was just removed must not hide the next.
        let has_rivals = candidates.len() > 1;
        for file in candidates {
            let opened =
                if has_rivals { self.files.check_listed(&file).await } else { self.files.open(&file).await };
            match opened {
                Err(ClientError::Unknown(_) | ClientError::NotReadable(_)) => {}
                opened => return opened.map(|()| Some(file)),
            }
        }
        Ok(None)
    }
}

impl PieceSource for BankPieceSource {
    fn find(&self, name: PieceName) -> BoxFuture<'_, Result<Option<PieceId>, HttpError>> {
        self.find_readable(name).map(|found| found.map_err(http_error)).boxed()
    }

    fn read(&self, file: PieceId, range: Range<u64>) -> VerifiedStream {
        self.read_for(None, file, range)
    }

    fn read_for(&self, address: Option<ClientAddr>, file: PieceId, range: Range<u64>) -> VerifiedStream {
        let files = self.files.clone();
        let fetch: Fetch =
            Box::new(move |turn: Range<u64>, segments: usize, parts: mpsc::Sender<Vec<u8>>| {
                let (files, turn) = (files.clone(), turn.start..=turn.end - 1);
                let read = async move {
                    files
                        .get(&file)
                        .await?
                        .with_read_ahead(segments)
                        .read_to_channel(Some(turn), &parts)
                        .await
                };
                read.map(|outcome| outcome.map_err(http_error)).boxed()
            });
        // The download begins at once, and its bytes are held back until the check has passed.
        let (bytes, files) =
            (download::start(fetch, self.memory.share_of(address), file.raw_size, range), self.files.clone());
        let checked = async move { files.check_listed(&file).await.map(|()| bytes).map_err(http_error) };
        checked.try_flatten_stream().boxed()
    }
}

/// The miners' addresses and errors go only to the log.
pub(crate) fn http_error(error: ClientError) -> HttpError {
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
