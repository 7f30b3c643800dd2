//! What the file bank stores. Clients see it through `holdfast_primitives::views`.

use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    Node, PieceId,
    declaration::{MAX_BUCKET_NAME, MAX_FILE_NAME, MAX_REASSIGNMENTS, SegmentKey},
    duties::{DataSetInfo, RepairInfo},
    geometry::{MAX_FRAGMENTS, MAX_PARITY, MAX_SEGMENTS, MIN_PARITY, fragment_size},
    proof::{Seed, SetId},
    views::{Assignment, FileState},
};
use serde::{Deserialize, Serialize};

pub use holdfast_primitives::duties::{
    MAX_ADD_EXTRA, MAX_CREATE_EXTRA, MAX_DELETE_EXTRA, MAX_PIECES, MAX_QUEUED_REMOVALS,
};

/// The most owners of a file that is not yet Active. One step settles or frees them all, hence the
/// bound; an Active file has none.
pub const MAX_WAITING_OWNERS: u32 = 64;

/// A miner may have this many PDP sets, and one more for each GiB of its capacity. Each takes of the
/// audit's time in every period, so their number must follow the collateral.
pub const FREE_PDP_SETS: u64 = 16;
/// The entries that the log of released pieces keeps.
pub const RELEASE_LOG_LEN: u64 = 1 << 16;

pub type PerFragment<Item> = BoundedVec<Item, ConstU32<MAX_FRAGMENTS>>;
pub type PerSegment<Item> = BoundedVec<Item, ConstU32<MAX_SEGMENTS>>;
pub type SegmentKeys = PerSegment<SegmentKey>;

/// The timings and limits of a chain.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Rules {
    /// The blocks that any transfer gets.
    pub transfer_blocks: u32,
    /// A transfer gets one more block for each this many bytes to send.
    pub transfer_bytes_per_block: u64,
    /// How long Calculate lasts.
    pub calculate_blocks: u32,
    /// The time that a miner gets for a repair, and the pause before an order is drawn for again.
    pub repair_blocks: u32,
    pub max_segments: u32,
    pub max_parity: u8,
}

impl Rules {
    pub fn is_valid(&self) -> bool {
        self.transfer_blocks > 0
            && self.transfer_bytes_per_block > 0
            && self.calculate_blocks > 0
            && self.repair_blocks > 0
            && (1..=MAX_SEGMENTS).contains(&self.max_segments)
            && (MIN_PARITY..=MAX_PARITY).contains(&self.max_parity)
    }
}

/// For blocks of 6 s: ten minutes, a sender who manages 1 MiB/s, one minute of Calculate, and an
/// hour for a repair.
impl Default for Rules {
    fn default() -> Self {
        Self {
            transfer_blocks: 100,
            transfer_bytes_per_block: 6 << 20,
            calculate_blocks: 10,
            repair_blocks: 600,
            max_segments: MAX_SEGMENTS,
            max_parity: MAX_PARITY,
        }
    }
}

/// One copy of a file, from its declaration on.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct File {
    pub state: FileState,
    /// The block in which it left Transfer.
    pub completion: Option<u32>,
    pub encoding: u8,
    /// The space that it takes of each owner.
    pub charged_bytes: u64,
    pub owners: u32,
}

/// The work that is left on a file in Transfer or Calculate, or on the refill of an Active one.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Deal<AccountId> {
    pub file_hash: PieceId,
    /// The owners, earliest first. Their space is locked. A refill has none.
    pub waiting: BoundedVec<AccountId, ConstU32<MAX_WAITING_OWNERS>>,
    /// The index of each distinct segment that was not available when the deal opened, in order.
    pub needed: PerSegment<u16>,
    /// Empty if no segment is needed.
    pub assignments: PerFragment<Assignment<AccountId>>,
    /// The capacity that is locked at each assigned miner.
    pub task_bytes: u64,
    pub reassignments: u8,
    /// Miners that were replaced. They are drawn again only when no one else is left.
    pub passed_over: BoundedVec<AccountId, ConstU32<{ MAX_FRAGMENTS * MAX_REASSIGNMENTS as u32 }>>,
    /// The block of its timer: the deadline in Transfer, and its next step in Calculate.
    pub due: u32,
    /// How many of the file's segments the end of Calculate has booked so far. A refill counts them
    /// again as they are repaired.
    pub booked: u32,
}

/// The check of a deal's reports, during its Calculate.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub(crate) struct Check {
    /// `None` in the block of the last report, so that no reporter can know it.
    pub seed: Option<Seed>,
    /// A bit for each place whose miner has answered.
    pub proven: u16,
    /// The block in which Calculate ends if all have.
    pub earliest_end: u32,
    /// The first block that is too late for an answer.
    pub deadline: u32,
}

