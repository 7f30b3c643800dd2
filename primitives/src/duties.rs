//! What the runtime APIs answer about data sets, proving periods and repairs. Like the types of
//! [`views`](crate::views), these may not change.

use crate::{
    declaration::SegmentKey,
    piece::PieceId,
    proof::{Challenge, Seed, SetId},
    views::SegmentInfo,
};
use alloc::vec::Vec;
use codec::{Decode, DecodeWithMemTracking, Encode, MaxEncodedLen};
use scale_info::TypeInfo;

/// The most fragments in one report of a loss.
pub const MAX_REPORTED_LOSSES: usize = 40;
/// The most pieces that one call adds to a PDP set, or removes.
pub const MAX_PIECES: usize = 40;
/// The most removals that wait in a PDP set: few enough to be applied between two proving periods.
pub const MAX_QUEUED_REMOVALS: u64 = 256;
// The most bytes of `extra_data` in each kind of call on a PDP set.
pub const MAX_CREATE_EXTRA: usize = 4_096;
pub const MAX_ADD_EXTRA: usize = 65_536;
pub const MAX_DELETE_EXTRA: usize = 1_024;

/// An address that a PDP client chose. The chain keeps it and does not read it.
pub type RecordKeeper = [u8; 20];

/// An ordered list of pieces that one miner holds.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct DataSetInfo<AccountId> {
    pub miner: AccountId,
    /// `None` for the set of a miner's bank fragments.
    pub record_keeper: Option<RecordKeeper>,
    /// Pieces are numbered from 0, and no number is used twice.
    pub next_piece: u64,
    pub pieces: u64,
    pub leaves: u64,
    pub bytes: u64,
    /// Pieces that leave at the end of the proving period.
    pub removals: u64,
    /// Whether the whole set goes at the end of the proving period.
    pub deleting: bool,
}

impl<AccountId> DataSetInfo<AccountId> {
    /// The levels of its sum tree, which has a node for every piece that the set has ever had.
    pub fn tree_depth(&self) -> u32 {
        u64::BITS - self.next_piece.leading_zeros()
    }

    pub fn is_bank(&self) -> bool {
        self.record_keeper.is_none()
    }
}

/// Where a data set stands with its proofs.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct ProvingStatus {
    pub set: SetId,
    pub faults_in_a_row: u32,
    /// The first block of the open challenge, or else of the next.
    pub next_challenge: u32,
    /// What the miner can and must prove now.
    pub open: Option<OpenChallenge>,
}

/// The arguments of `prove_possession`, and what its proofs must show.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct OpenChallenge {
    /// The block in which the period began.
    pub period: u32,
    /// The first block that is too late.
    pub deadline: u32,
    pub seed: Seed,
    /// None for an empty bank set, whose proof is only a sign of life.
    pub challenges: Vec<Challenge>,
}

/// Names one fragment of one segment, and the order to repair it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[derive(Encode, Decode, DecodeWithMemTracking, MaxEncodedLen, TypeInfo)]
pub struct OrderId {
    pub segment: SegmentKey,
    pub place: u8,
}

/// How the repair of a fragment stands.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct RepairInfo<AccountId> {
    /// `None` while no miner is eligible, or the order backs off.
    pub assignee: Option<AccountId>,
    /// The assignees that ran out of time.
    pub failures: u8,
    /// The assignee's deadline, or the block of the next draw.
    pub due: u32,
}

/// A repair order that a miner may close, as its assignee or as the fragment's old holder.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct RepairTask {
    pub order: OrderId,
    pub fragment: PieceId,
    /// Its deadline, if this miner is the assignee.
    pub assigned_until: Option<u32>,
    /// What this miner's report must prove.
    pub challenges: Vec<Challenge>,
}

/// A segment from which a fragment can be rebuilt, and the fragment's place in it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Origin<AccountId> {
    pub segment: SegmentInfo<AccountId>,
    pub place: u8,
}
