//! The errors, with the status and the code by which clients tell them apart.

use crate::model::CommitId;
use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use holdfast_http::{BodyError, HttpError};
use holdfast_objects::ObjectError;
use percent_encoding::{CONTROLS, utf8_percent_encode};
use serde_json::json;

pub(crate) type Result<T, E = HubError> = std::result::Result<T, E>;

const MAX_HEADER_CHARS: usize = 300;

#[derive(Debug, thiserror::Error)]
pub(crate) enum HubError {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Unauthorized(&'static str),
    #[error("{0}")]
    Forbidden(String),
    /// It may also be hidden from the caller. With a reason, the caller is anonymous.
    #[error("there is no such repository, or it is private{}", .0.map(|why| format!("; {why}")).unwrap_or_default())]
    NoRepo(Option<&'static str>),
    #[error("a repository's id is NAMESPACE/NAME here")]
    NoNamespace,
    #[error("the repository has no {0}")]
    NoRevision(String),
    #[error("there is no {0:?} in that revision")]
    NoEntry(String, CommitId),
    #[error("{0} exists already")]
    Exists(String),
    #[error("the branch has moved on to {0}, which is not the parent that the commit names")]
    StaleParent(CommitId),
    #[error(transparent)]
    Http(#[from] HttpError),
}

pub(crate) fn invalid<T>(message: impl Into<String>) -> Result<T> {
    Err(HubError::Invalid(message.into()))
}

impl From<ObjectError> for HubError {
    fn from(error: ObjectError) -> Self {
        error.to_http_error().into()
    }
}

impl From<BodyError> for HubError {
    fn from(error: BodyError) -> Self {
        Self::Http(error.into())
    }
}

impl From<tokio::task::JoinError> for HubError {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Http(error.into())
    }
}

impl HubError {
    fn status_and_code(&self) -> (StatusCode, Option<&'static str>) {
        match self {
            Self::Invalid(_) => (StatusCode::BAD_REQUEST, None),
            Self::Unauthorized(_) => (StatusCode::UNAUTHORIZED, None),
            Self::Forbidden(_) => (StatusCode::FORBIDDEN, None),
            Self::NoRepo(Some(_)) => (StatusCode::UNAUTHORIZED, Some("RepoNotFound")),
            Self::NoRepo(None) | Self::NoNamespace => (StatusCode::NOT_FOUND, Some("RepoNotFound")),
            Self::NoRevision(_) => (StatusCode::NOT_FOUND, Some("RevisionNotFound")),
            Self::NoEntry(..) => (StatusCode::NOT_FOUND, Some("EntryNotFound")),
            Self::Exists(_) => (StatusCode::CONFLICT, None),
            Self::StaleParent(_) => (StatusCode::PRECONDITION_FAILED, None),
            Self::Http(error) => (error.status(), None),
        }
    }
}

impl From<HubError> for HttpError {
    fn from(error: HubError) -> Self {
        match error {
            HubError::Http(error) => error,
            error => Self::new(error.status_and_code().0, error),
        }
    }
}

impl IntoResponse for HubError {
    fn into_response(self) -> Response {
        let code = self.status_and_code().1.map(|code| ("x-error-code", code.to_owned()));
        // With it, the client remembers that the file is absent.
        let commit = if let Self::NoEntry(_, commit) = &self {
            Some(("x-repo-commit", commit.to_string()))
        } else {
            None
        };
        let error = HttpError::from(self);
        let short: String = error.message().chars().take(MAX_HEADER_CHARS).collect();
        let message = ("x-error-message", utf8_percent_encode(&short, CONTROLS).to_string());
        let body = Json(json!({ "error": error.message() }));
        let (mut parts, _) = error.into_response().into_parts();
        parts.headers.remove(header::CONTENT_TYPE);
        for (name, value) in [code, commit, Some(message)].into_iter().flatten() {
            if let Ok(value) = HeaderValue::try_from(value) {
                parts.headers.insert(name, value);
            }
        }
        if parts.status == StatusCode::UNAUTHORIZED {
            parts.headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        (parts, body).into_response()
    }
}
