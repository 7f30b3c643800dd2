//! The one crate that talks to the chain.
//!
//! [`ChainState`] has the queries, and [`Chain::submit`] gets a transaction into the chain exactly once.
//!
//! ```no_run
//! use holdfast_chain::{Call, Chain, Confirmation, DEFAULT_RPC, Key, UNIT};
//!
//! # async fn pay() -> Result<(), Box<dyn std::error::Error>> {
//! let chain = Chain::connect(DEFAULT_RPC).await?;
//! let (alice, bob) = (Key::from_suri("//Alice")?, Key::from_suri("//Bob")?.account());
//! if chain.best().free_balance(&bob).await? < UNIT {
//!     chain.submit(&alice, Call::transfer(&bob, UNIT), Confirmation::Final).await?;
//! }
//! # Ok(())
//! # }
//! ```
//!
//! Most reads go through the runtime APIs and decode into `holdfast_primitives::views`, the types that the
//! runtime itself encodes. Calls and errors are looked up by name in the metadata of the running chain. So this
//! crate does not wait for the runtime to compile.
//!
//! The other reads depend on the storage layout, and a renamed item reads as empty, not as an error:
//!
//! - the keys of `FileBank.Files`, `FileBank.Deals` and `FileBank.Orders`;
//! - `Miners.Principals`, `Miners.HotKeys`, `Audit.ChainRules`, `Timing.SlotMillis` and `Timing.EpochSlots`;
//! - of the SDK's pallets, `System.Account`, `System.Events`, `Timestamp.Now`, `Session.CurrentIndex`,
//!   `Session.Validators`, `Sudo.Key` and `Multisig.Multisigs`.

mod compat;
mod connection;
mod error;
mod head_feed;
mod header;
mod heads;
mod key;
mod redact;
mod rpc;
mod runtime;
mod state;
mod sync_status;
mod tokens;
mod tx;

#[doc(hidden)]
pub use compat::*;
pub use connection::{Chain, DEFAULT_RPC};
pub use error::{ChainError, Rejection, if_supported};
pub use heads::{Block, HeadWatcher, Heads};
pub use key::{Key, KeyError};
pub use redact::redact_url;
pub use state::{BankCounts, BlockSummary, ChainState, PeriodOutcome};
pub use subxt::utils::{AccountId32 as AccountId, H256};
pub use sync_status::{SyncState, SyncStatus};
pub use tokens::{Tokens, UNIT};
pub use tx::{
    Approval, Call, Confirmation, Multisig, NonceGuard, RESEND_AFTER_BLOCKS, SetChange, SignedExtrinsic,
    Submission, SubmittedTx, TxJournal, TxResolver, TxStatus,
};

pub type Balance = u128;
