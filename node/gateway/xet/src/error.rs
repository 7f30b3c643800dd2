//! The service's errors, and the one place that maps each to an HTTP status.

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use holdfast_client::{ClientError, DecryptError};
use holdfast_http::{BodyError, HttpError};
use holdfast_objects::{ObjectError, bank_http_error};
use holdfast_util::fs::is_disk_full;
use holdfast_xet_format::{Hash, HashError, ShardError, XorbError};
use std::{io, sync::Arc, time::Duration};

pub(crate) type XetResult<T> = Result<T, XetError>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum XetError {
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Hash(#[from] HashError),
    #[error(transparent)]
    Xorb(#[from] XorbError),
    #[error(transparent)]
    Shard(#[from] ShardError),
    #[error(transparent)]
    Body(#[from] BodyError),

    #[error("{0}")]
    Token(&'static str),
    #[error("{0}")]
    Forbidden(&'static str),
    #[error("{0} {1} not found")]
    NotFound(&'static str, Hash),
    #[error("the range is not within {within}")]
    Range { within: &'static str, size: u64 },
    #[error("{0}")]
    Busy(&'static str),

    #[error("xorb {xorb} cannot be read from the miners: {cause}")]
    Unreadable { xorb: Hash, cause: Box<XetError> },
    #[error("{0}")]
    Damaged(&'static str),
    #[error(transparent)]
    Bank(#[from] ClientError),
    #[error(transparent)]
    Objects(ObjectError),
    #[error("the gateway's disk failed: {0}")]
    Disk(#[from] io::Error),
    #[error("the index failed: {0}")]
    Index(rusqlite::Error),
    #[error("no room for the index: {0}")]
    IndexFull(rusqlite::Error),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
    /// From the repositories.
    #[error(transparent)]
    Http(#[from] HttpError),
    /// The error of work that several requests waited for.
    #[error(transparent)]
    Shared(#[from] Arc<XetError>),
}

/// It converts right after the failure, while `errno` still has the cause.
impl From<rusqlite::Error> for XetError {
    fn from(error: rusqlite::Error) -> Self {
        if holdfast_schema::is_disk_full(&error) { Self::IndexFull(error) } else { Self::Index(error) }
    }
}

impl From<ObjectError> for XetError {
    fn from(error: ObjectError) -> Self {
        match error {
            ObjectError::Bank(error) => Self::Bank(error),
            error => Self::Objects(error),
        }
    }
}

impl From<DecryptError> for XetError {
    fn from(error: DecryptError) -> Self {
        ObjectError::from(error).into()
    }
}

impl XetError {
    pub fn to_http_error(&self) -> HttpError {
        use XetError::*;
        let with_status = |status| HttpError::new(status, self);
        match self {
            Shard(ShardError::AbsentXorb(_)) => HttpError::new(
                StatusCode::BAD_REQUEST,
                format!(
                    "{self}; if another try fails too, delete the client's cache, ~/.cache/huggingface/xet"
                ),
            ),
            Invalid(_)
            | Hash(_)
            | Xorb(_)
            | Shard(_)
            | Body(BodyError::TooLarge(_) | BodyError::Broken(_)) => with_status(StatusCode::BAD_REQUEST),
            Body(BodyError::Stalled) => with_status(StatusCode::REQUEST_TIMEOUT),
            Token(_) => with_status(StatusCode::UNAUTHORIZED)
                .with_header(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            Forbidden(_) => with_status(StatusCode::FORBIDDEN),
            NotFound(..) => with_status(StatusCode::NOT_FOUND),
            Range { size, .. } => HttpError::unsatisfiable(self, *size),
            Busy(why) => HttpError::busy(why, Duration::from_secs(5)),
            Objects(error) => error.to_http_error(),
            Unreadable { xorb, cause } => {
                let message = format!(
                    "xorb {xorb} cannot be read from the miners: {}",
                    cause.to_http_error().message()
                );
                HttpError::new(StatusCode::SERVICE_UNAVAILABLE, message).logged_as(self)
            }
            Disk(cause) | Bank(ClientError::Write { cause, .. }) if is_disk_full(cause) => {
                HttpError::disk_full("gateway", self)
            }
            IndexFull(_) => HttpError::disk_full("gateway", self),
            Bank(error) => bank_http_error(error),
            Damaged(_) | Disk(_) | Index(_) | Task(_) => HttpError::internal(self),
            Http(error) => error.clone(),
            Shared(error) => error.to_http_error(),
        }
    }
}

impl From<XetError> for HttpError {
    fn from(error: XetError) -> Self {
        error.to_http_error()
    }
}

impl IntoResponse for XetError {
    fn into_response(self) -> Response {
        self.to_http_error().into_response()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_index_gets_507_and_another_of_its_faults_500() {
        let database = rusqlite::Connection::open_in_memory().unwrap();
        let reply = |sql: &str| XetError::from(database.execute_batch(sql).unwrap_err()).to_http_error();
        let full = reply("PRAGMA max_page_count = 1; CREATE TABLE overflow (x)");
        assert!(full.message().contains("disk is full"), "{full}");
        assert_eq!(
            [full, reply("nonsense")].map(|error| error.into_response().status().as_u16()),
            [507, 500]
        );
    }
}
