//! What the runtime APIs answer. Storage is normalised behind these types and may change; they
//! may not, since clients decode them.

use crate::{
    declaration::{DealHash, SegmentList, UserBrief},
    duties::RepairInfo,
    geometry::DATA_FRAGMENTS,
    merkle::Node,
    piece::PieceId,
};
use alloc::vec::Vec;
use codec::{Decode, DecodeWithMemTracking, Encode, MaxEncodedLen};
use scale_info::TypeInfo;

/// The most rows in one answer of a paged query. A shorter answer is the last.
pub const PAGE: usize = 256;

/// Where a file is on its way through CIP-4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Encode, Decode, DecodeWithMemTracking, MaxEncodedLen, TypeInfo)]
pub enum FileState {
    /// Declared; not every miner has reported.
    Transfer,
    /// Stored and readable, but not yet deletable.
    Calculate,
    Active,
}

/// One copy of a file (CIP-4's `FileInfo`).
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct FileInfo<AccountId> {
    /// The block in which the file became readable.
    pub completion: Option<u32>,
    pub stat: FileState,
    /// The `ENCODING_VERSION` that its fragments were made with.
    pub encoding: u8,
    pub segment_list: Vec<SegmentInfo<AccountId>>,
    /// At most [`PAGE`] of the owners.
    pub owner: Vec<UserBrief<AccountId>>,
    pub owner_count: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct SegmentInfo<AccountId> {
    pub hash: Node,
    pub fragment_list: Vec<FragmentInfo<AccountId>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct FragmentInfo<AccountId> {
    pub hash: Node,
    /// Whether the miner has reported the fragment, has not lost it, and made its last proof.
    pub avail: bool,
    /// It stays the old holder until a repair is done.
    pub miner: AccountId,
    pub repair: Option<RepairInfo<AccountId>>,
}

impl<AccountId> FileInfo<AccountId> {
    /// How many more fragments the weakest segment can lose. Below zero, it cannot be read now.
    /// `None` for an empty file.
    pub fn spare_fragments(&self) -> Option<i32> {
        let available = |segment: &SegmentInfo<_>| segment.fragment_list.iter().filter(|f| f.avail).count();
        self.segment_list.iter().map(available).min().map(|least| least as i32 - DATA_FRAGMENTS as i32)
    }
}

/// A deal in full (CIP-4's `DealInfo`).
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct DealInfo<AccountId> {
    /// 1 during Transfer, 2 during Calculate.
    pub stage: u8,
    pub segment_list: Vec<SegmentList>,
    pub needed_list: Vec<SegmentList>,
    /// The earliest declarer who is still in the deal.
    pub user: UserBrief<AccountId>,
    pub assigned_miner: Vec<MinerTask<AccountId>>,
    pub share_info: Vec<SegmentInfo<AccountId>>,
    pub complete_list: Vec<AccountId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct MinerTask<AccountId> {
    pub miner: AccountId,
    pub fragment_list: Vec<Node>,
}

/// One of a deal's places. The miner in place `i` takes fragment `i` of every needed segment.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Assignment<AccountId> {
    pub miner: AccountId,
    pub reported: bool,
}

/// What a sender must know of a file, small enough to ask for at every block.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum FileProgress<AccountId> {
    Transfer(TransferProgress<AccountId>),
    Calculate,
    Active,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct TransferProgress<AccountId> {
    /// The indices of the segments to send.
    pub needed: Vec<u16>,
    pub assignments: Vec<Assignment<AccountId>>,
    pub reassignments: u8,
    pub deadline: u32,
}

/// A row of a user's files.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct OwnedFile {
    pub file_hash: PieceId,
    pub deal_hash: DealHash,
    pub stat: FileState,
    pub charged_bytes: u64,
    pub file_name: Vec<u8>,
    pub bucket_name: Vec<u8>,
}

/// A miner's part in a deal. Its first three fields fix the fragments that the miner must take.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct TaskSummary {
    pub deal_hash: DealHash,
    pub place: u8,
    pub needed: Vec<u16>,
    pub reported: bool,
}

/// A task as its miner reports it done.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, TypeInfo)]
pub struct TaskDone {
    pub deal_hash: DealHash,
    pub place: u8,
    pub needed: Vec<u16>,
}

impl From<TaskSummary> for TaskDone {
    fn from(TaskSummary { deal_hash, place, needed, .. }: TaskSummary) -> Self {
        Self { deal_hash, place, needed }
    }
}

/// Why one deal of a report was not accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, TypeInfo)]
pub enum ReportFailure {
    UnknownDeal,
    NotAssigned,
    AlreadyReported,
}

/// A user's space, in stored bytes.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct SpaceInfo {
    pub total_bytes: u64,
    /// Taken by Active files.
    pub used_bytes: u64,
    /// Taken by files in Transfer or Calculate.
    pub locked_bytes: u64,
    /// The block in which its owner is warned.
    pub notice_at: u32,
    /// The first block in which the space takes no new files.
    pub expires_at: u32,
    /// The end of the grace period, when its files are released.
    pub released_at: u32,
}

impl SpaceInfo {
    pub fn free_bytes(&self) -> u64 {
        self.total_bytes.saturating_sub(self.used_bytes).saturating_sub(self.locked_bytes)
    }
}

/// A purchase of space, to ask the price of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum Purchase {
    Buy { gib: u32, days: u32 },
    Expand { gib: u32 },
    Renew { days: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub enum MinerState {
    /// Made its last proof.
    Active,
    /// Missed its last proof or sign of life. It gets no deals until the next.
    Suspended,
    /// Missed so many proofs that its fragments went to repair. It may rejoin.
    Terminated,
}

/// Where a miner is reached. Nothing vouches for it: a dialler must vet each address.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, TypeInfo)]
pub struct Contact {
    /// A libp2p peer id, in binary.
    pub peer_id: Vec<u8>,
    /// Multiaddresses, as UTF-8 text.
    pub addresses: Vec<Vec<u8>>,
}

/// A miner's books.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct MinerInfo<Balance> {
    pub state: MinerState,
    pub collateral: Balance,
    pub capacity_bytes: u64,
    /// Taken by the pieces of its data sets.
    pub used_bytes: u64,
    /// Set aside for deals and repairs.
    pub locked_bytes: u64,
    pub proven_periods: u64,
    pub faults: u64,
    pub earned: Balance,
    /// Its PDP sets that missed their last proof. It gets no deals while there is one.
    pub failing_sets: u32,
    /// Once it has begun to exit: the block from which it may withdraw, whatever it still holds.
    pub exit_by: Option<u32>,
}

impl<Balance> MinerInfo<Balance> {
    /// Whether its conduct lets it be drawn. It needs room and collateral too.
    pub fn is_in_good_standing(&self) -> bool {
        self.state == MinerState::Active && self.failing_sets == 0 && self.exit_by.is_none()
    }

    /// Whether its exit can end. Deals and repairs have deadlines of their own, and it gets no new ones.
    pub fn may_withdraw(&self, now: u32) -> bool {
        self.exit_by.is_some_and(|limit| self.locked_bytes == 0 && (self.used_bytes == 0 || now >= limit))
    }

    pub fn free_bytes(&self) -> u64 {
        self.capacity_bytes.saturating_sub(self.used_bytes).saturating_sub(self.locked_bytes)
    }
}
