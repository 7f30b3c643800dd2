//! The interfaces between the pallets.

use crate::{
    duties::DataSetInfo,
    governance::Term,
    proof::{Challenge, SetId},
    views::MinerState,
};
use alloc::vec::Vec;
use frame_support::weights::{Weight, WeightMeter};
use sp_runtime::{DispatchResult, Perbill};

#[doc(hidden)]
pub use crate::compat::{MinerConduct, MinerDuties, Paymaster, Standing, Tally};

/// The most miners that one draw looks at. While no more than this are registered, a draw considers all.
pub const MAX_PROBES: u32 = 256;
/// The depth of a data set's sum tree that weights allow for: that of 10^12 pieces.
pub const MAX_TREE_DEPTH: u32 = 40;

/// The registry of miners and their capacity, as the file bank uses it.
pub trait MinerRegistry<AccountId> {
    /// `None` for an account that is not a miner.
    fn standing(miner: &AccountId) -> Option<MinerStatus>;

    /// Draws up to `count` distinct miners that take deals, have room for `bytes` and are not in
    /// `except`. It looks at no more than [`MAX_PROBES`], and uses nothing that the caller chooses as
    /// a seed. It adds its weight to `spent`.
    fn draw(count: usize, bytes: u64, except: &[AccountId], spent: &mut Weight) -> Vec<AccountId>;
    /// The maximum weight of a draw, which it reaches only while few miners have room.
    fn draw_weight() -> Weight;

    /// Sets capacity aside for a deal or a repair.
    fn lock(miner: &AccountId, bytes: u64);
    fn unlock(miner: &AccountId, bytes: u64);

    /// Counts pieces that the miner now holds.
    fn occupy(miner: &AccountId, bytes: u64);
    fn vacate(miner: &AccountId, bytes: u64);

    /// Every miner's usage, for checks of invariants only: it is not bounded.
    fn tallies() -> Vec<(AccountId, CapacityUsage)>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MinerStatus {
    pub state: MinerState,
    pub exiting: bool,
    pub capacity_bytes: u64,
    pub free_bytes: u64,
}

/// A miner's record of proofs and faults, as the audit keeps it.
pub trait MinerFaultRecord<AccountId, Balance> {
    fn count_proof(miner: &AccountId);
    fn count_earnings(miner: &AccountId, amount: Balance);
    /// Counts a fault, and burns this share of the collateral that the miner's capacity needs.
    /// Returns what it burnt.
    fn punish(miner: &AccountId, share: Perbill) -> Balance;
    /// The state follows the miner's bank set.
    fn set_state(miner: &AccountId, state: MinerState);
    /// One of the miner's other sets began a run of faults, or ended it.
    fn set_failing(miner: &AccountId, failing: bool);
}

/// What the file bank does when a miner registers, begins to exit, or has left.
pub trait MinerLifecycle<AccountId> {
    /// Opens the bank set of a miner that has none.
    fn enlist(miner: &AccountId);
    /// Starts handing the miner's fragments over, or says why it cannot leave.
    fn begin_exit(miner: &AccountId) -> DispatchResult;
    /// Ends the miner's bank set.
    fn discharge(miner: &AccountId);
}

/// For a registry without a file bank.
impl<AccountId> MinerLifecycle<AccountId> for () {
    fn enlist(_: &AccountId) {}
    fn begin_exit(_: &AccountId) -> DispatchResult {
        Ok(())
    }
    fn discharge(_: &AccountId) {}
}

/// Data sets, as the audit proves them.
///
/// Pieces only ever join at a set's end, and leave only in [`ProvableSets::apply_removals`]. So between
/// two calls of that, each leaf keeps its number.
pub trait ProvableSets<AccountId> {
    /// The id that the next new set will get.
    fn next_id() -> SetId;
    fn describe(set: SetId) -> Option<DataSetInfo<AccountId>>;
    /// Finds a leaf by its number among all the set's leaves. `None` for one of a bank fragment that
    /// was to leave before the block `frozen_at`, and is only still there because many were.
    fn locate(set: SetId, leaf: u64, frozen_at: u32) -> Option<Challenge>;
    /// Removes as many scheduled pieces as the meter allows, and returns whether none is left.
    fn apply_removals(set: SetId, meter: &mut WeightMeter) -> bool;
    /// Ends a set. The fragments of a bank set go to repair.
    fn end(set: SetId);
    /// The maximum weight of ending a set, or of one removal.
    fn weight() -> Weight;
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

    /// A user whose grace period is over, and whose files are to be released.
    fn next_lapsed() -> Option<AccountId>;
    /// Forgets a lapsed space that has no files left.
    fn close(user: &AccountId);

    /// Every user's usage, for checks of invariants only: it is not bounded.
    fn tallies() -> Vec<(AccountId, CapacityUsage)>;
}

/// The escrow, as the source of miners' pay.
pub trait Payout<AccountId, Balance> {
    /// Pays for holding these bytes through these blocks, and returns what was paid.
    fn pay(miner: &AccountId, bytes: u64, blocks: u32) -> Balance;
}

/// The prices and limits of the storage pallets.
pub trait Terms {
    /// Each of them, as it is now.
    fn current() -> Vec<Term>;
    /// Returns `false`, with nothing changed, for a value that the chain could not work with.
    fn set(term: Term) -> bool;
}

/// The bytes of one account's capacity or space that are reserved or in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CapacityUsage {
    pub locked: u64,
    pub used: u64,
}
