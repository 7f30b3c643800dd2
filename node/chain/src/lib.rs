//! The one crate that talks to the chain.
//!
//! Reads go through the runtime APIs and decode into `holdfast_primitives::views`, the types that
//! the runtime itself encodes. Calls and errors are looked up by name in the metadata of the running
//! chain. So nothing here waits for the runtime to compile, or depends on its storage layout.

mod calls;
mod census;
mod connection;
mod data_sets;
mod duties;
mod error;
mod governance;
mod heads;
mod key;
mod multisig;
mod pulse;
mod queries;
mod runtime;
pub mod settings;
mod signed;
mod submit;
pub mod text;
mod tokens;

pub use calls::Call;
pub use census::{BankCounts, BlockSummary, PeriodOutcome};
pub use connection::{Chain, DEFAULT_RPC};
pub use data_sets::SetChange;
pub use error::{ChainError, Rejection};
pub use heads::{Block, Heads, Watcher};
pub use key::{Key, KeyError};
pub use multisig::{Approval, Multisig};
pub use pulse::{Pace, Pulse};
pub use signed::{Inquiry, Signed, Turn, Verdict};
pub use submit::{Depth, Submission};
pub use subxt::utils::{AccountId32 as AccountId, H256};
pub use tokens::{Tokens, UNIT};

pub type Balance = u128;
