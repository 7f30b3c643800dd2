//! The steps of a classic upload, whose hash is announced first, and of a streaming upload, whose CID comes
//! last.

use crate::{
    MAX_PIECE_SIZE, Provider, ServiceName,
    error::{PdpError, PdpResult},
    ledger::{LedgerTx, PieceCheck, Upload},
    receive::check_size,
    upload_locks::UploadGuard,
};
use axum::body::{Body, HttpBody};
use base64::{Engine, prelude::BASE64_STANDARD};
use holdfast_encoding::{cid_v1, cid_v2};
use holdfast_http::{BodyError, LimitedBody};
use holdfast_primitives::PieceId;
use holdfast_util::worker::log_failure;
use serde_json::json;

pub(crate) const COMMP: &str = "sha2-256-trunc254-padded";
pub(crate) const SHA256: &str = "sha2-256";

pub(crate) enum AnnounceOutcome {
    AlreadyStored(PieceId),
    /// The id of the upload that awaits the bytes.
    UploadOpened(String),
}

impl Provider {
    pub(crate) async fn announce(
        &self,
        service: ServiceName,
        check: PieceCheck,
        notify: Option<String>,
    ) -> PdpResult<AnnounceOutcome> {
        check_size(check.size())?;
        let upload =
            Upload::new(service.clone(), Some(check), self.validate_notify_url(service, notify).await?);
        if let Some(piece) = self.read(move |tx| Ok(tx.piece_of_check(check)?)).await? {
            let upload = upload.clone();
            if self
                .claim_existing(piece, move |tx| {
                    tx.within_limits(&upload.service, || complete_upload(tx, &upload, piece))
                })
                .await?
            {
                self.new_notifications.notify_one();
                return Ok(AnnounceOutcome::AlreadyStored(piece));
            }
        }
        self.open_upload(upload).await.map(AnnounceOutcome::UploadOpened)
    }

    pub(crate) async fn open_upload(&self, upload: Upload) -> PdpResult<String> {
        self.write(move |tx| tx.open_upload(&upload).map(|()| upload.id)).await
    }

    /// Needs no token: the id is enough, because only the announced bytes are accepted.
    pub(crate) async fn put_announced(self, id: String, body: Body) -> PdpResult<()> {
        let (upload, _guard) = self.lock_upload(id, |upload| upload.check.is_some()).await?;
        let Some(check) = upload.check.filter(|_| !upload.is_done) else {
            return Err(PdpError::Conflict("data has already been uploaded"));
        };
        if body.size_hint().lower() > MAX_PIECE_SIZE {
            return Err(BodyError::TooLarge(MAX_PIECE_SIZE).into());
        }
        let hashed = self.receive_announced(body, check).await?;
        let piece = hashed.piece();
        self.store_piece(hashed, move |tx, _| complete_upload(tx, &upload, piece)).await?;
        self.new_notifications.notify_one();
        Ok(())
    }

    pub(crate) async fn put_streamed(self, service: ServiceName, id: String, body: Body) -> PdpResult<()> {
        let (upload, _guard) = self.lock_streaming_upload(service, id).await?;
        if upload.is_done {
            return Err(PdpError::Conflict("the upload has been finalized"));
        }
        let body = LimitedBody::new(body, MAX_PIECE_SIZE)?;
        let outcome = self.store_stream(upload.clone(), body).await;
        if outcome.is_ok() {
            self.miner.release(upload.received);
        } else {
            log_failure(self.write(move |tx| Ok(tx.release_stream(&upload)?)).await);
        }
        outcome
    }

    /// No byte reaches the disk before it counts against the quota.
    async fn store_stream(&self, upload: Upload, body: LimitedBody) -> PdpResult<()> {
        let (ledger, stream, mut reserved) = (self.miner.ledger.clone(), upload.clone(), 0);
        let reserve = move |bytes: u64| -> PdpResult<()> {
            if bytes > reserved {
                reserved = ledger.write(|tx| tx.reserve_for_stream(&stream, bytes))?;
            }
            Ok(())
        };
        let hashed = self.receive(body, None, reserve).await?;
        let piece = hashed.piece();
        self.store_piece(hashed, move |tx, is_new| tx.save_received(&upload, piece, is_new)).await
    }

