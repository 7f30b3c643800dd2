//! Watching the chain for an upload's deal, and taking its fragments to the miners.

use super::intake::Staged;
use holdfast_client::{Client, ClientError, Event, Manifest};
use holdfast_encoding::cid_v2;
use holdfast_primitives::views::{FileProgress, FileState};
use serde::Serialize;
use std::{
    sync::Arc,
    time::{Duration, SystemTime, UNIX_EPOCH},
};
use tokio::{
    sync::watch,
    time::{Instant, timeout_at},
};
use utoipa::ToSchema;

/// How long the outcome of a delivery can still be asked for, once the file is gone.
const LINGER: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[schema(as = UploadState)]
pub(super) enum State {
    /// No deal for it is on the chain.
    Waiting,
    Sending,
    /// It can be read, as of a final block.
    Stored,
    Failed,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = UploadStatus)]
pub(super) struct Status {
    pub id: String,
    pub cid: String,
    state: State,
    /// Of the fragments that the deal needs.
    sent_bytes: u64,
    total_bytes: u64,
    /// Until when a deal may begin, in Unix seconds.
    pub expires_at: u64,
    /// Why it failed.
    error: Option<String>,
}

pub(super) struct Courier {
    client: Client,
    staged: Staged,
    deadline: Instant,
    status: watch::Sender<Status>,
}

impl Courier {
    pub fn new(client: &Client, staged: Staged, time: Duration) -> Self {
        let status = watch::Sender::new(Status {
            id: hex::encode(rand::random::<[u8; 16]>()),
            cid: cid_v2(&staged.manifest.file).to_string(),
            state: State::Waiting,
            sent_bytes: 0,
            total_bytes: staged.manifest.charged_bytes(),
            expires_at: (SystemTime::now() + time).duration_since(UNIX_EPOCH).unwrap_or_default().as_secs(),
            error: None,
        });
        let progress = status.clone();
        let client = client.observed(Arc::new(move |event| {
            if let Event::Sending { done, total } = event {
                progress.send_modify(|status| (status.sent_bytes, status.total_bytes) = (done, total));
            }
        }));
        Self { client, staged, deadline: Instant::now() + time, status }
    }

    pub fn watch(&self) -> watch::Receiver<Status> {
        self.status.subscribe()
    }

    /// A file that someone else has stored is kept until the deadline too, since the user's declaration may
    /// find it deleted, or open a refill. A delivery that has begun is bounded by the deal's own deadlines.
    pub async fn run(self) {
        let (mut watcher, mut has_sent) = (self.client.chain().watch(), false);
        while Instant::now() < self.deadline {
            match self.look().await {
                Ok(true) => {
                    has_sent = true;
                    if self.send().await {
                        break;
                    }
                }
                Ok(false) => {}
                Err(error) => self.fail(&error),
            }
            let _ = timeout_at(self.deadline, watcher.next()).await;
        }
        drop(self.staged);
        if has_sent {
            tokio::time::sleep(LINGER).await;
        }
    }

    /// Returns whether a deal waits for the file.
    async fn look(&self) -> Result<bool, ClientError> {
        let (chain, Manifest { file, deal_hash, .. }) = (self.client.chain(), &self.staged.manifest);
        let state = self.status.borrow().state;
        let is_stored = |progress| matches!(progress, Some(FileProgress::Calculate | FileProgress::Active));
        match chain.at_best(|best| chain.file_progress(best, file, deal_hash)).await? {
            Some(FileProgress::Transfer(_)) => return Ok(true),
            None if state != State::Failed => self.set(State::Waiting, None),
            Some(_)
                if matches!(state, State::Waiting | State::Sending)
                    && is_stored(chain.file_progress(chain.heads().finalized, file, deal_hash).await?) =>
            {
                self.client.check_readable(file).await?;
                self.set(State::Stored, None);
            }
            _ => {}
        }
        Ok(false)
    }

    /// Returns whether the file is stored.
    async fn send(&self) -> bool {
        self.set(State::Sending, None);
        let sent =
            self.client.deliver(&self.staged.source, &self.staged.manifest, FileState::Calculate).await;
        sent.map(|_| self.set(State::Stored, None)).inspect_err(|error| self.fail(error)).is_ok()
    }

    fn fail(&self, error: &ClientError) {
        match error {
            // The node may come back, and so may a deal that a reorganisation dropped.
            ClientError::Chain(_) | ClientError::DealGone(_) => tracing::debug!("an upload waits: {error}"),
            _ => self.set(State::Failed, Some(error.to_string())),
        }
    }

    fn set(&self, state: State, error: Option<String>) {
        self.status.send_modify(|status| (status.state, status.error) = (state, error));
    }
}
