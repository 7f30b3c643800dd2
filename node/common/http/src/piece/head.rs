//! The head of a reply for bytes that never change, after the request's conditions and range.

use super::{
    IMMUTABLE,
    conditions::{self, Decision, MODIFIED},
};
use crate::{HttpError, Ranges};
use axum::{
    http::{HeaderMap, HeaderValue, StatusCode, header::*},
    response::{IntoResponse, Response},
};
use std::ops::Range;

#[non_exhaustive]
pub struct Head {
    pub status: StatusCode,
    pub headers: HeaderMap,
    /// The bytes to send. `None` if the client's copy is current.
    pub range: Option<Range<u64>>,
}

impl Head {
    /// `etag` has its quotes, and `what` names the thing in an error.
    pub fn of_immutable(what: &str, etag: &str, size: u64, request: &HeaderMap) -> Result<Self, HttpError> {
        let mut headers = HeaderMap::from_iter([
            (ETAG, HeaderValue::from_str(etag).map_err(HttpError::internal)?),
            (CACHE_CONTROL, HeaderValue::from_static(IMMUTABLE)),
            (LAST_MODIFIED, HeaderValue::from_static(MODIFIED)),
            (ACCEPT_RANGES, HeaderValue::from_static("bytes")),
        ]);
        let selection = match conditions::decide(request, etag) {
            Decision::NotModified => {
                return Ok(Self { status: StatusCode::NOT_MODIFIED, headers, range: None });
            }
            Decision::Failed => {
                return Err(HttpError::new(
                    StatusCode::PRECONDITION_FAILED,
                    format!("the {what}'s ETag is {etag}"),
                ));
            }
            Decision::SendAll => Ranges::Whole,
            Decision::SendRange => Ranges::of(request.get(RANGE), size),
        };
        let (status, range) = selection.into_reply(what, size, &mut headers)?;
        Ok(Self { status, headers, range: Some(range) })
    }

    pub fn with_body(self, body: impl IntoResponse) -> Response {
        (self.status, self.headers, body).into_response()
    }
}
