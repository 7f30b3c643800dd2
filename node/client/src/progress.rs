//! What a caller can watch while a file is stored or read.

use holdfast_chain::AccountId;
use holdfast_primitives::views::FileState;
use std::{fmt, path::PathBuf, sync::Arc};

#[derive(Clone, Debug)]
pub enum Event {
    /// Bytes of the file that have been hashed.
    Hashing { done: u64, total: u64 },
    /// Bytes of fragments that miners have confirmed.
    Sending { done: u64, total: u64 },
    /// Bytes of the file that have been checked and written.
    Reading { done: u64, total: u64 },
    /// The file reached this state.
    State(FileState),
    /// A miner failed. The transfer goes on without it, or tries it again.
    MinerFault { miner: AccountId, fault: String },
    /// The deal was reassigned, at a deadline or because `put` asked. It carries the number of reassignments so far.
    Reassigned(u8),
    /// The chain lists the file, but its miners do not serve it. `put` waits for the chain to learn that.
    AwaitingLoss,
    /// The account owns this copy already, and it keeps the name that it has.
    KeptName(String),
}

pub type Observer = Arc<dyn Fn(Event) + Send + Sync>;

/// A decision of `put` or `get` that the user should know of. It prints as a line for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// The chain's runtime is too old for own copies, so the shared copy is stored.
    OwnCopiesUnsupported,
    /// The shared copy is of no use, so the account's own is stored.
    StoringOwnCopy { reason: String },
    /// The account gives up the shared copy. If that is in Calculate, this waits until it is Active.
    ReleasingSharedCopy,
    /// The account could not give up the shared copy, which still takes its space.
    SharedCopyKept { reason: String },
    /// The miners of a new own copy do not serve it. It is removed once it is Active, and may be declared again.
    RemovingUnreadableCopy { reason: String },
    /// An encrypted upload of the same bytes was cut, and goes on under the name that it had.
    ResumingUpload,
    /// A download to the same path was cut, and this many of its bytes are intact.
    ResumingDownload { bytes: u64 },
    /// The download has stopped, and this file has what came so far.
    DownloadKept { path: PathBuf },
    /// A folder's restore has stopped, and this directory has what came so far.
    RestoreKept { path: PathBuf },
    /// A folder is stored without this device, socket or named pipe.
    SkippedSpecialFile { path: PathBuf },
    /// Part of an earlier version cannot be read, so its content is sent again.
    NotReused { reason: String },
    /// The folder or its earlier version has changed under a put, which reads it again and sends what is missing.
    Rescanning,
    /// Packs that may be of no use still take space.
    PacksKept { reason: String },
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OwnCopiesUnsupported => f.write_str(
                "storing a shared copy, which other accounts can race or refill: the chain's runtime needs an \
                 upgrade for own copies",
            ),
            Self::StoringOwnCopy { reason } => {
                write!(f, "storing an own copy, because the shared one is unusable: {reason}")
            }
            Self::ReleasingSharedCopy => f.write_str("giving up the shared copy, to free its space"),
            Self::RemovingUnreadableCopy { reason } => {
                write!(f, "removing the new copy, because its miners do not serve it: {reason}")
            }
            Self::ResumingUpload => f.write_str("resuming an earlier upload of this file, which keeps its name"),
            Self::ResumingDownload { bytes } => {
                write!(f, "resuming an earlier download after {}", bytesize::ByteSize(*bytes))
            }
            Self::DownloadKept { path } => {
                write!(f, "run this again to resume the download, or delete {path:?} and its .sums file")
            }
            Self::RestoreKept { path } => write!(f, "run this again to resume the download, or delete {path:?}"),
            Self::SkippedSpecialFile { path } => {
                write!(f, "skipping {path:?}, which is not a file, a directory or a symbolic link")
            }
            Self::NotReused { reason } => {
                write!(f, "part of the last version cannot be read, so its content is sent again: {reason}")
            }
            Self::Rescanning => f.write_str("something changed during the upload, so the folder is read again"),
            Self::PacksKept { reason } => {
                write!(f, "some packs still take space, and `holdfast prune` can free them later: {reason}")
            }
            Self::SharedCopyKept { reason } => {
                write!(f, "the shared copy still takes space; put the file again to free it: {reason}")
            }
        }
    }
}
