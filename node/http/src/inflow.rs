//! A body on its way in, which may neither outgrow its limit nor stall.

use crate::HttpError;
use axum::{
    body::{Body, HttpBody},
    http::StatusCode,
};
use bytes::Bytes;
use http_body_util::BodyExt;
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

/// A body has stalled when less than [`PROGRESS`] of it comes in this time.
const STALL: Duration = Duration::from_secs(30);
const PROGRESS: usize = 4_096;

#[derive(Debug, thiserror::Error)]
pub enum InflowError {
    #[error("the body is over the limit of {0} bytes")]
    TooLarge(u64),
    #[error("the body stalled: under {PROGRESS} bytes came in {} s", STALL.as_secs())]
    Stalled,
    #[error("the body broke off: {0}")]
    Broken(axum::Error),
}

impl From<InflowError> for HttpError {
    fn from(error: InflowError) -> Self {
        let status = match error {
            InflowError::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            InflowError::Stalled => StatusCode::REQUEST_TIMEOUT,
            InflowError::Broken(_) => StatusCode::BAD_REQUEST,
        };
        Self::new(status, error)
    }
}

pub struct Inflow {
    body: Body,
    announced: Option<u64>,
    limit: u64,
    received: u64,
    /// The waiting that is left, and the bytes that have come, since the body last made progress.
    patience: Duration,
    trickled: usize,
}

impl Inflow {
    /// Refuses at once a body that announces more than `limit` bytes.
    pub fn new(body: Body, limit: u64) -> Result<Self, InflowError> {
        match body.size_hint().exact() {
            Some(length) if length > limit => Err(InflowError::TooLarge(limit)),
            announced => Ok(Self { body, announced, limit, received: 0, patience: STALL, trickled: 0 }),
        }
    }

    /// Its `Content-Length`.
    pub fn announced(&self) -> Option<u64> {
        self.announced
    }

    /// Only the time spent in here counts towards a stall, so a slow disk is not the sender's fault.
    pub async fn next(&mut self) -> Result<Option<Bytes>, InflowError> {
        let deadline = Instant::now() + self.patience;
        let frame = timeout_at(deadline, self.body.frame()).await.map_err(|_| InflowError::Stalled)?;
        let Some(frame) = frame.transpose().map_err(InflowError::Broken)? else { return Ok(None) };
        let bytes = frame.into_data().unwrap_or_default();
        self.received += bytes.len() as u64;
        if self.received > self.limit {
            return Err(InflowError::TooLarge(self.limit));
        }
        self.trickled += bytes.len();
        self.patience = deadline.saturating_duration_since(Instant::now());
        if self.trickled >= PROGRESS {
            (self.patience, self.trickled) = (STALL, 0);
        }
        Ok(Some(bytes))
    }

    pub async fn collect(mut self) -> Result<Vec<u8>, InflowError> {
        let mut all = Vec::new();
        while let Some(bytes) = self.next().await? {
            all.extend_from_slice(&bytes);
        }
        Ok(all)
    }
}
