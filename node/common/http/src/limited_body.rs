//! An incoming body with a size limit and a stall timeout.

use crate::HttpError;
use axum::{
    body::{Body, HttpBody},
    http::StatusCode,
};
use bytes::Bytes;
use http_body_util::BodyExt;
use std::{mem, time::Duration};
use tokio::time::{Instant, timeout_at};

/// A body has stalled when less than [`MIN_PROGRESS`] of it comes in this time.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);
const MIN_PROGRESS: usize = 4_096;

#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    #[error("the body is over the limit of {0} bytes")]
    TooLarge(u64),
    #[error("the body stalled: under {MIN_PROGRESS} bytes came in {} s", STALL_TIMEOUT.as_secs())]
    Stalled,
    #[error("the body broke off: {0}")]
    Broken(axum::Error),
}

impl From<BodyError> for HttpError {
    fn from(error: BodyError) -> Self {
        let status = match error {
            BodyError::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            BodyError::Stalled => StatusCode::REQUEST_TIMEOUT,
            BodyError::Broken(_) => StatusCode::BAD_REQUEST,
        };
        Self::new(status, error)
    }
}

pub struct LimitedBody {
    body: Body,
    announced: Option<u64>,
    limit: u64,
    received: u64,
    /// The time that is left, and the bytes that have come, since the stall timer was last reset.
    time_left: Duration,
    recent_bytes: usize,
    /// What has come, and did not fit in the last part.
    rest: Bytes,
}

impl LimitedBody {
    /// Refuses at once a body that announces more than `limit` bytes.
    pub fn new(body: Body, limit: u64) -> Result<Self, BodyError> {
        match body.size_hint().exact() {
            Some(length) if length > limit => Err(BodyError::TooLarge(limit)),
            announced => Ok(Self {
                body,
                announced,
                limit,
                received: 0,
                time_left: STALL_TIMEOUT,
                recent_bytes: 0,
                rest: Bytes::new(),
            }),
        }
    }

    /// Its `Content-Length`.
    pub fn announced(&self) -> Option<u64> {
        self.announced
    }

    /// Only the time spent in here counts towards a stall, so a slow disk is not the sender's fault.
    pub async fn next(&mut self) -> Result<Option<Bytes>, BodyError> {
        if !self.rest.is_empty() {
            return Ok(Some(mem::take(&mut self.rest)));
        }
        let deadline = Instant::now() + self.time_left;
        let frame = timeout_at(deadline, self.body.frame()).await.map_err(|_| BodyError::Stalled)?;
        let Some(frame) = frame.transpose().map_err(BodyError::Broken)? else { return Ok(None) };
        let bytes = frame.into_data().unwrap_or_default();
        self.received += bytes.len() as u64;
        if self.received > self.limit {
            return Err(BodyError::TooLarge(self.limit));
        }
        self.recent_bytes += bytes.len();
        self.time_left = deadline.saturating_duration_since(Instant::now());
        if self.recent_bytes >= MIN_PROGRESS {
            (self.time_left, self.recent_bytes) = (STALL_TIMEOUT, 0);
        }
        Ok(Some(bytes))
    }

    /// The next `len` bytes, however the sender cut them. They are fewer only at the body's end.
    pub async fn next_part(&mut self, len: usize) -> Result<Bytes, BodyError> {
        let mut part = Vec::with_capacity(len);
        while part.len() < len
            && let Some(mut bytes) = self.next().await?
        {
            self.rest = bytes.split_off(bytes.len().min(len - part.len()));
            part.extend_from_slice(&bytes);
        }
        Ok(part.into())
    }

    pub async fn collect(mut self) -> Result<Vec<u8>, BodyError> {
        let mut all = Vec::new();
        while let Some(bytes) = self.next().await? {
            all.extend_from_slice(&bytes);
        }
        Ok(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn parts_are_whole_until_the_end_however_the_body_was_cut() {
        for (size, lengths) in [(0, &[0][..]), (99, &[99]), (200, &[100, 100, 0]), (250, &[100, 100, 50])] {
            for cut in [1, 7, 100, 101, 250] {
                let bytes: Vec<u8> = (0..size).collect();
                let frames: Vec<_> =
                    bytes.chunks(cut).map(|frame| std::io::Result::Ok(frame.to_vec())).collect();
                let mut body =
                    LimitedBody::new(Body::from_stream(futures::stream::iter(frames)), 250).unwrap();
                let mut parts = Vec::new();
                for _ in lengths {
                    parts.push(body.next_part(100).await.unwrap());
                }
                assert_eq!(parts.iter().map(Bytes::len).collect::<Vec<_>>(), lengths);
                assert_eq!(parts.concat(), bytes);
            }
        }
    }
}
