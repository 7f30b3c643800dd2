//! The governed rules that protect files and miners from strangers, and what the runtime API says of them.
//!
//! Clients decode these types, so their encoding may not change. A later rule needs an API of its own, as
//! these have one beside that of [`Term`](crate::governance::Term).

use crate::proof::Challenge;
use alloc::vec::Vec;
use codec::{Decode, DecodeWithMemTracking, Encode, MaxEncodedLen};
use scale_info::TypeInfo;

/// The most bytes in the name of a failure domain.
pub const MAX_DOMAIN_LEN: u32 = 64;
/// The leaves that a miner proves of a deal that it reported.
pub const DEAL_CHALLENGES: u32 = 8;

/// One rule, with its value. Zero or `false` switches it off. Balances are in the smallest unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, MaxEncodedLen, TypeInfo)]
#[non_exhaustive]
pub enum Safeguard {
    /// Whether a report of a deal, or of a repair, must be followed by the answer to a new challenge.
    CheckReports(bool),
    /// The least collateral of a miner, whatever its capacity.
    MinCollateral(u128),
    /// Whether only listed accounts may register and get deals.
    ListedOperatorsOnly(bool),
    /// The most fragments of a segment in one failure domain.
    MaxPerDomain(u8),
    /// How long collateral stays on hold after an exit or a cut in capacity.
    UnbondingBlocks(u32),
    /// What a lost fragment costs, in parts per billion of the collateral for its bytes.
    LossFee(u32),
    /// How long a terminated miner can resume with one proof.
    ResumeBlocks(u32),
    /// This many runs of faults in close succession terminate a miner, however short each is.
    MaxFaultRuns(u32),
    /// How long a general outage pauses faults.
    MaxOutageBlocks(u32),
    /// The most repairs that are assigned to one miner at a time.
    MaxOpenRepairs(u32),
    /// The price of a second of the work that the chain does later, or in free transactions.
    WorkPrice(u128),
    /// The price of a byte of the free proofs that a deal or a PDP set causes.
    ProofBytePrice(u128),
    /// What each fragment of a file adds to its owner's deposit.
    DepositPerFragment(u128),
    /// How often validators get a part of the escrow's surplus. The miners' pay for this long stays in it.
    RewardBlocks(u32),
    /// How long the last two miners of a deal have to report after the others, beside the time for their bytes.
    StragglerBlocks(u32),
}

/// Whether this names a failure domain. With one spelling for each name, equal domains compare equal.
pub fn is_valid_domain(name: &[u8]) -> bool {
    let is_allowed =
        |byte: &u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"-._/:".contains(byte);
    (1..=MAX_DOMAIN_LEN as usize).contains(&name.len()) && name.iter().all(is_allowed)
}

/// What a miner must prove of a deal in Calculate.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub struct DealChallenge {
    /// The first block that is too late.
    pub deadline: u32,
    pub challenges: Vec<Challenge>,
}

impl DealChallenge {
    pub fn new(deadline: u32, challenges: Vec<Challenge>) -> Self {
        Self { deadline, challenges }
    }
}

/// What the chain knows of an account beside its `MinerInfo`. It need not be a miner.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub struct MinerDetails {
    /// A miner without a failure domain counts as a domain of its own.
    pub domain: Option<Vec<u8>>,
    /// Whether governance set the domain, so that the miner cannot change it.
    pub domain_is_fixed: bool,
    /// Whether governance has listed the account as an operator.
    pub listed: bool,
    /// Collateral that is still on hold, and the block in which it is released.
    pub unbonding: Option<(u128, u32)>,
    /// For a terminated miner: the block until which a proof of its bank set resumes it.
    pub resumable_until: Option<u32>,
}

/// Whether missed proofs are punished now.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub struct FaultStatus {
    /// Governance has forgiven every period that begins before this block.
    pub paused_until: u32,
    /// The block since which over a third of all bytes are unproven.
    pub outage_since: Option<u32>,
    /// The bytes of the bank sets that missed their last proof, and of all bank sets.
    pub unproven_bytes: u128,
    pub total_bytes: u128,
}
