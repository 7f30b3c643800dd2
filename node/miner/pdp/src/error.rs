//! The API's errors, and the one place that maps each to an HTTP status.

use crate::{LedgerError, MAX_PIECE_SIZE, token::TokenError};
use axum::{
    http::{HeaderValue, StatusCode, header::WWW_AUTHENTICATE},
    response::{IntoResponse, Response},
};
use holdfast_chain::ChainError;
use holdfast_http::{BodyError, HttpError};
use holdfast_primitives::proof::{MIN_PIECE_SIZE, SetId};
use holdfast_store::StoreError;
use std::{fmt::Display, time::Duration};

pub(crate) type PdpResult<T> = Result<T, PdpError>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum PdpError {
    #[error("{0}")]
    Invalid(String),
    #[error("a piece has {MIN_PIECE_SIZE} to {MAX_PIECE_SIZE} bytes, not {0}")]
    PieceSize(u64),
    /// The whole body arrived, but it is not what was announced.
    #[error("{0}")]
    WrongBytes(String),
    #[error(transparent)]
    Body(#[from] BodyError),

    #[error(transparent)]
    Token(#[from] TokenError),
    #[error("{0} does not belong to your service")]
    NotYours(&'static str),
    #[error("recordKeeper address not allowed for this service")]
    KeeperNotAllowed,
    #[error("quota exceeded: {0}")]
    Quota(String),

    #[error("{0} not found")]
    NotFound(String),
    #[error("data set {0} not found")]
    UnknownSet(SetId),
    #[error("data set has been terminated due to unrecoverable proving failure")]
    SetTerminated,
    #[error("data set is being deleted")]
    SetDeleting,
    #[error("{0}")]
    Conflict(&'static str),
    #[error("{why}")]
    Busy { why: &'static str, retry_after: Duration },

    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Ledger(#[from] LedgerError),
    #[error("no room for the ledger: {0}")]
    LedgerFull(rusqlite::Error),
    #[error(transparent)]
    Ipfs(#[from] holdfast_ipfs::IpfsError),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
}

impl PdpError {
    pub fn invalid(cause: impl Display) -> Self {
        Self::Invalid(cause.to_string())
    }

    pub fn busy(why: &'static str, seconds: u64) -> Self {
        Self::Busy { why, retry_after: Duration::from_secs(seconds) }
    }
}

/// It converts right after the failure, while `errno` still has the cause.
impl From<rusqlite::Error> for PdpError {
    fn from(error: rusqlite::Error) -> Self {
        if holdfast_schema::is_disk_full(&error) {
            Self::LedgerFull(error)
        } else {
            Self::Ledger(error.into())
        }
    }
}

impl From<PdpError> for HttpError {
    fn from(error: PdpError) -> Self {
        use PdpError::*;
        let status = match error {
            Invalid(_) | PieceSize(_) | WrongBytes(_) => StatusCode::BAD_REQUEST,
            Body(cause) => return cause.into(),
            Token(_) | NotYours(_) => {
                let challenge = HeaderValue::from_static("Bearer");
                return Self::new(StatusCode::UNAUTHORIZED, error).with_header(WWW_AUTHENTICATE, challenge);
            }
            KeeperNotAllowed | Quota(_) => StatusCode::FORBIDDEN,
            NotFound(_) | UnknownSet(_) => StatusCode::NOT_FOUND,
            SetTerminated | SetDeleting | Conflict(_) => StatusCode::CONFLICT,
            Busy { why, retry_after } => return Self::busy(why, retry_after),
            Store(StoreError::Full { shortage, .. }) => {
                let message = format!("the miner has no room: {shortage}");
                return Self::new(StatusCode::INSUFFICIENT_STORAGE, message).logged_as(error);
            }
            LedgerFull(_) => return Self::disk_full("miner", error),
            Chain(ChainError::Rejected(_) | ChainError::NoFunds(_)) => StatusCode::SERVICE_UNAVAILABLE,
            Chain(_) => {
                return Self::new(StatusCode::SERVICE_UNAVAILABLE, "the miner's node does not answer")
                    .logged_as(error);
            }
            Store(_) | Ledger(_) | Ipfs(_) | Task(_) => return Self::internal(error),
        };
        Self::new(status, error)
    }
}

impl IntoResponse for PdpError {
    fn into_response(self) -> Response {
        HttpError::from(self).into_response()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_ledger_gets_507_and_another_of_its_faults_500() {
        let database = rusqlite::Connection::open_in_memory().unwrap();
        let reply = |sql: &str| HttpError::from(PdpError::from(database.execute_batch(sql).unwrap_err()));
        let full = reply("PRAGMA max_page_count = 1; CREATE TABLE overflow (x)");
        assert!(full.message().contains("disk is full"), "{full}");
        assert_eq!(
            [full, reply("nonsense")].map(|error| error.into_response().status().as_u16()),
            [507, 500]
        );
    }
}
