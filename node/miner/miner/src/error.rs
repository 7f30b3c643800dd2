//! What stops a miner from starting, or a worker from finishing a tick.

use crate::ConfigError;
use holdfast_chain::{AccountId, Balance, ChainError, KeyError, Tokens};
use holdfast_client::ClientError;
use holdfast_store::StoreError;
use holdfast_transfer::ListenError;
use std::{io, path::PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum MinerError {
    #[error("{0:?} holds no miner; make one with `holdfast miner init`")]
    NotInitialised(PathBuf),
    #[error("{0:?} exists already; nothing was changed")]
    AlreadyInitialised(PathBuf),
    #[error("{path:?}: {cause}")]
    File { path: PathBuf, cause: io::Error },
    #[error("{path:?}: {cause}")]
    Config { path: PathBuf, cause: ConfigError },
    #[error("{0:?} must hold 64 hex digits")]
    BadPeerKey(PathBuf),
    #[error(
        "account {account} has too little funds: it has {}, and needs {}, plus fees; send it some with `holdfast transfer`",
        Tokens(*.free),
        Tokens(*.needed)
    )]
    NoFunds { account: AccountId, free: Balance, needed: Balance },
    #[error("{0}; run `holdfast miner register` with --key-file and the account's key")]
    NeedsAccountKey(&'static str),
    #[error("that is the key of account {given}, and this miner's is {account}")]
    WrongAccountKey { given: AccountId, account: AccountId },
    #[error(
        "the miner's hot key is {0}, not the one here; copy its hot.key here, or replace it with --new-hot-key"
    )]
    OtherHotKey(AccountId),
    #[error("{0:?} is the only key here, so config.toml must name the miner's `account`")]
    NoAccount(PathBuf),
    #[error("the miner takes any free port, so its address is not known yet; set a port in `listen`")]
    NoFixedPort,
    #[error("{path:?} {why}")]
    Disk { path: PathBuf, why: String },
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Client(#[from] ClientError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Listen(#[from] ListenError),
    #[error(transparent)]
    Ledger(#[from] holdfast_pdp::LedgerError),
    #[error(transparent)]
    Ipfs(#[from] holdfast_ipfs::IpfsError),
    #[error(transparent)]
    Bind(#[from] holdfast_http::BindError),
    #[error("cannot serve HTTP: {0}")]
    Http(io::Error),
    #[error("a task on the disk failed: {0}")]
    Task(#[from] tokio::task::JoinError),
}
