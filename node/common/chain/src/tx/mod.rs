//! Making calls, signing them, and getting each into the chain exactly once.
//!
//! Several programs may use one key, and a transaction that the pool says it dropped may still be in a block. So
//! the pool's notices are not trusted: [`TxResolver`] decides from the account's nonce and the blocks themselves.
//! A call is signed with a new nonce only when its previous transaction can no longer be included, so it is never
//! paid for twice.
//!
//! [`Submission`] does all of that in memory. A queue that must survive a crash takes the steps itself: it signs
//! under a [`NonceGuard`], stores the [`SignedExtrinsic`], sends it, and asks a [`TxResolver`] what became of it.

mod calls;
mod dry_run;
mod governance;
mod journal;
mod multisig;
mod pool;
mod proof;
mod resolver;
mod set_change;
mod signing;
mod submission;
mod transfer;

pub use calls::Call;
pub use journal::{SubmittedTx, TxJournal};
pub use multisig::{Approval, Multisig};
pub use pool::RESEND_AFTER_BLOCKS;
pub use resolver::{TxResolver, TxStatus};
pub use set_change::SetChange;
pub use signing::{NonceGuard, SignedExtrinsic};
pub use submission::{Confirmation, Submission};
