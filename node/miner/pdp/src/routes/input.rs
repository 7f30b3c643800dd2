//! Parses the parts of a request. Invalid input gets a 4xx that says what is wrong.

use crate::{
    error::{PdpError, PdpResult},
    settings::decode_hex,
    submit::TxHash,
};
use axum::extract::{FromRequest, Request};
use holdfast_encoding::parse_cid;
use holdfast_http::LimitedBody;
use holdfast_primitives::PieceId;
use serde::de::DeserializeOwned;

/// Room for some 10,000 sub-pieces.
const MAX_JSON_BYTES: u64 = 1 << 20;

/// A JSON body, whatever its `Content-Type` says. An empty one counts as `{}`.
pub(super) struct JsonBody<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for JsonBody<T> {
    type Rejection = PdpError;

    async fn from_request(request: Request, _: &S) -> PdpResult<Self> {
        let bytes = LimitedBody::new(request.into_body(), MAX_JSON_BYTES)?.collect().await?;
        // The body may be a file that an editor saved as UTF-16 or with a byte order mark.
        let text = holdfast_util::text::decode(&bytes).map_err(bad_body)?;
        serde_json::from_str(if text.trim().is_empty() { "{}" } else { &text }).map(Self).map_err(bad_body)
    }
}

pub(super) fn bad_body(cause: impl std::fmt::Display) -> PdpError {
    PdpError::Invalid(format!("invalid request body: {cause}"))
}

pub(super) fn piece_cid(text: &str) -> PdpResult<PieceId> {
    parse_cid(text).map_err(|error| PdpError::Invalid(format!("invalid pieceCid: {error}")))
}

pub(super) fn number(what: &str, text: &str) -> PdpResult<u64> {
    text.parse().map_err(|_| PdpError::Invalid(format!("invalid {what}: it must be a whole number")))
}

pub(super) fn set_id(text: &str) -> PdpResult<u64> {
    number("set ID", text)
}

pub(super) fn hash(what: &str, text: &str) -> PdpResult<[u8; 32]> {
    let bytes = decode_hex(text).and_then(|bytes| bytes.try_into().ok());
    bytes.ok_or_else(|| PdpError::Invalid(format!("invalid {what}: it must be 64 hex digits")))
}

pub(super) fn format_hash(hash: &TxHash) -> String {
    format!("0x{}", hex::encode(hash))
}
