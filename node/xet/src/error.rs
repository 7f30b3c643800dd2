//! Why the service does not start or a request is refused, and the one place that gives each cause its status.

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use holdfast_chain::ChainError;
use holdfast_client::{ClientError, DecryptError};
use holdfast_http::{HttpError, InflowError};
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

pub(crate) type Outcome<T> = Result<T, XetError>;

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
    Body(#[from] InflowError),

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
    Index(#[from] rusqlite::Error),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
    /// Of work that several requests waited for.
    #[error(transparent)]
    Shared(#[from] Arc<XetError>),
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
    pub fn refusal(&self) -> HttpError {
        use XetError::*;
        let plainly = |status| HttpError::new(status, self);
        let is_full = |error: &io::Error| {
            matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
        };
        match self {
            Invalid(_)
            | Hash(_)
            | Xorb(_)
            | Shard(_)
            | Body(InflowError::TooLarge(_) | InflowError::Broken(_)) => plainly(StatusCode::BAD_REQUEST),
            Body(InflowError::Stalled) => plainly(StatusCode::REQUEST_TIMEOUT),
            Token(_) => plainly(StatusCode::UNAUTHORIZED)
                .with_header(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            Forbidden(_) => plainly(StatusCode::FORBIDDEN),
            NotFound(..) => plainly(StatusCode::NOT_FOUND),
            Range { size, .. } => HttpError::unsatisfiable(self, *size),
            Busy(why) => HttpError::busy(why, Duration::from_secs(5)),
            Recovering => plainly(StatusCode::SERVICE_UNAVAILABLE),
            Unreadable { xorb, cause } => {
                let message =
                    format!("xorb {xorb} cannot be read from the miners: {}", cause.refusal().message());
                HttpError::new(StatusCode::SERVICE_UNAVAILABLE, message).logged_as(self)
            }
            SpaceExpired => plainly(StatusCode::INSUFFICIENT_STORAGE),
            Disk(cause) | Bank(ClientError::Write { cause, .. }) if is_full(cause) => {
                HttpError::new(StatusCode::INSUFFICIENT_STORAGE, "the gateway's disk is full").logged_as(self)
            }
            Bank(error) => bank_refusal(error),
            Damaged(_) | Decrypt(_) | Disk(_) | Index(_) | Task(_) => HttpError::internal(self),
            Shared(error) => error.refusal(),
        }
    }
}

/// The gateway's account and the miners' addresses go only to the log.
fn bank_refusal(error: &ClientError) -> HttpError {
    use {ChainError::*, ClientError as Client};
    const NO_ROOM: StatusCode = StatusCode::INSUFFICIENT_STORAGE;
    const NOT_NOW: StatusCode = StatusCode::SERVICE_UNAVAILABLE;
    let (status, message) = match error {
        Client::NoSpace(_) | Client::NotEnoughSpace { .. } => {
            (NO_ROOM, "the gateway is out of space in the bank".into())
        }
        Client::NoFunds(_) | Client::Chain(NoFunds(_)) => {
            (NO_ROOM, "the gateway is out of funds for space and fees".into())
        }
        Client::Chain(Rejected(why)) if why.name == "FileBank.TooFewMiners" => {
            (NOT_NOW, format!("the bank has too few miners: {why}"))
        }
        Client::Chain(Rejected(why)) => (NO_ROOM, format!("the bank refused: {why}")),
        Client::Chain(_) => (NOT_NOW, "the gateway's node does not answer, or its chain has stalled".into()),
        Client::DealFailed(_) | Client::DealGone(_) => {
            (NOT_NOW, "the bank has too few miners that take fragments".into())
        }
        Client::TooFewFragments { found, .. } => {
            (NOT_NOW, format!("too few miners answer: {found} of the 4 that it takes"))
        }
        Client::Unreadable(_) => (NOT_NOW, "too few miners answer".into()),
        Client::Unknown(_) | Client::NotReadable(_) => (NOT_NOW, "it is no longer in the bank".into()),
        _ => return HttpError::internal(error),
    };
    HttpError::new(status, message).logged_as(error)
}

impl IntoResponse for XetError {
    fn into_response(self) -> Response {
        self.refusal().into_response()
    }
}
