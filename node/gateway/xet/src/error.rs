//! The service's errors, and the one place that maps each to an HTTP status.

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use holdfast_chain::ChainError;
use holdfast_client::{ClientError, DecryptError};
use holdfast_http::{BodyError, HttpError};
use holdfast_util::fs::is_disk_full;
use holdfast_xet_format::{Hash, HashError, ShardError, XorbError};
use std::{io, path::PathBuf, sync::Arc, time::Duration};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    #[error("cannot use {path:?}: {cause}")]
    File { path: PathBuf, cause: io::Error },
    #[error("cannot open {path:?}: {cause}; without that file, the index is rebuilt from the bank")]
    Index { path: PathBuf, cause: rusqlite::Error },
    #[error("{path:?} has schema version {found}, which this program is too old for")]
    NewerIndex { path: PathBuf, found: i64 },
    #[error(
        "{0:?} was made for another chain, account or encryption key; put those back, or delete it to start afresh"
    )]
    OtherOwner(PathBuf),
}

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

    #[error("the gateway has not yet read all that it has in the bank, so it cannot tell")]
    Recovering,
    #[error("xorb {xorb} cannot be read from the miners: {cause}")]
    Unreadable { xorb: Hash, cause: Box<XetError> },
    #[error("the gateway's space in the bank has expired")]
    SpaceExpired,
    #[error("{0}")]
    Damaged(&'static str),
    #[error(transparent)]
    Bank(#[from] ClientError),
    #[error(transparent)]
    Decrypt(DecryptError),
    #[error("the gateway's disk failed: {0}")]
    Disk(#[from] io::Error),
    #[error("the index failed: {0}")]
    Index(rusqlite::Error),
    #[error("no room for the index: {0}")]
    IndexFull(rusqlite::Error),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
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

impl From<ChainError> for XetError {
    fn from(error: ChainError) -> Self {
        Self::Bank(error.into())
    }
}

impl From<DecryptError> for XetError {
    fn from(error: DecryptError) -> Self {
        match error {
            DecryptError::Client(error) => Self::Bank(error),
            error => Self::Decrypt(error),
        }
    }
}

impl XetError {
    pub fn to_http_error(&self) -> HttpError {
        use XetError::*;
        let with_status = |status| HttpError::new(status, self);
        match self {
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
            Recovering => with_status(StatusCode::SERVICE_UNAVAILABLE),
            Unreadable { xorb, cause } => {
                let message = format!(
                    "xorb {xorb} cannot be read from the miners: {}",
                    cause.to_http_error().message()
                );
                HttpError::new(StatusCode::SERVICE_UNAVAILABLE, message).logged_as(self)
            }
            SpaceExpired => with_status(StatusCode::INSUFFICIENT_STORAGE),
            Disk(cause) | Bank(ClientError::Write { cause, .. }) if is_disk_full(cause) => {
                HttpError::disk_full("gateway", self)
            }
            IndexFull(_) => HttpError::disk_full("gateway", self),
            Bank(error) => bank_http_error(error),
            Damaged(_) | Decrypt(_) | Disk(_) | Index(_) | Task(_) => HttpError::internal(self),
            Shared(error) => error.to_http_error(),
        }
    }
}

/// The gateway's account and the miners' addresses go only to the log.
fn bank_http_error(error: &ClientError) -> HttpError {
    use {ChainError::*, ClientError as Client};
    const NO_SPACE: StatusCode = StatusCode::INSUFFICIENT_STORAGE;
    const UNAVAILABLE: StatusCode = StatusCode::SERVICE_UNAVAILABLE;
    let (status, message) = match error {
        Client::NoSpace(_) | Client::NotEnoughSpace { .. } => {
            (NO_SPACE, "the gateway is out of space in the bank".into())
        }
        Client::NoFunds(_) | Client::Chain(NoFunds(_)) => {
            (NO_SPACE, "the gateway is out of funds for space and fees".into())
        }
        Client::Chain(Rejected(why)) if why.name == "FileBank.TooFewMiners" => {
            (UNAVAILABLE, format!("the bank has too few miners: {why}"))
        }
        Client::Chain(Rejected(why)) => (NO_SPACE, format!("the bank refused: {why}")),
        Client::Chain(_) => {
            (UNAVAILABLE, "the gateway's node does not answer, or its chain has stalled".into())
        }
        Client::DealFailed(_) | Client::DealGone(_) => {
            (UNAVAILABLE, "the bank has too few miners that take fragments".into())
        }
        Client::TooFewFragments { found, .. } => {
            (UNAVAILABLE, format!("too few miners answer: {found} of the 4 that it takes"))
        }
        Client::Unreadable(_) | Client::TooSlow { .. } | Client::NotRefilled(_) => {
            (UNAVAILABLE, "too few miners answer".into())
        }
        Client::Unknown(_) | Client::NotReadable(_) => (UNAVAILABLE, "it is no longer in the bank".into()),
        _ => return HttpError::internal(error),
    };
    HttpError::new(status, message).logged_as(error)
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
