//! What the audit stores.

use frame_support::pallet_prelude::*;
use serde::{Deserialize, Serialize};
use sp_runtime::Perbill;

pub const MAX_SEED_BLOCKS: u32 = 16;

/// The timings and penalties of a chain. After its genesis, only the slash can change.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Rules {
    pub period_blocks: u32,
    /// How many blocks' VRF outputs make a seed.
    pub seed_blocks: u32,
    /// This many faults in a row terminate a set.
    pub max_faults: u32,
    /// What one fault burns of the collateral that the miner's capacity needs.
    pub slash: Perbill,
}

impl Rules {
    pub fn is_valid(&self) -> bool {
        (1..=MAX_SEED_BLOCKS).contains(&self.seed_blocks)
            && 2 * (self.seed_blocks + 1) < self.period_blocks
            && self.max_faults > 0
    }

    /// The first block in which the seed of a period is known.
    pub fn challenge_of(&self, start: u32) -> u32 {
        start.saturating_add(self.seed_blocks).saturating_add(1)
    }
}

/// For blocks of 6 s: a proof each hour, and termination after half a day without one.
impl Default for Rules {
    fn default() -> Self {
        Self { period_blocks: 600, seed_blocks: 8, max_faults: 12, slash: Perbill::from_parts(1_000_000) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Audit {
    /// `None` before the first period, and while removals are applied between two.
    pub period: Option<Period>,
    /// The block of its timer. In a period, the first that is too late for a proof.
    pub due: u32,
    /// The block in which the last period ended, or in which the first is due to begin.
    pub rested_since: u32,
    pub faults_in_a_row: u32,
}

/// A data set as it was frozen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct Period {
    pub start: u32,
    pub leaves: u64,
    pub bytes: u64,
    pub proven: bool,
}

/// What the audit remembers of a data set beside its [`Audit`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub(crate) struct SetRecord {
    /// What it counts for in `BankBytes`: nothing for a PDP set, or one that is terminated.
    pub bytes: u64,
    /// The periods since its last proof, forgiven ones included.
    pub missed: u32,
    /// It rises with each run of faults, and falls with each proof.
    pub score: u32,
    /// The length of this period's proof, if it is one that rent is due for.
    pub proof_bytes: u32,
}
