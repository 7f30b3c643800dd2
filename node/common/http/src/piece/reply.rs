//! The steps from a request for a piece to its reply.

use super::{
    Head, PieceGateway, VerifiedStream,
    media::{Media, SNIFF_LEN},
};
use crate::{ClientAddr, HttpError};
use axum::{
    body::Body,
    http::{HeaderMap, HeaderValue, Method, StatusCode, header::*},
    response::Response,
};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, future, stream};
use holdfast_encoding::{CidError, PieceName, cid_v2};
use holdfast_primitives::{PieceId, declaration::MAX_FILE_NAME};
use std::ops::Range;

/// The `Cache-Control` of what is named by its hash.
pub const IMMUTABLE: &str = "public, max-age=29030400, immutable";

impl PieceGateway {
    pub(super) async fn respond(
        &self,
        client: Option<ClientAddr>,
        method: Method,
        cid: &str,
        filename: Option<String>,
        request: &HeaderMap,
    ) -> Result<Response, HttpError> {
        let name: PieceName = cid.parse().map_err(|error: CidError| match error.is_sealed() {
            true => HttpError::new(StatusCode::NOT_FOUND, "that is a CommR, and nothing here is sealed"),
            false => HttpError::new(StatusCode::BAD_REQUEST, error),
        })?;
        let disposition =
            filename.filter(|name| !name.is_empty()).map(|name| attachment_header(&name)).transpose()?;
        self.denylist.check(name).await?;
        let late = |_| {
            let limit = humantime::format_duration(self.timeout);
            HttpError::new(StatusCode::GATEWAY_TIMEOUT, format!("{name} could not be fetched within {limit}"))
        };
        let mut reply = tokio::time::timeout(self.timeout, self.reply(client, method, name, request))
            .await
            .map_err(late)??;
        if let Some(disposition) = disposition {
            reply.headers_mut().insert(CONTENT_DISPOSITION, disposition);
        }
        Ok(reply)
    }

    async fn reply(
        &self,
        client: Option<ClientAddr>,
        method: Method,
        name: PieceName,
        request: &HeaderMap,
    ) -> Result<Response, HttpError> {
        let unknown = || HttpError::new(StatusCode::NOT_FOUND, format!("piece {name} not found"));
        let piece = self.pieces.find(name).await?.ok_or_else(unknown)?;
        // Always the v2 CID, since a v1 can come to stand for a piece with more zeros.
        let etag = format!("\"{}\"", cid_v2(&piece));
        let mut head = Head::of_immutable("piece", &etag, piece.raw_size, request)?;
        let Some(range) = head.range.clone() else { return Ok(head.with_body(())) };
        let (media, body) = if range.is_empty() {
            (Media::Bytes, Body::empty())
        } else if method == Method::HEAD {
            (self.sniff(client, piece).await?, Body::empty())
        } else {
            self.download(client, piece, range).await?
        };
        head.headers.insert(CONTENT_TYPE, value(media.content_type()));
        head.headers.insert(
            CONTENT_DISPOSITION,
            value(&format!("attachment; filename=\"{name}{}\"", media.extension())),
        );
        Ok(head.with_body(body))
    }

    /// Waits for the first bytes, so that a piece that cannot be read gets a status that says so.
    async fn download(
        &self,
        client: Option<ClientAddr>,
        piece: PieceId,
        range: Range<u64>,
    ) -> Result<(Media, Body), HttpError> {
        let has_start = range.start == 0 && range.end >= piece.raw_size.min(SNIFF_LEN);
        let mut known = self.media.lock().get(&piece).copied();
        if known.is_none() && !has_start {
            // A range that can be read is served even if the piece's start cannot.
            known = Some(self.sniff(client, piece).await.unwrap_or(Media::Bytes));
        }
        let mut rest = self.pieces.read_for(client, piece, range);
        let first = rest.try_next().await?.unwrap_or_default();
        let media = known.unwrap_or_else(|| self.remember_media(piece, &first));
        Ok((media, body_after(first, rest)))
    }

    async fn sniff(&self, client: Option<ClientAddr>, piece: PieceId) -> Result<Media, HttpError> {
        let start = self.pieces.read_for(client, piece, 0..piece.raw_size.min(SNIFF_LEN)).try_next().await?;
        Ok(self.remember_media(piece, &start.unwrap_or_default()))
    }

    fn remember_media(&self, piece: PieceId, start: &[u8]) -> Media {
        let media = Media::of(start);
        self.media.lock().put(piece, media);
        media
    }
}

/// A body whose first bytes have been waited for.
pub fn body_after(first: Bytes, rest: VerifiedStream) -> Body {
    // The server drops what it has queued when a body fails. A pause lets it send that first, so that the
    // client gets the head with its trace id.
    let pause = async |item: Result<_, HttpError>| {
        if item.is_err() {
            tokio::task::yield_now().await;
        }
        item
    };
    Body::from_stream(stream::once(future::ok(first)).chain(rest).then(pause))
}

/// A `Content-Disposition` with the name in both forms of RFC 6266. Browsers read `filename*`, in which no
/// character means anything. curl reads only `filename`, which gets `_` for whatever could.
pub fn attachment_header(name: &str) -> Result<HeaderValue, HttpError> {
    if name.len() > MAX_FILE_NAME as usize {
        return Err(HttpError::new(
            StatusCode::BAD_REQUEST,
            format!("a file name has at most {MAX_FILE_NAME} bytes"),
        ));
    }
    let escape = |byte: u8| match byte {
        b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'.' | b'-' | b'_' => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    let simplify = |(at, character): (usize, char)| match character {
        '.' if at == 0 => '_',
        '"' | '%' | '/' | ';' | '\\' => '_',
        ' '..='~' => character,
        _ => '_',
    };
    let plain: String = name.char_indices().map(simplify).collect();
    let exact: String = name.bytes().map(escape).collect();
    Ok(value(&format!("attachment; filename=\"{plain}\"; filename*=UTF-8''{exact}")))
}

fn value(text: &str) -> HeaderValue {
    HeaderValue::from_str(text).expect("it is made of constants, numbers, CIDs and escapes")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_name_has_a_plain_form_for_curl() {
        for (name, plain, exact) in
            [("photo.jpg", "photo.jpg", "photo.jpg"), ("../a\\b c%", "_._a_b c_", "..%2Fa%5Cb%20c%25")]
        {
            let expected = format!("attachment; filename=\"{plain}\"; filename*=UTF-8''{exact}");
            assert_eq!(attachment_header(name).unwrap(), expected);
        }
    }
}
