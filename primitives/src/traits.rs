//! The interfaces between the pallets.
//!
//! A method with a default came after the first release. The default behaves as that release did, so that
//! other implementations keep compiling. Amounts of type `u128` are balances.

use crate::{
    duties::DataSetInfo,
    governance::Term,
    proof::{Challenge, SetId},
    safeguards::Safeguard,
    views::MinerState,
};
use alloc::vec::Vec;
use frame_support::{
    PalletId,
    weights::{Weight, WeightMeter},
};
use sp_runtime::{DispatchResult, Perbill};

#[doc(hidden)]
pub use crate::compat::{MinerConduct, MinerDuties, Paymaster, Standing, Tally};

/// The most miners that one draw looks at. While no more than this are registered, a draw considers all.
pub const MAX_PROBES: u32 = 256;
/// The depth of a data set's sum tree that weights allow for: that of 10^12 pieces.
pub const MAX_TREE_DEPTH: u32 = 40;

/// Names the account in which the validators' pay waits for the end of a session.
pub const VALIDATOR_PAY: PalletId = PalletId(*b"hf/valid");

/// The registry of miners and their capacity, as the file bank uses it.
pub trait MinerRegistry<AccountId> {
    /// `None` for an account that is not a miner.
    fn standing(miner: &AccountId) -> Option<MinerStatus>;

    /// Draws up to `count` distinct miners that take deals, have room for `bytes` and are not in
    /// `except`. It looks at no more than [`MAX_PROBES`], and uses nothing that the caller chooses as
    /// a seed. It adds its weight to `spent`.
    fn draw(count: usize, bytes: u64, except: &[AccountId], spent: &mut Weight) -> Vec<AccountId>;
    /// As [`draw`](Self::draw), for the places of one segment, which must be spread over failure domains.
    fn draw_for(request: &DrawRequest<AccountId>, spent: &mut Weight) -> Vec<AccountId>
    where
        AccountId: Clone,
    {
        Self::draw(request.count, request.bytes, &[request.placed, request.except].concat(), spent)
    }
    /// The maximum weight of a draw, which it reaches only while few miners have room.
    fn draw_weight() -> Weight;
    /// The same among the miners that are registered now.
    fn current_draw_weight() -> Weight {
        Self::draw_weight()
    }

    /// Sets capacity aside for a deal or a repair.
    fn lock(miner: &AccountId, bytes: u64);
    fn unlock(miner: &AccountId, bytes: u64);

    /// Counts pieces that the miner now holds.
    fn occupy(miner: &AccountId, bytes: u64);
    fn vacate(miner: &AccountId, bytes: u64);

    /// Every miner's usage, for checks of invariants only: it is not bounded.
    fn tallies() -> Vec<(AccountId, CapacityUsage)>;

    /// No more miners than this are registered.
    fn count() -> u32 {
        u32::MAX
    }

    /// The collateral that secures this many bytes.
    fn collateral_of(_bytes: u64) -> u128 {
        0
    }
    /// Moves up to `amount` of the miner's collateral to the account `to`, and returns what it moved.
    fn fine(_miner: &AccountId, _amount: u128, _to: &AccountId) -> u128 {
        0
    }
    /// Undoes a fine.
    fn refund(_miner: &AccountId, _amount: u128, _from: &AccountId) {}
    /// Burns a fee from the miner's funds, or else from its collateral. Returns what it burnt.
    fn charge(_miner: &AccountId, _amount: u128) -> u128 {
        0
    }
}

/// Which miners a segment needs.
#[non_exhaustive]
pub struct DrawRequest<'a, AccountId> {
    pub count: usize,
    /// The room that each must have.
    pub bytes: u64,
    /// The segment's fragments, parity included.
    pub fragments: usize,
    /// The miners in its other places. They are not drawn, and they count in their domains.
    pub placed: &'a [AccountId],
    /// Other miners that are not drawn.
    pub except: &'a [AccountId],
    /// It tells the draws of one block apart. With the chain's randomness, this alone seeds the draw.
    pub subject: &'a [u8],
}

impl<'a, AccountId> DrawRequest<'a, AccountId> {
    /// For every place of a segment.
    pub fn new(fragments: usize, bytes: u64, subject: &'a [u8]) -> Self {
        Self { count: fragments, bytes, fragments, placed: &[], except: &[], subject }
    }

    /// For `count` places, beside the miners in the others.
    pub fn beside(self, count: usize, placed: &'a [AccountId], except: &'a [AccountId]) -> Self {
        Self { count, placed, except, ..self }
    }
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
    /// Counts a fault, and burns this share of the collateral that secures the bytes that were not proven.
    fn punish_for(miner: &AccountId, share: Perbill, _bytes: u64) -> Balance {
        Self::punish(miner, share)
    }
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

    /// Orders the repair of a bank set's fragments, at no cost to its miner, until the miner is back.
    fn evacuate(_set: SetId) {}
    /// Counts a bank set's fragments as lost. Returns whether the set stays, so that a proof can
    /// [resume](Self::resume) it. If not, the caller ends it.
    fn terminate(_set: SetId, _may_resume: bool) -> bool {
        false
    }
    /// For a set that was terminated and stays: the block from which it is to be ended.
    fn resumable_until(_set: SetId) -> Option<u32> {
        None
    }
    /// The set was proven, so its fragments are not lost.
    fn resume(_set: SetId) {}
    /// Charges a miner for the work and the block space that a set took. Returns whether it paid in full.
    fn charge_rent(_miner: &AccountId, _work: Weight, _proof_bytes: u32) -> bool {
        true
    }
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

    /// The account in which fines wait until they are refunded or forfeited. Without one, no one is fined.
    fn fines_account() -> Option<AccountId> {
        None
    }
    /// Adds a fine to the escrow. A repairer gets its reward from that fine, and from the escrow's surplus if
    /// the fine falls short. Returns what the repairer got.
    fn forfeit(_fine: u128, _reward: Option<(&AccountId, u128)>) -> u128 {
        0
    }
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

    /// Each safeguard, as it is now.
    fn safeguards() -> Vec<Safeguard> {
        Vec::new()
    }
    /// As [`set`](Self::set).
    fn set_safeguard(_safeguard: Safeguard) -> bool {
        false
    }
}

/// The bytes of one account's capacity or space that are reserved or in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CapacityUsage {
    pub locked: u64,
    pub used: u64,
}
