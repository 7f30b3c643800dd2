//! What a chain's governor can change, and what it sees. Like the types of [`views`](crate::views), these
//! may not change: clients decode them.

use codec::{Decode, DecodeWithMemTracking, Encode, MaxEncodedLen};
use scale_info::TypeInfo;

pub const MAX_VALIDATORS: u32 = 100;
/// The most terms that one call sets.
pub const MAX_TERMS: u32 = 16;

/// One price or limit, with its value. Balances are in the smallest unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, MaxEncodedLen, TypeInfo)]
pub enum Term {
    PricePerGibDay(u128),
    CollateralPerGib(u128),
    DepositPerItem(u128),
    DepositPerByte(u128),
    /// Of a miner's collateral, in parts per billion.
    Slash(u32),
    MaxDays(u32),
    MaxSegments(u32),
    MaxParity(u8),
    NoticeBlocks(u32),
    GraceBlocks(u32),
    ExitBlocks(u32),
    TransferBlocks(u32),
    TransferBytesPerBlock(u64),
    CalculateBlocks(u32),
    RepairBlocks(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum ValidatorState {
    Active,
    /// Chosen, and active within two sessions if it has session keys.
    Joining,
    /// Active, and gone within two sessions.
    Leaving,
    /// It equivocated. It authors no more blocks, and is gone within two sessions.
    Disabled,
}
