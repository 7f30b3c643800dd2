//! What the file bank asks of the other pallets.

use alloc::vec::Vec;
use sp_runtime::DispatchResult;

/// The most miners that one draw looks at. Up to this many registered, a draw misses no one.
pub const MAX_PROBES: u32 = 256;

/// The registry of miners and their capacity.
pub trait MinerRegistry<AccountId> {
    fn is_registered(miner: &AccountId) -> bool;

    /// Draws up to `count` distinct miners that have room for `bytes` and are not in `except`.
    /// It looks at no more than [`MAX_PROBES`], and uses nothing that the caller chooses as a seed.
    fn draw(count: usize, bytes: u64, except: &[AccountId]) -> Vec<AccountId>;

    /// Sets capacity aside for a deal.
    fn lock(miner: &AccountId, bytes: u64);
    fn unlock(miner: &AccountId, bytes: u64);

    /// Counts a fragment that the miner now holds.
    fn occupy(miner: &AccountId, bytes: u64);
    fn vacate(miner: &AccountId, bytes: u64);

    /// Every miner's tally, for checks of invariants only: it is not bounded.
    fn tallies() -> Vec<(AccountId, Tally)>;
}

/// The space that users bought.
pub trait SpaceLedger<AccountId> {
    /// Sets space aside for a file, or says why the user has none to give.
    fn lock(user: &AccountId, bytes: u64) -> DispatchResult;
    fn unlock(user: &AccountId, bytes: u64);

    /// Turns locked space into used space.
    fn settle(user: &AccountId, bytes: u64);
    /// Frees used space.
    fn vacate(user: &AccountId, bytes: u64);

    /// Every user's tally, for checks of invariants only: it is not bounded.
    fn tallies() -> Vec<(AccountId, Tally)>;
}

/// The bytes of one account that are spoken for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub locked: u64,
    pub used: u64,
}
