//! Writes an uploaded or pulled piece to the store, and records it in the ledger.

use crate::{
    MAX_PIECE_SIZE, Provider,
    body_chunks::{BodyChunk, send_chunks},
    error::{PdpError, PdpResult},
    ledger::{LedgerTx, PieceCheck},
};
use axum::body::Body;
use holdfast_encoding::cid_v2;
use holdfast_http::{BodyError, LimitedBody};
use holdfast_primitives::{PieceId, proof::MIN_PIECE_SIZE};
use holdfast_store::{HashedPiece, PieceWriter};
use sha2::{Digest, Sha256};
use std::iter;
use tokio::sync::mpsc;

pub(crate) fn check_size(size: u64) -> PdpResult<()> {
    if (MIN_PIECE_SIZE..=MAX_PIECE_SIZE).contains(&size) { Ok(()) } else { Err(PdpError::PieceSize(size)) }
}

impl Provider {
    /// Receives a body that must match the announced size and hash.
    pub(crate) async fn receive_announced(&self, body: Body, check: PieceCheck) -> PdpResult<HashedPiece> {
        let body = LimitedBody::new(body, check.size()).map_err(PdpError::from);
        let received = async {
            match body? {
                body if body.announced().is_some_and(|length| length < check.size()) => {
                    Err(wrong_size(check, &body.announced().unwrap_or_default().to_string()))
                }
                // Its size has counted against the quota since it was announced.
                body => self.receive(body, Some(check), |_| Ok(())).await,
            }
        };
        received.await.map_err(|error| match error {
            PdpError::Body(BodyError::TooLarge(_)) => wrong_size(check, "more"),
            other => other,
        })
    }

    /// On success the bytes are on disk; after an error nothing is left of them. Each chunk is hashed and
    /// written while the next one arrives. `reserve` may block, and is given each total before it is written.
    pub(crate) async fn receive(
        &self,
        body: LimitedBody,
        check: Option<PieceCheck>,
        mut reserve: impl FnMut(u64) -> PdpResult<()> + Send + 'static,
    ) -> PdpResult<HashedPiece> {
        let expected = check.as_ref().map(PieceCheck::size).or(body.announced()).unwrap_or(0);
        let (sender, chunks) = mpsc::unbounded_channel();
        let write = self.blocking(move |miner| {
            reserve(expected)?;
            write_and_verify(miner.store.writer(expected)?, chunks, check, reserve)
        });
        let (written, sent) = tokio::join!(write, send_chunks(body, sender));
        sent?;
        written
    }

    /// Commits the piece to the store and then calls `record`, with no sweep in between. `record` is told
    /// whether the piece is new to the store.
    pub(crate) async fn store_piece(
        &self,
        hashed: HashedPiece,
        record: impl FnOnce(&LedgerTx, bool) -> PdpResult<()> + Send + 'static,
    ) -> PdpResult<()> {
        self.blocking(move |miner| {
            let (piece, _no_sweep) = (hashed.piece(), miner.deleting.blocking_read());
            let is_new = !miner.store.contains(&piece)?;
            hashed.commit()?;
            miner.ledger.write(|tx| record(tx, is_new)).inspect_err(|_| miner.release([piece]))
        })
        .await
    }

    /// Calls `record` if the store already has the piece, and returns whether it has. A damaged piece counts
    /// as absent, so that uploading it again repairs it.
    pub(crate) async fn claim_existing(
        &self,
        piece: PieceId,
        record: impl FnOnce(&LedgerTx) -> PdpResult<()> + Send + 'static,
    ) -> PdpResult<bool> {
        self.blocking(move |miner| {
            let is_intact = || {
                miner.store.is_intact(&piece).inspect_err(|error| tracing::warn!("{error}")).unwrap_or(false)
            };
            if miner.ledger.read(|tx| tx.is_provisional(piece))? || !is_intact() {
                return Ok(false);
            }
            let _no_sweep = miner.deleting.blocking_read();
            if miner.store.contains(&piece)? { miner.ledger.write(record).map(|()| true) } else { Ok(false) }
        })
        .await
    }
}

fn write_and_verify(
    writer: PieceWriter,
    mut chunks: mpsc::UnboundedReceiver<BodyChunk>,
    check: Option<PieceCheck>,
    mut reserve: impl FnMut(u64) -> PdpResult<()>,
) -> PdpResult<HashedPiece> {
    let mut sha256 = matches!(check, Some(PieceCheck::Sha256 { .. })).then(Sha256::new);
    let (mut has_ended, mut total, mut refusal) = (false, 0, None);
    let reserved = iter::from_fn(|| chunks.blocking_recv()).take_while(|chunk| {
        total += chunk.as_ref().len() as u64;
        refusal = reserve(total).err();
        refusal.is_none()
    });
    let writer = writer.write_all(reserved.inspect(|chunk| {
        sha256.iter_mut().for_each(|hasher| hasher.update(chunk));
        has_ended = chunk.is_last();
    }))?;
    if let Some(refusal) = refusal {
        return Err(refusal);
    }
    if !has_ended {
        return Err(PdpError::invalid("the body broke off"));
    }
    let (size, mut hashed) = (writer.received(), writer.finish());
    let wrong_hash = |found: String, expected: String| {
        Err(PdpError::WrongBytes(format!(
            "computed hash does not match the expected hash: {found} != {expected}"
        )))
    };
    match (check, sha256.map(Sha256::finalize)) {
        (Some(check), _) if size != check.size() => Err(wrong_size(check, &size.to_string())),
        (Some(PieceCheck::Piece(piece)), _) if hashed.piece() != piece => {
            wrong_hash(cid_v2(&hashed.piece()).to_string(), cid_v2(&piece).to_string())
        }
        (Some(PieceCheck::Sha256 { digest, .. }), Some(found)) if found[..] != digest => {
            wrong_hash(hex::encode(found), hex::encode(digest))
        }
        _ => check_size(size),
    }?;
    hashed.sync()?;
    Ok(hashed)
}

fn wrong_size(check: PieceCheck, found: &str) -> PdpError {
    PdpError::WrongBytes(format!(
        "piece size does not match the expected size: expected {} bytes, got {found}",
        check.size()
    ))
}