/// A segment, shared by every file that contains it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Segment<AccountId> {
    pub hash: Node,
    pub height: u8,
    pub fragments: PerFragment<Node>,
    /// One for each fragment; empty until a deal has stored the segment.
    pub holders: PerFragment<Holder<AccountId>>,
    /// Whether its holders are in `Placements`. Until then, the deal that stored them names them.
    pub booked: bool,
    /// Its occurrences in files, and in the lists that wait for release.
    #[codec(compact)]
    pub refs: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Holder<AccountId> {
    pub miner: AccountId,
    /// The bank set in which the fragment is proven. `None` before the segment is booked, and once the
    /// fragment was lost or its set ended.
    pub set: Option<SetId>,
    /// Whether an order is open for it.
    pub repairing: bool,
}

impl<AccountId> Holder<AccountId> {
    pub fn new(miner: AccountId) -> Self {
        Self { miner, set: None, repairing: false }
    }
}

impl<AccountId> Segment<AccountId> {
    pub fn is_stored(&self) -> bool {
        !self.holders.is_empty()
    }

    pub fn fragment(&self, place: usize) -> Option<PieceId> {
        self.fragments.get(place).map(|root| PieceId { root: *root, raw_size: fragment_size(self.height) })
    }

    /// Each holder with its fragment.
    pub fn placements(&self) -> impl Iterator<Item = (&Holder<AccountId>, PieceId)> {
        self.holders.iter().enumerate().filter_map(|(place, holder)| Some((holder, self.fragment(place)?)))
    }

    pub(crate) fn place_mut(&mut self, place: u8) -> Option<(&mut Holder<AccountId>, PieceId)> {
        let fragment = self.fragment(place.into())?;
        Some((self.holders.get_mut(usize::from(place))?, fragment))
    }
}

/// What one owner calls a file.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Names {
    pub file_name: BoundedVec<u8, ConstU32<MAX_FILE_NAME>>,
    pub bucket_name: BoundedVec<u8, ConstU32<MAX_BUCKET_NAME>>,
}

/// What came of a declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, TypeInfo)]
pub enum Outcome {
    /// Some segments are needed, and miners were assigned to them.
    DealOpened,
    /// The same declaration is in Transfer; the declarer now owns that deal too.
    DealJoined,
    /// The file is stored already; the declarer now owns it too.
    OwnerAdded,
    /// Every segment is stored already, so the file was created at once.
    AllSegmentsShared,
    /// The declarer owns this copy under these names already. Nothing changed.
    AlreadyOwned,
    /// The copy exists but has lost segments, and miners were assigned to those.
    Refilling,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct DataSet<AccountId, Balance> {
    pub info: DataSetInfo<AccountId>,
    /// What is held for the set itself, and again for each piece. Zero for a bank set.
    pub deposit_each: Balance,
}

/// A fragment in a bank set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Holding {
    /// Its number in the set.
    #[codec(compact)]
    pub number: u64,
    /// The segments that have it there. At zero, it leaves at the end of the proving period.
    #[codec(compact)]
    pub refs: u64,
    /// Whether its loss was reported in this period.
    pub lost: bool,
}

impl Holding {
    pub fn is_owed(&self) -> bool {
        self.refs > 0 && !self.lost
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Order<AccountId> {
    pub fragment: PieceId,
    /// With the reporter's account, it picks the leaves to prove.
    pub seed: Seed,
    /// Whether its holder reported the loss itself.
    pub was_reported: bool,
    pub progress: RepairInfo<AccountId>,
}

/// An entry in the log of pieces that miners may have ceased to owe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Released {
    pub piece: PieceId,
    /// The number of the same miner's entry before this one, or zero.
    pub previous: u64,
}

/// Work that grows with a set, and so is done a step at a time.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub enum Chore<AccountId> {
    /// Order the repair of fragments in a bank set. `after` is the last placement that was looked at.
    Evict { miner: AccountId, set: SetId, cause: Cause, after: Option<(PieceId, SegmentKey)> },
    /// Clear what an ended set left in storage.
    Scrap { miner: AccountId, set: SetId },
}

/// The queues of chores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub enum Lane {
    Losses,
    Evictions,
    Scrap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub enum Cause {
    SetEnded,
    Lost(PieceId),
    /// The fragments stay in the set until they are handed over: their miner is leaving, or may yet come back.
    Exit,
}
