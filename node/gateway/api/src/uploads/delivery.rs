//! Watches the chain for an upload's deal, and then sends its fragments to the miners.

use super::receive::StagedUpload;
use holdfast_client::{Client, ClientError, Event, Manifest};
use holdfast_encoding::cid_v2;
use holdfast_primitives::views::{FileProgress, FileState};
use holdfast_util::now;
use serde::Serialize;
use std::{sync::Arc, time::Duration};
use tokio::{
    sync::watch,
    time::{Instant, timeout_at},
};
use utoipa::ToSchema;

/// How long a delivery's status stays available after the file is deleted.
const STATUS_RETENTION: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub(super) enum UploadState {
    /// No deal for it is on the chain.
    Waiting,
    Sending,
    /// The file can be read, as of a finalized block.
    Stored,
    Failed,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct UploadStatus {
    pub id: String,
    pub cid: String,
    state: UploadState,
    /// Bytes sent so far, of the fragments that the deal needs.
    sent_bytes: u64,
    total_bytes: u64,
    /// The deadline for a deal to begin, in Unix seconds.
    pub expires_at: u64,
    /// Why it failed.
    error: Option<String>,
}

pub(super) struct DeliveryTask {
    client: Client,
    staged: StagedUpload,
    deadline: Instant,
    status: watch::Sender<UploadStatus>,
}

impl DeliveryTask {
    pub fn new(client: &Client, staged: StagedUpload, declare_within: Duration) -> Self {
        let status = watch::Sender::new(UploadStatus {
            id: hex::encode(rand::random::<[u8; 16]>()),
            cid: cid_v2(&staged.manifest.file).to_string(),
            state: UploadState::Waiting,
            sent_bytes: 0,
            total_bytes: staged.manifest.charged_bytes(),
            expires_at: now() + declare_within.as_secs(),
            error: None,
        });
        let progress = status.clone();
        let client = client.with_observer(Arc::new(move |event| {
            if let Event::Sending { done, total } = event {
                progress.send_modify(|status| (status.sent_bytes, status.total_bytes) = (done, total));
            }
        }));
        Self { client, staged, deadline: Instant::now() + declare_within, status }
    }

    pub fn watch(&self) -> watch::Receiver<UploadStatus> {
        self.status.subscribe()
    }

    /// A file that someone else has already stored is also kept until the deadline, because the user's
    /// declaration may find it deleted, or open a refill. Once a delivery has begun, the deal's own deadlines
    /// bound it.
    pub async fn run(self) {
        let (mut watcher, mut has_sent) = (self.client.chain().watch(), false);
        while Instant::now() < self.deadline {
            match self.poll_deal().await {
                Ok(true) => {
                    has_sent = true;
                    if self.send().await {
                        break;
                    }
                }
                Ok(false) => {}
                Err(error) => self.record_error(&error),
            }
            let _ = timeout_at(self.deadline, watcher.next()).await;
        }
        drop(self.staged);
        if has_sent {
            tokio::time::sleep(STATUS_RETENTION).await;
        }
    }

    /// Updates the status from the chain. Returns whether a deal is waiting for the file.
    async fn poll_deal(&self) -> Result<bool, ClientError> {
        let (chain, Manifest { file, deal_hash, .. }) = (self.client.chain(), &self.staged.manifest);
        let state = self.status.borrow().state;
        let is_stored = |progress| matches!(progress, Some(FileProgress::Calculate | FileProgress::Active));
        match chain.best().file_progress(file, deal_hash).await? {
            Some(FileProgress::Transfer(_)) => return Ok(true),
            None if state != UploadState::Failed => self.set_state(UploadState::Waiting, None),
            Some(_)
                if matches!(state, UploadState::Waiting | UploadState::Sending)
                    && is_stored(chain.finalized().file_progress(file, deal_hash).await?) =>
            {
                self.client.check_copy_readable(file, deal_hash).await?;
                self.set_state(UploadState::Stored, None);
            }
            _ => {}
        }
        Ok(false)
    }

    /// Returns whether the file is stored.
    async fn send(&self) -> bool {
        self.set_state(UploadState::Sending, None);
        let sent =
            self.client.deliver(&self.staged.source, &self.staged.manifest, FileState::Calculate).await;
        sent.map(|_| self.set_state(UploadState::Stored, None))
            .inspect_err(|error| self.record_error(error))
            .is_ok()
    }

    fn record_error(&self, error: &ClientError) {
        match error {
            // The node may come back, and so may a deal that a reorganisation dropped.
            ClientError::Chain(_) | ClientError::DealGone(_) => tracing::debug!("an upload waits: {error}"),
            _ => self.set_state(UploadState::Failed, Some(error.to_string())),
        }
    }

    fn set_state(&self, state: UploadState, error: Option<String>) {
        self.status.send_modify(|status| (status.state, status.error) = (state, error));
    }
}
