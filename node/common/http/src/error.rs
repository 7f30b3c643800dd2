//! An error as the client gets it: a status, and its cause in plain text.

use axum::{
    http::{
        HeaderName, HeaderValue, StatusCode,
        header::{CONTENT_RANGE, RETRY_AFTER},
    },
    response::{IntoResponse, Response},
};
use std::{fmt::Display, time::Duration};

#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", detail.as_ref().unwrap_or(message))]
pub struct HttpError {
    status: StatusCode,
    message: String,
    /// What only the log gets, such as paths and miners' addresses.
    detail: Option<String>,
    header: Option<Box<(HeaderName, HeaderValue)>>,
}

impl HttpError {
    pub fn new(status: StatusCode, message: impl Display) -> Self {
        Self { status, message: message.to_string(), detail: None, header: None }
    }

    /// A fault of the server's own. The client learns only the trace id under which it is logged.
    pub fn internal(cause: impl Display) -> Self {
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "the server failed; its log has the cause under X-Trace-Id",
        )
        .logged_as(cause)
    }

    pub fn no_route() -> Self {
        Self::new(StatusCode::NOT_FOUND, "no such route; /openapi.json lists them")
    }

    /// `role` is `"miner"` or `"gateway"`. The cause, which may have paths, goes only to the log.
    pub fn disk_full(role: &str, cause: impl Display) -> Self {
        let message = format!("the {role}'s disk is full; try again once its operator has made room");
        Self::new(StatusCode::INSUFFICIENT_STORAGE, message).logged_as(cause)
    }

    pub fn busy(message: impl Display, retry_after: Duration) -> Self {
        let seconds = retry_after.as_millis().div_ceil(1_000).max(1) as u64;
        Self::new(StatusCode::TOO_MANY_REQUESTS, message).with_header(RETRY_AFTER, seconds.into())
    }

    pub fn unsatisfiable(message: impl Display, size: u64) -> Self {
        let range = HeaderValue::try_from(format!("bytes */{size}")).expect("digits suit a header");
        Self::new(StatusCode::RANGE_NOT_SATISFIABLE, message).with_header(CONTENT_RANGE, range)
    }

    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// What a client may be told.
    pub fn message(&self) -> &str {
        &self.message
    }

    pub fn logged_as(self, detail: impl Display) -> Self {
        Self { detail: Some(detail.to_string()), ..self }
    }

    pub fn with_header(self, name: HeaderName, value: HeaderValue) -> Self {
        Self { header: Some(Box::new((name, value))), ..self }
    }
}

impl From<tokio::task::JoinError> for HttpError {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}

impl IntoResponse for HttpError {
    fn into_response(mut self) -> Response {
        let mut response = (self.status, format!("{}\n", self.message)).into_response();
        response.headers_mut().extend(self.header.take().map(|header| *header));
        response.extensions_mut().insert(self);
        response
    }
}
