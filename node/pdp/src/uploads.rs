//! The steps of a classic upload, which is announced first, and of a streaming one, which is named last.

use crate::{
    MAX_PIECE_SIZE, Provider, ServiceName,
    error::{Outcome, PdpError},
    intake::check_size,
    ledger::{Books, Check, Upload},
};
use axum::body::{Body, HttpBody};
use base64::{Engine, prelude::BASE64_STANDARD};
use holdfast_encoding::{cid_v1, cid_v2};
use holdfast_http::{Inflow, InflowError};
use holdfast_primitives::PieceId;
use serde_json::json;
use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

pub(crate) const COMMP: &str = "sha2-256-trunc254-padded";
pub(crate) const SHA256: &str = "sha2-256";

/// Requests on uploads at once. No one service can take them all.
const MOST_IN_USE: usize = 128;
const MOST_OF_ONE_SERVICE: usize = 64;

pub(crate) enum Announced {
    Held(PieceId),
    /// The id under which the bytes are awaited.
    Awaited(String),
}

impl Provider {
    pub(crate) async fn announce(
        &self,
        service: ServiceName,
        check: Check,
        notify: Option<String>,
    ) -> Outcome<Announced> {
        check_size(check.size())?;
        let upload = Upload::new(service.clone(), Some(check), self.vet_notify(service, notify).await?);
        if let Some(piece) = self.read(move |books| Ok(books.piece_of_check(check)?)).await? {
            let upload = upload.clone();
            if self
                .claim(piece, move |books| {
                    books.within_limits(&upload.service, || finish(books, &upload, piece))
                })
                .await?
            {
                self.new_notifications.notify_one();
                return Ok(Announced::Held(piece));
            }
        }
        self.open_upload(upload).await.map(Announced::Awaited)
    }

    pub(crate) async fn open_upload(&self, upload: Upload) -> Outcome<String> {
        self.write(move |books| books.open_upload(&upload).map(|()| upload.id)).await
    }

    /// The id is all the authority that it takes, since only the announced bytes will do.
    pub(crate) async fn put_announced(self, id: String, body: Body) -> Outcome<()> {
        let (upload, _in_use) = self.take_up(id, |upload| upload.check.is_some()).await?;
        let Some(check) = upload.check.filter(|_| !upload.is_done) else {
            return Err(PdpError::Conflict("data has already been uploaded"));
        };
        if body.size_hint().lower() > MAX_PIECE_SIZE {
            return Err(InflowError::TooLarge(MAX_PIECE_SIZE).into());
        }
        let hashed = self.receive_announced(body, check).await?;
        let piece = hashed.piece();
        self.keep(hashed, move |books, _| finish(books, &upload, piece)).await?;
        self.new_notifications.notify_one();
        Ok(())
    }

    pub(crate) async fn put_streamed(self, service: ServiceName, id: String, body: Body) -> Outcome<()> {
        let (upload, _in_use) = self.take_up_streaming(service, id).await?;
        if upload.is_done {
            return Err(PdpError::Conflict("the upload has been finalized"));
        }
        let (earlier, asking) = (upload.received, upload.clone());
        let room = self.read(move |books| Ok(books.room_for(&asking)?)).await?;
        let is_oversized = body.size_hint().lower() > MAX_PIECE_SIZE;
        let limit = if is_oversized { MAX_PIECE_SIZE } else { room.min(MAX_PIECE_SIZE) };
        let received = async { self.receive(Inflow::new(body, limit)?, None).await };
        let hashed = received.await.map_err(|error| match error {
            PdpError::Body(InflowError::TooLarge(..MAX_PIECE_SIZE)) => {
                PdpError::Quota(format!("service {} has room for {room} more bytes", upload.service))
            }
            other => other,
        })?;
        let piece = hashed.piece();
        self.keep(hashed, move |books, is_new| books.note_received(&upload, piece, is_new)).await?;
        self.host.release(earlier);
        Ok(())
    }

    /// It may be repeated, and a refusal leaves the upload as it was.
    pub(crate) async fn finalize(
        self,
        service: ServiceName,
        id: String,
        piece: PieceId,
        notify: Option<String>,
    ) -> Outcome<()> {
        let (mut upload, _in_use) = self.take_up_streaming(service.clone(), id).await?;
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
            upload.notify = self.vet_notify(service, notify).await?;
            self.blocking(move |host| match host.store.contains(&piece)? {
                true => host.ledger.write(|books| finish(books, &upload, piece)),
                false => Err(PdpError::Conflict("the miner has lost the uploaded data; send it again")),
            })
            .await?;
            self.new_notifications.notify_one();
        }
        Ok(())
    }

    async fn vet_notify(&self, service: ServiceName, url: Option<String>) -> Outcome<Option<String>> {
        let Some(url) = url.filter(|url| !url.is_empty()) else { return Ok(None) };
        self.listeners.vet("notify URL", &url).await?;
        self.read(move |books| books.check_room_to_notify(&service).map(|()| Some(url))).await
    }

    async fn take_up_streaming(&self, service: ServiceName, id: String) -> Outcome<(Upload, Use)> {
        self.take_up(id, |upload| upload.check.is_none() && upload.service == service).await
    }

    /// Gives the caller the sole use of an upload that `is_theirs`.
    async fn take_up(&self, id: String, is_theirs: impl FnOnce(&Upload) -> bool) -> Outcome<(Upload, Use)> {
        let id =
            uuid::Uuid::parse_str(&id).map_err(|_| PdpError::invalid("invalid upload UUID"))?.to_string();
        let unknown = || PdpError::NotFound("upload UUID".into());
        let upload =
            self.read(move |books| Ok(books.upload(&id)?)).await?.filter(is_theirs).ok_or_else(unknown)?;
        let in_use = self.in_use.take(&upload)?;
        // It may have changed before it was taken. As a write, this also waits for a tidying that drops it.
        let upload = self.write(move |books| Ok(books.upload(&upload.id)?)).await?.ok_or_else(unknown)?;
        Ok((upload, in_use))
    }
}

fn finish(books: &Books, upload: &Upload, piece: PieceId) -> Outcome<()> {
    books.close_upload(&upload.id, piece)?;
    books.add_owner(&upload.service, piece)?;
    let (codec, hash) = match upload.check {
        Some(Check::Sha256 { digest, .. }) => books.note_digest(&digest, piece).map(|()| (SHA256, digest))?,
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
    Ok(books.queue_notification(&upload.service, url, &body.to_string())?)
}

/// The uploads that a request is working on, by id.
#[derive(Clone, Default)]
pub(crate) struct InUse(Arc<Mutex<HashMap<String, ServiceName>>>);

struct Use {
    all: InUse,
    id: String,
}

impl InUse {
    pub fn contains(&self, id: &str) -> bool {
        self.lock().contains_key(id)
    }

    fn take(&self, Upload { id, service, .. }: &Upload) -> Outcome<Use> {
        let mut all = self.lock();
        if all.contains_key(id) {
            return Err(PdpError::Conflict("another request is working on this upload"));
        }
        if all.len() >= MOST_IN_USE
            || all.values().filter(|other| *other == service).count() >= MOST_OF_ONE_SERVICE
        {
            return Err(PdpError::busy("too many uploads are in progress", 5));
        }
        all.insert(id.clone(), service.clone());
        Ok(Use { all: self.clone(), id: id.clone() })
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, ServiceName>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Use {
    fn drop(&mut self) {
        self.all.lock().remove(&self.id);
    }
}
