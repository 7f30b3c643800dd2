//! The layer's errors, and what a client may be told of each.

use holdfast_chain::ChainError;
use holdfast_client::{ClientError, DecryptError};
use holdfast_http::HttpError;
use holdfast_schema::OpenError;
use holdfast_util::fs::is_disk_full;
use http::StatusCode;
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
    #[error(
        "cannot use {path:?}: {cause}; to go on from what the bank has, move its directory away, which loses any \
         write that was not flushed"
    )]
    Catalog { path: PathBuf, cause: String },
}

impl StartError {
    /// For the database at `path`.
    pub fn of_database(path: &std::path::Path, error: OpenError) -> Self {
        match error {
            OpenError::NewerSchema { found, .. } => Self::NewerIndex { path: path.into(), found },
            OpenError::WrongOwner { .. } => Self::OtherOwner(path.into()),
            other => Self::Index { path: path.into(), cause: other.into() },
        }
    }
}

pub(crate) type Result<T, E = ObjectError> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ObjectError {
    #[error("the gateway has not yet read all that it has in the bank, so it cannot tell")]
    Recovering,
    /// This gateway may not use the account's objects, for the reason that it gives.
    #[error("{0}")]
    Refused(String),
    #[error("the bank is still taking earlier writes; try again later")]
    Backlog,
    #[error("the gateway's space in the bank has expired")]
    SpaceExpired,
    #[error("the tenant's quota of {0} is used up")]
    Quota(String),
    /// The request is wrong, and the text says how.
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Damaged(&'static str),
    #[error(transparent)]
    Bank(#[from] ClientError),
    #[error(transparent)]
    Decrypt(DecryptError),
    #[error("the gateway's disk failed: {0}")]
    Disk(#[from] io::Error),
    #[error("the catalog failed: {0}")]
    Catalog(rusqlite::Error),
    #[error("no room for the catalog: {0}")]
    CatalogFull(rusqlite::Error),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
    /// The error of work that several requests waited for.
    #[error(transparent)]
    Shared(#[from] Arc<ObjectError>),
}

/// It converts right after the failure, while `errno` still has the cause.
impl From<rusqlite::Error> for ObjectError {
    fn from(error: rusqlite::Error) -> Self {
        if holdfast_schema::is_disk_full(&error) { Self::CatalogFull(error) } else { Self::Catalog(error) }
    }
}

impl From<codec::Error> for ObjectError {
    fn from(_: codec::Error) -> Self {
        Self::Damaged("a record of the catalog does not decode")
    }
}

impl From<ChainError> for ObjectError {
    fn from(error: ChainError) -> Self {
        Self::Bank(error.into())
    }
}

impl From<DecryptError> for ObjectError {
    fn from(error: DecryptError) -> Self {
        match error {
            DecryptError::Client(error) => Self::Bank(error),
            error => Self::Decrypt(error),
        }
    }
}

impl ObjectError {
    /// Whether the account lacks space or funds, which only its owner can mend.
    pub(crate) fn is_lack_of_means(&self) -> bool {
        use ClientError::*;
        match self {
            Self::SpaceExpired
            | Self::Bank(NoSpace(_) | NoFunds(_) | NotEnoughSpace { .. } | Chain(ChainError::NoFunds(_))) => {
                true
            }
            Self::Bank(Chain(ChainError::Rejected(why))) => why.name.starts_with("Space."),
            Self::Shared(error) => error.is_lack_of_means(),
            _ => false,
        }
    }

    pub fn to_http_error(&self) -> HttpError {
        use ObjectError::*;
        let with_status = |status| HttpError::new(status, self);
        match self {
            Recovering => with_status(StatusCode::SERVICE_UNAVAILABLE),
            Refused(_) => HttpError::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "this gateway does not serve the account's objects; its log says why",
            )
            .logged_as(self),
            Backlog => HttpError::busy(self, Duration::from_secs(5)),
            SpaceExpired => with_status(StatusCode::INSUFFICIENT_STORAGE),
            Quota(_) => with_status(StatusCode::FORBIDDEN),
            Invalid(_) => with_status(StatusCode::BAD_REQUEST),
            Disk(cause) | Bank(ClientError::Write { cause, .. }) if is_disk_full(cause) => {
                HttpError::disk_full("gateway", self)
            }
            CatalogFull(_) => HttpError::disk_full("gateway", self),
            Bank(error) => bank_http_error(error),
            Damaged(_) | Decrypt(_) | Disk(_) | Catalog(_) | Task(_) => HttpError::internal(self),
            Shared(error) => error.to_http_error(),
        }
    }
}

/// The gateway's account and the miners' addresses go only to the log.
pub fn bank_http_error(error: &ClientError) -> HttpError {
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
