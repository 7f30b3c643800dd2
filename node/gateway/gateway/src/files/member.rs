//! The reply for one of a folder's files.

use super::{MemberRequest, http_error};
use crate::download::{self, Fetch};
use axum::{
    body::Body,
    http::{HeaderValue, header::CONTENT_TYPE},
    response::Response,
};
use futures::{FutureExt, TryStreamExt};
use holdfast_encoding::cid_v2;
use holdfast_folder::path;
use holdfast_http::{
    HttpError,
    piece::{Head, body_after},
};
use holdfast_primitives::geometry::SEGMENT_SIZE;

impl MemberRequest<'_> {
    pub(super) async fn file(self, size: u64) -> Result<Response, HttpError> {
        // The URL has the path, so the CID is enough to tell its versions apart.
        let mut head =
            Head::of_immutable("file", &format!("\"{}\"", cid_v2(&self.folder.id())), size, self.headers)?;
        let Some(range) = head.range.clone() else { return Ok(head.with_body(())) };
        head.headers.insert(CONTENT_TYPE, content_type(&self.path));
        if self.is_head || range.is_empty() {
            return Ok(head.with_body(Body::empty()));
        }
        let (folder, path) = (self.folder, self.path);
        let fetch: Fetch = Box::new(move |turn, segments, parts| {
            let (folder, path) = (folder.clone(), path.clone());
            async move { folder.read_to_channel(&path, turn, segments, &parts).await.map_err(http_error) }
                .boxed()
        });
        // Even a small file may have to be rebuilt from a whole segment of its pack.
        let share = self.gateway.memory.share_of(self.address);
        let mut bytes = download::start(fetch, share, size.max(SEGMENT_SIZE), range);
        let first = bytes.try_next().await?.unwrap_or_default();
        Ok(head.with_body(body_after(first, bytes)))
    }
}

/// From the name's extension. The bytes are never looked at.
fn content_type(member: &[u8]) -> HeaderValue {
    let name = String::from_utf8_lossy(path::split_last(member).1);
    match mime_guess::from_path(&*name).first_raw() {
        Some(text) if text.starts_with("text/") && text != "text/html" => {
            HeaderValue::try_from(format!("{text}; charset=utf-8")).expect("a media type is ASCII")
        }
        found => HeaderValue::from_static(found.unwrap_or("application/octet-stream")),
    }
}
