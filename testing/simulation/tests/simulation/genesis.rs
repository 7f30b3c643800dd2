//! The chain that every run starts from. Its deadlines are short, so that a run sees many of them.

use crate::host;
use holdfast_runtime::{AccountId, AuditRules, Balance, Rules, RuntimeGenesisConfig, UNIT};
use holdfast_testnet::chain::{Blocks, Slots};
use sp_runtime::Perbill;

/// The blocks of a proving period.
pub const PERIOD: u32 = 30;
pub const COLLATERAL_PER_GIB: Balance = 10 * UNIT;
pub const SLASH: Perbill = Perbill::from_percent(1);
/// As on a real network, an exit has longer for its handover than a general outage lasts.
const EXIT_BLOCKS: u32 = 10 * PERIOD;
/// A deal's check lasts for these and a transfer's blocks. That must cover what the run can do to a miner's proof
/// through no fault of its own: two losses that each cost it its nonce, a lagging node, a delay and a reorganisation.
const CALCULATE_BLOCKS: u32 = 12;

pub fn genesis(users: Vec<AccountId>, miners: Vec<AccountId>) -> Blocks {
    let mut config = RuntimeGenesisConfig::default();
    (config.timing.slot_millis, config.timing.epoch_slots) = (1_000, 1_000_000);
    config.balances.balances =
        users.iter().cloned().chain(miners).map(|owner| (owner, 100_000 * UNIT)).collect();
    (config.miners.collateral_per_gib, config.miners.exit_blocks) = (COLLATERAL_PER_GIB, EXIT_BLOCKS);
    (config.space.price_per_gib_day, config.space.blocks_per_day) = (UNIT, 100);
    config.space.purchases = users.into_iter().map(|user| (user, 1, 1_000)).collect();
    config.file_bank.rules = Rules {
        transfer_blocks: 12,
        calculate_blocks: CALCULATE_BLOCKS,
        repair_blocks: 12,
        ..Rules::default()
    };
    config.audit.rules = AuditRules { period_blocks: PERIOD, seed_blocks: 3, max_faults: 2, slash: SLASH };
    Blocks::new(config, Slots::After(host::START.as_secs())).with_safeguards()
}
