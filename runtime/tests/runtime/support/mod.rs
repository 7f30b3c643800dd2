mod chain;
mod files;
mod miners;
mod safeguards;
mod signing;
mod tall_sets;

pub use chain::*;
pub use files::*;
pub use frame_support::{assert_noop, assert_ok};
pub use holdfast_primitives::views::{FileState, MinerState};
pub use holdfast_runtime::*;
pub use miners::*;
pub use safeguards::*;
pub use signing::*;
pub use tall_sets::*;

pub type AuditError = pallet_audit::Error<Runtime>;
pub type BankError = pallet_file_bank::Error<Runtime>;
pub type MinersError = pallet_miners::Error<Runtime>;
