//! Errors from opening or using the index.

use holdfast_http::HttpError;
use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IpfsError {
    #[error(
        "cannot open {path:?}: {cause}; if it is damaged, delete it, and it is made again from the pieces"
    )]
    Open { path: PathBuf, cause: rusqlite::Error },
    #[error("{path:?} has schema version {found}, but this program knows only version {known}")]
    NewerSchema { path: PathBuf, found: i64, known: i64 },
    #[error("indexers on other machines could not reach {0}; set `public_url` under [ipfs] in config.toml")]
    NoPublicUrl(String),
    #[error("ipfs.sqlite failed: {0}")]
    Sqlite(#[from] rusqlite::Error),
    #[error("cannot make or read an advertisement: {0}")]
    Advert(String),
    #[error("a worker failed: {0}")]
    Task(#[from] tokio::task::JoinError),
}

impl IpfsError {
    pub(crate) fn advert(cause: impl ToString) -> Self {
        Self::Advert(cause.to_string())
    }
}

impl From<IpfsError> for HttpError {
    fn from(error: IpfsError) -> Self {
        Self::internal(error)
    }
}
