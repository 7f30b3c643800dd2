//! Why a file was not stored, read or removed.

use bytesize::ByteSize;
use holdfast_chain::{AccountId, ChainError};
use holdfast_encoding::{ErasureError, cid_v2};
use holdfast_primitives::{
    PieceId,
    declaration::{MAX_BUCKET_NAME, MAX_FILE_NAME, MAX_REASSIGNMENTS},
    geometry::{MAX_FILE_SIZE, MAX_PARITY, MIN_PARITY},
};
use std::{collections::BTreeMap, fmt, io, path::PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("cannot read {path:?}: {cause}")]
    Read { path: PathBuf, cause: io::Error },
    #[error("cannot write {path:?}: {cause}")]
    Write { path: PathBuf, cause: io::Error },
    #[error("{0:?} is a directory, not a file")]
    Directory(PathBuf),
    #[error("{0:?} is too large: the limit for a file is {MAX_FILE_SIZE} bytes (31.75 GiB)")]
    TooLarge(PathBuf),
    #[error("{0:?} changed while it was being read")]
    Changed(PathBuf),
    #[error("parity must be from {MIN_PARITY} to {MAX_PARITY}, not {0}")]
    Parity(u8),
    #[error("a file name has 1 to {MAX_FILE_NAME} bytes, not {0}")]
    FileName(usize),
    #[error("a bucket name has at most {MAX_BUCKET_NAME} bytes, not {0}")]
    BucketName(usize),

    #[error("account {0} has no space; buy some with `holdfast space buy`")]
    NoSpace(AccountId),
    #[error("account {0} has no funds and no space; fund it, then run `holdfast space buy`")]
    NoFunds(AccountId),
    #[error(
        "not enough space: the file takes {} with its parity, and {} is free; see `holdfast space expand`",
        ByteSize(*needed), ByteSize(*free)
    )]
    NotEnoughSpace { needed: u64, free: u64 },
    #[error("the deal failed after {MAX_REASSIGNMENTS} reassignments, and its space is free again{0}")]
    DealFailed(MinerFaults),
    #[error("the deal is gone: its owner withdrew it, or its time ran out{0}")]
    DealGone(MinerFaults),
    #[error("no deal for {} with this parity is on the chain; declare it first", cid_v2(.0))]
    NotDeclared(PieceId),
    #[error(
        "{cause}; withdrawing its declaration failed too, so it stays until its deadlines pass: {withdrawal}"
    )]
    NotWithdrawn { cause: Box<ClientError>, withdrawal: Box<ClientError> },

    #[error("unknown CID: no file {} is on the chain", cid_v2(.0))]
    Unknown(PieceId),
    #[error("{} is still in Transfer, and cannot be read yet", cid_v2(.0))]
    NotReadable(PieceId),
    #[error("account {account} does not own {}", cid_v2(file))]
    NotOwner { account: AccountId, file: PieceId },
    #[error("the range {first}-{last} is not within the file's {size} bytes")]
    Range { first: u64, last: u64, size: u64 },
    #[error("segment {segment} cannot be read: it needs 4 fragments, and {found} could be fetched{faults}")]
    TooFewFragments { segment: usize, found: usize, faults: MinerFaults },
    #[error("segment {0} cannot be rebuilt: the parity that was declared does not match its data")]
    BadParity(usize),
    #[error(
        "the chain does not count the file as lost yet, or another refill is under way, so it cannot be refilled; run this again after the next proving period, or `rm` it first: {0}"
    )]
    Unreadable(Box<ClientError>),
    #[error("its holder did not send it{0}")]
    NotCopied(MinerFaults),
    #[error("its holders did not send enough within {seconds} s")]
    TooSlow { seconds: u64 },
    #[error(
        "the file is on the chain, but a segment has under 4 available fragments and was not refilled{0}"
    )]
    NotRefilled(MinerFaults),
    #[error("the node's list of fragments does not fold to the CID")]
    BadFileInfo,
    #[error("the file has encoding version {0}, which this program is too old to read")]
    UnknownEncoding(u8),

    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Erasure(#[from] ErasureError),
    #[error("cannot start the network: {0}")]
    Network(io::Error),
    #[error("a worker failed: {0}")]
    Task(#[from] tokio::task::JoinError),
}

impl ClientError {
    /// Whether the chain lists a copy that its miners do not serve.
    pub(crate) fn is_unreadable(&self) -> bool {
        matches!(
            self,
            Self::TooFewFragments { .. } | Self::TooSlow { .. } | Self::NotRefilled(_) | Self::Unreadable(_)
        )
    }

    pub(crate) fn is_rejection(&self, name: &str) -> bool {
        matches!(self, Self::Chain(error) if error.is_rejection(name))
    }
}

/// The last thing that went wrong at each miner. It prints as one line for each.
#[derive(Clone, Debug, Default)]
pub struct MinerFaults(pub BTreeMap<AccountId, String>);

impl fmt::Display for MinerFaults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(miner, fault)| write!(f, "\n  miner {miner}: {fault}"))
    }
}
