//! The genesis of a [`Testnet`](crate::Testnet): the accounts, prices and deadlines of `holdfast dev`.

use super::pacing::FAST_SLOT;
use crate::{key, miner::miner_suri};
use holdfast_runtime::{AccountId, AuditRules, Rules, RuntimeGenesisConfig, UNIT};

const WITH_SPACE: [&str; 6] = ["//Alice", "//Bob", "//Charlie", "//Dave", "//Eve", "//Gateway"];
const WITHOUT_SPACE: &str = "//Ferdie";
pub const SUDO: &str = "//Alice";

pub fn with_miners(miners: usize) -> RuntimeGenesisConfig {
    let account = |suri: &str| AccountId::from(key(suri).account().0);
    let buyers = WITH_SPACE.map(account);
    let others = (0..miners).map(miner_suri).chain([WITHOUT_SPACE.into()]).map(|suri| account(&suri));

    let mut config = RuntimeGenesisConfig::default();
    (config.timing.slot_millis, config.timing.epoch_slots) = (FAST_SLOT.as_millis() as u64, 1_000_000);
    config.balances.balances =
        buyers.iter().cloned().chain(others).map(|owner| (owner, 10_000_000 * UNIT)).collect();
    config.sudo.key = Some(account(SUDO));
    (config.miners.collateral_per_gib, config.miners.exit_blocks) = (10 * UNIT, 200);
    (config.space.price_per_gib_day, config.space.blocks_per_day) = (UNIT, 86_400);
    (config.space.notice_blocks, config.space.grace_blocks) = (3_600, 3_600);
    config.space.purchases = buyers.map(|user| (user, 1_024, 365)).into();
    (config.file_bank.deposit_per_item, config.file_bank.deposit_per_byte) = (UNIT / 100, UNIT / 100_000);
    config.file_bank.rules = Rules {
        transfer_blocks: 20,
        transfer_bytes_per_block: 16 << 20,
        calculate_blocks: 5,
        repair_blocks: 20,
        ..Rules::default()
    };
    config.audit.rules =
        AuditRules { period_blocks: 20, seed_blocks: 3, max_faults: 3, ..AuditRules::default() };
    config
}
