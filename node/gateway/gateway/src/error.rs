//! Why a gateway does not start, or stops.

use holdfast_chain::KeyError;
use holdfast_client::IdentityError;
use holdfast_http::BindError;
use holdfast_xet::StartError;
use std::{io, path::PathBuf};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GatewayError {
    #[error("{path:?}: {cause}")]
    Config { path: PathBuf, cause: String },
    #[error("another gateway is running in {0:?}")]
    InUse(PathBuf),
    #[error("no gateway has run in {0:?}; start one there first, with `holdfast gateway -d`")]
    NeverRun(PathBuf),
    #[error(
        "{0:?} is missing; put it back, or give up what the gateway has stored by deleting the `xet` and `objects` directories beside it"
    )]
    LostKey(PathBuf),
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error(transparent)]
    Identity(#[from] IdentityError),
    #[error(transparent)]
    Xet(#[from] StartError),
    #[error(transparent)]
    Bind(#[from] BindError),
    #[error("cannot serve HTTP: {0}")]
    Serve(io::Error),
    #[error("no gateway is running in {0:?}; start it with `holdfast gateway -d {0:?}`")]
    NotRunning(PathBuf),
    /// The running gateway's answer to a command.
    #[error("{0}")]
    Command(String),
}