    /// Safe to repeat. An error leaves the upload unchanged.
    pub(crate) async fn finalize(
        self,
        service: ServiceName,
        id: String,
        piece: PieceId,
        notify: Option<String>,
    ) -> PdpResult<()> {
        let (mut upload, _guard) = self.lock_streaming_upload(service.clone(), id).await?;
        let found = upload.received.ok_or_else(|| PdpError::invalid("no data has been uploaded"))?;
        if found.raw_size != piece.raw_size {
            let (uploaded, named) = (found.raw_size, piece.raw_size);
            return Err(PdpError::Invalid(format!(
                "size mismatch: {uploaded} bytes were uploaded, and pieceCid has {named}"
            )));
        }
        if found != piece {
            return Err(PdpError::Invalid(format!(
                "pieceCid does not match the uploaded data, which is {}",
                cid_v2(&found)
            )));
        }
        if !upload.is_done {
            upload.notify = self.validate_notify_url(service, notify).await?;
            self.blocking(move |miner| match miner.store.contains(&piece)? {
                true => miner.ledger.write(|tx| complete_upload(tx, &upload, piece)),
                false => Err(PdpError::Conflict("the miner has lost the uploaded data; send it again")),
            })
            .await?;
            self.new_notifications.notify_one();
        }
        Ok(())
    }

    async fn validate_notify_url(
        &self,
        service: ServiceName,
        url: Option<String>,
    ) -> PdpResult<Option<String>> {
        let Some(url) = url.filter(|url| !url.is_empty()) else { return Ok(None) };
        self.notify_client.validate_url("notify URL", &url).await?;
        self.read(move |tx| tx.check_notification_backlog(&service).map(|()| Some(url))).await
    }

    async fn lock_streaming_upload(
        &self,
        service: ServiceName,
        id: String,
    ) -> PdpResult<(Upload, UploadGuard)> {
        self.lock_upload(id, |upload| upload.check.is_none() && upload.service == service).await
    }

    /// Gives the caller exclusive use of the upload, if it satisfies `is_theirs`.
    async fn lock_upload(
        &self,
        id: String,
        is_theirs: impl FnOnce(&Upload) -> bool,
    ) -> PdpResult<(Upload, UploadGuard)> {
        let id =
            uuid::Uuid::parse_str(&id).map_err(|_| PdpError::invalid("invalid upload UUID"))?.to_string();
        let unknown = || PdpError::NotFound("upload UUID".into());
        let upload = self.read(move |tx| Ok(tx.upload(&id)?)).await?.filter(is_theirs).ok_or_else(unknown)?;
        let guard = self.upload_locks.try_lock(&upload)?;
        // The upload may have changed before it was locked. Reading it in a write transaction also waits for
        // a cleanup that is dropping it.
        let upload = self.write(move |tx| Ok(tx.upload(&upload.id)?)).await?.ok_or_else(unknown)?;
        Ok((upload, guard))
    }
}

fn complete_upload(tx: &LedgerTx, upload: &Upload, piece: PieceId) -> PdpResult<()> {
    tx.close_upload(&upload.id, piece)?;
    tx.add_owner(&upload.service, piece)?;
    let (codec, hash) = match upload.check {
        Some(PieceCheck::Sha256 { digest, .. }) => {
            tx.save_digest(&digest, piece).map(|()| (SHA256, digest))?
        }
        _ => (COMMP, piece.root),
    };
    let Some(url) = &upload.notify else { return Ok(()) };
    let body = json!({
        "id": upload.id,
        "service": upload.service.as_str(),
        "pieceCID": cid_v2(&piece).to_string(),
        "piece_cid": cid_v1(&piece).to_string(),
        "notify_url": url,
        "check_hash_codec": codec,
        "check_hash": BASE64_STANDARD.encode(hash),
    });
    Ok(tx.queue_notification(&upload.service, url, &body.to_string())?)
}
