//! An error as an S3 client gets it.

use axum::http::StatusCode;
use holdfast_objects::ObjectError;
use s3s::{S3Error, S3ErrorCode};
use std::fmt::Display;

pub(crate) type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
pub(crate) struct Error(pub S3Error);

pub(crate) fn error(code: S3ErrorCode, message: impl Display) -> Error {
    Error(S3Error::with_message(code, message.to_string()))
}

pub(crate) fn refuse<T>(code: S3ErrorCode, message: impl Display) -> Result<T> {
    Err(error(code, message))
}

/// For a code that `s3s` lacks.
pub(crate) fn custom(code: &'static str, status: StatusCode, message: impl Display) -> Error {
    let mut error = error(S3ErrorCode::Custom(code.into()), message);
    error.0.set_status_code(status);
    error
}

impl From<Error> for S3Error {
    fn from(error: Error) -> Self {
        error.0
    }
}

impl From<codec::Error> for Error {
    fn from(error: codec::Error) -> Self {
        ObjectError::from(error).into()
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        ObjectError::from(error).into()
    }
}

impl From<ObjectError> for Error {
    fn from(cause: ObjectError) -> Self {
        let reply = cause.to_http_error();
        let (status, message) = (reply.status(), reply.message());
        if status.is_server_error() {
            tracing::warn!("an S3 request failed: {reply}");
        }
        match status {
            StatusCode::BAD_REQUEST => error(S3ErrorCode::InvalidRequest, message),
            StatusCode::FORBIDDEN => custom("QuotaExceeded", status, message),
            StatusCode::TOO_MANY_REQUESTS => error(S3ErrorCode::SlowDown, message),
            StatusCode::SERVICE_UNAVAILABLE => error(S3ErrorCode::ServiceUnavailable, message),
            StatusCode::INSUFFICIENT_STORAGE => custom("InsufficientStorage", status, message),
            _ => error(S3ErrorCode::InternalError, message),
        }
    }
}
