//! Fetching pieces from other providers. An attempt tries each source in turn.

use super::jobs::{self, Job};
use crate::{
    Provider, ServiceName,
    error::{Outcome, PdpError},
    ledger::{Books, Check, Pull, PullStatus, now},
    outbound::CallError,
};
use axum::body::Body;
use holdfast_http::HttpError;
use holdfast_primitives::PieceId;
use holdfast_store::Hashed;
use std::time::Duration;

/// In seconds, between attempts. Together they stay well within the five minutes that Synapse waits.
const PAUSES: [u64; 4] = [1, 3, 9, 27];
/// A source gets a minute, and a second more for each this many bytes.
const SLOWEST: u64 = 64 << 10;

pub(super) async fn run(provider: &Provider) {
    jobs::run::<Pull>(provider, &provider.new_pulls).await;
}

/// Why a source did not give the piece, in words for the client.
enum Failure {
    /// It is not asked again.
    Lasting(String),
    Passing(String),
}

impl Job for Pull {
    const AT_ONCE: usize = 8;

    fn due(books: &Books, now: u64, each: usize) -> Outcome<Vec<Self>> {
        Ok(books.due_pulls(now, each)?)
    }

    fn name(&self) -> (i64, ServiceName) {
        (self.id, self.service.clone())
    }

    async fn attempt(mut self, provider: &Provider) -> Outcome<()> {
        let (id, piece) = (self.id, self.piece);
        provider.write(move |books| Ok(books.note_pull_begun(id)?)).await?;
        let done = Pull { status: PullStatus::Complete, reason: None, ..self.clone() };
        let complete = move |books: &Books| {
            Ok(books.add_owner(&done.service, piece).and_then(|()| books.save_pull(&done, None))?)
        };
        if provider.claim(piece, complete.clone()).await? {
            return Ok(());
        }
        for source in std::mem::take(&mut self.sources) {
            self.reason = Some(match fetch(provider, &source, piece).await {
                Ok(hashed) => return provider.keep(hashed, move |books, _| complete(books)).await,
                Err(Failure::Lasting(reason)) => reason,
                Err(Failure::Passing(reason)) => {
                    self.sources.push(source);
                    reason
                }
            });
        }
        let due = PAUSES
            .get(self.attempts as usize)
            .filter(|_| !self.sources.is_empty())
            .map(|pause| now() + pause);
        self.status = if due.is_some() { PullStatus::Retrying } else { PullStatus::Failed };
        self.attempts += 1;
        provider.write(move |books| Ok(books.save_pull(&self, due)?)).await
    }
}

async fn fetch(provider: &Provider, source: &str, piece: PieceId) -> Result<Hashed, Failure> {
    let response = provider.sources.call(source, |request| request).await.map_err(|error| match error {
        CallError::Barred(_) => Failure::Lasting(format!("the source was refused: {error}")),
        _ => Failure::Passing(format!("the source failed: {error}")),
    })?;
    let receive = provider.receive_announced(Body::new(reqwest::Body::from(response)), Check::Piece(piece));
    let limit = Duration::from_secs(60 + piece.raw_size / SLOWEST);
    match tokio::time::timeout(limit, receive).await {
        Ok(Ok(hashed)) => Ok(hashed),
        // What a source sent stays untold, since the client may not be able to reach it by itself.
        Ok(Err(PdpError::WrongBytes(_))) => {
            Err(Failure::Lasting("the source sent other bytes than the piece's".into()))
        }
        Ok(Err(PdpError::Body(_))) => Err(Failure::Passing("the source stalled, or broke off".into())),
        Ok(Err(error)) => {
            tracing::warn!("{error}");
            Err(Failure::Passing(HttpError::from(error).message().into()))
        }
        Err(_) => Err(Failure::Passing("the source is too slow".into())),
    }
}
