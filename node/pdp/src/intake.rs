//! Getting a piece into the store and the ledger, whether it was uploaded or pulled.

use crate::{
    MAX_PIECE_SIZE, Provider,
    error::{Outcome, PdpError},
    ledger::{Books, Check},
    parts::{Part, send_parts},
};
use axum::body::Body;
use holdfast_encoding::cid_v2;
use holdfast_http::{Inflow, InflowError};
use holdfast_primitives::{PieceId, proof::MIN_PIECE_SIZE};
use holdfast_store::{Draft, Hashed};
use sha2::{Digest, Sha256};
use std::iter;
use tokio::sync::mpsc;

pub(crate) fn check_size(size: u64) -> Outcome<()> {
    if (MIN_PIECE_SIZE..=MAX_PIECE_SIZE).contains(&size) { Ok(()) } else { Err(PdpError::PieceSize(size)) }
}

impl Provider {
    /// Takes a body that must be what was announced.
    pub(crate) async fn receive_announced(&self, body: Body, check: Check) -> Outcome<Hashed> {
        let inflow = Inflow::new(body, check.size()).map_err(PdpError::from);
        let received = async {
            match inflow? {
                inflow if inflow.announced().is_some_and(|length| length < check.size()) => {
                    Err(wrong_size(check, &inflow.announced().unwrap_or_default().to_string()))
                }
                inflow => self.receive(inflow, Some(check)).await,
            }
        };
        received.await.map_err(|error| match error {
            PdpError::Body(InflowError::TooLarge(_)) => wrong_size(check, "more"),
            other => other,
        })
    }

    /// The bytes are on disk when it returns, and after an error nothing is left of them. One part
    /// is hashed and written while the next comes in.
    pub(crate) async fn receive(&self, inflow: Inflow, check: Option<Check>) -> Outcome<Hashed> {
        let expected = check.as_ref().map(Check::size).or(inflow.announced()).unwrap_or(0);
        let (sender, arrivals) = mpsc::unbounded_channel();
        let write = self.blocking(move |host| write_down(host.store.draft(expected)?, arrivals, check));
        let (written, fed) = tokio::join!(write, send_parts(inflow, sender));
        fed?;
        written
    }

    /// Stores the piece, and then notes it in the ledger; no sweep can come between. `note` learns
    /// whether the store lacked it.
    pub(crate) async fn keep(
        &self,
        hashed: Hashed,
        note: impl FnOnce(&Books, bool) -> Outcome<()> + Send + 'static,
    ) -> Outcome<()> {
        self.blocking(move |host| {
            let (piece, _no_sweep) = (hashed.piece(), host.deleting.blocking_read());
            let is_new = !host.store.contains(&piece)?;
            hashed.commit()?;
            host.ledger.write(|books| note(books, is_new)).inspect_err(|_| host.release([piece]))
        })
        .await
    }

    /// Notes a piece that the store has already, and returns whether it has. One that is damaged counts
    /// as absent, so that sending it again heals it.
    pub(crate) async fn claim(
        &self,
        piece: PieceId,
        note: impl FnOnce(&Books) -> Outcome<()> + Send + 'static,
    ) -> Outcome<bool> {
        self.blocking(move |host| {
            let is_sound = || {
                host.store.is_whole(&piece).inspect_err(|error| tracing::warn!("{error}")).unwrap_or(false)
            };
            if host.ledger.read(|books| books.is_provisional(piece))? || !is_sound() {
                return Ok(false);
            }
            let _no_sweep = host.deleting.blocking_read();
            if host.store.contains(&piece)? { host.ledger.write(note).map(|()| true) } else { Ok(false) }
        })
        .await
    }
}

fn write_down(
    draft: Draft,
    mut arrivals: mpsc::UnboundedReceiver<Part>,
    check: Option<Check>,
) -> Outcome<Hashed> {
    let mut sha256 = matches!(check, Some(Check::Sha256 { .. })).then(Sha256::new);
    let mut has_ended = false;
    let draft = draft.write_all(iter::from_fn(|| arrivals.blocking_recv()).inspect(|part| {
        sha256.iter_mut().for_each(|hasher| hasher.update(part));
        has_ended = part.is_last();
    }))?;
    if !has_ended {
        return Err(PdpError::invalid("the body broke off"));
    }
    let (size, mut hashed) = (draft.received(), draft.finish());
    let wrong_hash = |found: String, expected: String| {
        Err(PdpError::WrongBytes(format!(
            "computed hash does not match the expected hash: {found} != {expected}"
        )))
    };
    match (check, sha256.map(Sha256::finalize)) {
        (Some(check), _) if size != check.size() => Err(wrong_size(check, &size.to_string())),
        (Some(Check::Piece(piece)), _) if hashed.piece() != piece => {
            wrong_hash(cid_v2(&hashed.piece()).to_string(), cid_v2(&piece).to_string())
        }
        (Some(Check::Sha256 { digest, .. }), Some(found)) if found[..] != digest => {
            wrong_hash(hex::encode(found), hex::encode(digest))
        }
        _ => check_size(size),
    }?;
    hashed.sync()?;
    Ok(hashed)
}

fn wrong_size(check: Check, found: &str) -> PdpError {
    PdpError::WrongBytes(format!(
        "piece size does not match the expected size: expected {} bytes, got {found}",
        check.size()
    ))
}
