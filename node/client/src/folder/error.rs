//! Why a folder was not stored, read or removed.

use crate::{ClientError, IdentityError};
use bytesize::ByteSize;
use holdfast_chain::ChainError;
use holdfast_encoding::cid_v2;
use holdfast_folder::FormatError;
use holdfast_primitives::PieceId;
use std::path::PathBuf;
use tokio::task::JoinError;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FolderError {
    #[error("the folder cannot be read: {0}")]
    Format(#[from] FormatError),
    #[error("{} is an encrypted folder, and no key here opens it; give its key with --identity PATH", cid_v2(.0))]
    Locked(PieceId),
    #[error("the folder has no {0:?}; `holdfast ls CID` lists its members")]
    NoMember(PathBuf),
    #[error(
        "that is a directory or a link, and only a file can be read as a stream or in part; name one with CID/PATH"
    )]
    NotAFile,
    #[error("the folder's pack {} is not stored: its upload did not finish, or its owner has removed it", cid_v2(.0))]
    MissingPack(PieceId),

    #[error(
        "{0:?} exists, so it was left as it is; choose another destination, or give --force to replace files"
    )]
    Exists(PathBuf),
    #[error("{0:?} is a directory, where a file or a link would go; move it, or choose another destination")]
    DirectoryInTheWay(PathBuf),
    #[error("the files take {}, and the disk of {path:?} has {} free", ByteSize(*needed), ByteSize(*free))]
    DiskTooSmall { path: PathBuf, needed: u64, free: u64 },

    #[error("the folder is too large to store: {0}; store its parts one by one")]
    TooLarge(FormatError),
    #[error(
        "the last version of {0:?} is encrypted, and this one would be public; add --encrypt, or give another --name"
    )]
    WouldBePublic(String),
    #[error("the pattern {pattern:?} is malformed: {cause}")]
    Pattern { pattern: String, cause: &'static str },
    #[error("the bucket of a folder, or of a file's second name, has at most {limit} bytes, not {len}")]
    BucketName { len: usize, limit: usize },
    #[error("the bucket {0:?} is reserved for the parts of folders; choose another")]
    ReservedBucket(String),
    #[error("what was being stored changed {0} times on the way; what was sent is kept, so run this again")]
    KeepsChanging(usize),
    #[error("{} is a pack, which a folder may need; remove the folder's version instead, or run `holdfast prune`", cid_v2(.0))]
    PackInUse(PieceId),

    #[error(transparent)]
    Identity(#[from] IdentityError),
    #[error(transparent)]
    Client(#[from] ClientError),
}

impl From<ChainError> for FolderError {
    fn from(error: ChainError) -> Self {
        Self::Client(error.into())
    }
}

impl From<JoinError> for FolderError {
    fn from(error: JoinError) -> Self {
        Self::Client(error.into())
    }
}
