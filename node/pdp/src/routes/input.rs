//! Reading the parts of a request. Whatever is wrong with one gets a 4xx that says so.

use crate::{
    changes::TxHash,
    error::{Outcome, PdpError},
    settings::unhex,
};
use axum::extract::{FromRequest, Request};
use holdfast_encoding::parse_cid;
use holdfast_http::Inflow;
use holdfast_primitives::PieceId;
use serde::de::DeserializeOwned;

/// Room for some 10,000 sub-pieces.
const MOST_JSON_BYTES: u64 = 1 << 20;

/// A JSON body, whatever its `Content-Type` says. An empty one counts as `{}`.
pub(super) struct JsonBody<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for JsonBody<T> {
    type Rejection = PdpError;

    async fn from_request(request: Request, _: &S) -> Outcome<Self> {
        let bytes = Inflow::new(request.into_body(), MOST_JSON_BYTES)?.collect().await?;
        // It may be a file that someone saved and gave to curl.
        let text = holdfast_chain::text::decode(&bytes).map_err(bad_body)?;
        serde_json::from_str(if text.trim().is_empty() { "{}" } else { &text }).map(Self).map_err(bad_body)
    }
}

pub(super) fn bad_body(cause: impl std::fmt::Display) -> PdpError {
    PdpError::Invalid(format!("invalid request body: {cause}"))
}

pub(super) fn piece_cid(text: &str) -> Outcome<PieceId> {
    parse_cid(text).map_err(|error| PdpError::Invalid(format!("invalid pieceCid: {error}")))
}

pub(super) fn number(what: &str, text: &str) -> Outcome<u64> {
    text.parse().map_err(|_| PdpError::Invalid(format!("invalid {what}: it must be a whole number")))
}

pub(super) fn set_id(text: &str) -> Outcome<u64> {
    number("set ID", text)
}

pub(super) fn hash(what: &str, text: &str) -> Outcome<[u8; 32]> {
    let bytes = unhex(text).and_then(|bytes| bytes.try_into().ok());
    bytes.ok_or_else(|| PdpError::Invalid(format!("invalid {what}: it must be 64 hex digits")))
}

pub(super) fn shown(hash: &TxHash) -> String {
    format!("0x{}", hex::encode(hash))
}
