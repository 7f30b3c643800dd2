//! Fetches pieces from other providers. An attempt tries each source in turn.

use super::jobs::QueuedJob;
use crate::{
    Provider, ServiceName,
    error::{PdpError, PdpResult},
    ledger::{LedgerTx, PieceCheck, Pull, PullStatus},
    outbound::OutboundError,
};
use axum::body::Body;
use holdfast_http::HttpError;
use holdfast_primitives::PieceId;
use holdfast_store::HashedPiece;
use holdfast_util::{Backoff, now};
use std::time::Duration;

/// 1, 3, 9 and 27 seconds, which together stay well within the five minutes that Synapse waits.
const BACKOFF: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(27)).with_factor(3);
const MAX_RETRIES: u32 = 4;
/// A source gets a minute, plus the time that the piece takes at this rate.
const MIN_BYTES_PER_SECOND: u64 = 64 << 10;

/// Why a source did not give the piece, in words for the client.
enum SourceFailure {
    /// The source is not tried again.
    Permanent(String),
    Transient(String),
}

impl QueuedJob for Pull {
    const MAX_CONCURRENT: usize = 8;

    fn due(tx: &LedgerTx, now: u64, per_service: usize) -> PdpResult<Vec<Self>> {
        Ok(tx.due_pulls(now, per_service)?)
    }

    fn key(&self) -> (i64, ServiceName) {
        (self.id, self.service.clone())
    }

    async fn attempt(mut self, provider: &Provider) -> PdpResult<()> {
        let (id, piece) = (self.id, self.piece);
        provider.write(move |tx| Ok(tx.mark_pull_started(id)?)).await?;
        let done = Pull { status: PullStatus::Complete, reason: None, ..self.clone() };
        let complete = move |tx: &LedgerTx| {
            Ok(tx.add_owner(&done.service, piece).and_then(|()| tx.save_pull(&done, None))?)
        };
        if provider.claim_existing(piece, complete.clone()).await? {
            return Ok(());
        }
        for source in std::mem::take(&mut self.sources) {
            self.reason = Some(match fetch(provider, &source, piece).await {
                Ok(hashed) => return provider.store_piece(hashed, move |tx, _| complete(tx)).await,
                Err(SourceFailure::Permanent(reason)) => reason,
                Err(SourceFailure::Transient(reason)) => {
                    self.sources.push(source);
                    reason
                }
            });
        }
        let will_retry = self.attempts < MAX_RETRIES && !self.sources.is_empty();
        let due = will_retry.then(|| now() + BACKOFF.delay(self.attempts).as_secs());
        self.status = if will_retry { PullStatus::Retrying } else { PullStatus::Failed };
        self.attempts += 1;
        provider.write(move |tx| Ok(tx.save_pull(&self, due)?)).await
    }
}

async fn fetch(provider: &Provider, source: &str, piece: PieceId) -> Result<HashedPiece, SourceFailure> {
    let response =
        provider.pull_client.call(source, |request| request).await.map_err(|error| match error {
            OutboundError::Blocked(_) => SourceFailure::Permanent(format!("the source was refused: {error}")),
            _ => SourceFailure::Transient(format!("the source failed: {error}")),
        })?;
    let receive =
        provider.receive_announced(Body::new(reqwest::Body::from(response)), PieceCheck::Piece(piece));
    let limit = Duration::from_secs(60 + piece.raw_size / MIN_BYTES_PER_SECOND);
    match tokio::time::timeout(limit, receive).await {
        Ok(Ok(hashed)) => Ok(hashed),
        // The reason does not describe what was sent, because the client may not be able to reach the source
        // itself.
        Ok(Err(PdpError::WrongBytes(_))) => {
            Err(SourceFailure::Permanent("the source sent other bytes than the piece's".into()))
        }
        Ok(Err(PdpError::Body(_))) => {
            Err(SourceFailure::Transient("the source stalled, or broke off".into()))
        }
        Ok(Err(error)) => {
            tracing::warn!("{error}");
            Err(SourceFailure::Transient(HttpError::from(error).message().into()))
        }
        Err(_) => Err(SourceFailure::Transient("the source is too slow".into())),
    }
}
