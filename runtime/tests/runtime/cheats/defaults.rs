//! A genesis with the prices and timings of `holdfast network init`.
//!
//! A proving period has only [`PERIOD`] blocks here, and every other time shrinks with it. So each hour and each day
//! costs and pays what it does on a real network.

use crate::support::*;
use sp_runtime::{BuildStorage, Perbill, Storage};

/// The defaults are read from their source, since that crate depends on the whole node.
const NETWORK_FILE: &str = include_str!("../../../../node/network-file/src/file.rs");
const SECONDS_IN_A_DAY: u64 = 86_400;

fn setting(key: &str) -> &'static str {
    let (_, rest) = NETWORK_FILE.split_once("const DEFAULT_SETTINGS").expect("the defaults have moved");
    let (_, rest) = rest.split_once(&format!(" {key} = ")).unwrap_or_else(|| panic!("{key} has no default"));
    rest.split([',', '}']).next().unwrap().trim().trim_matches('"')
}

fn price(key: &str) -> Balance {
    (setting(key).parse::<f64>().unwrap() * UNIT as f64).round() as Balance
}

fn share(key: &str) -> Perbill {
    let percent: f64 = setting(key).strip_suffix('%').unwrap().parse().unwrap();
    Perbill::from_parts((percent * 1e7).round() as u32)
}

fn blocks(key: &str) -> u32 {
    let (count, unit) = setting(key).split_at(setting(key).len() - 1);
    let seconds = match unit {
        "m" => 60,
        "h" => 3_600,
        "d" => SECONDS_IN_A_DAY,
        _ => panic!("{key} has an unknown unit"),
    };
    (count.parse::<u64>().unwrap() * seconds).div_ceil(block_seconds()) as u32
}

fn bytes_per_block(key: &str) -> u64 {
    let mib: u64 = setting(key).strip_suffix(" MiB").unwrap().parse().unwrap();
    (mib << 20) * block_seconds()
}

fn slot_seconds() -> u64 {
    timing::GenesisConfig::<Runtime>::default().slot_millis / 1_000
}

/// The time that one block of this chain stands for.
fn block_seconds() -> u64 {
    slot_seconds() * u64::from(AuditRules::default().period_blocks / PERIOD)
}

pub fn blocks_in_a_day() -> u32 {
    (SECONDS_IN_A_DAY / block_seconds()) as u32
}

pub fn real_blocks_in_a_day() -> u64 {
    SECONDS_IN_A_DAY / slot_seconds()
}

/// To the nearest hour.
pub fn hours(blocks: u32) -> u64 {
    (u64::from(blocks) * block_seconds() + 1_800) / 3_600
}

pub fn genesis(accounts: impl Iterator<Item = AccountId>) -> Storage {
    let mut config = RuntimeGenesisConfig::default();
    config.balances.balances = accounts.map(|account| (account, FUNDS)).collect();
    config.miners.collateral_per_gib = price("collateral_per_gib");
    config.miners.exit_blocks = blocks("exit");
    config.space.price_per_gib_day = price("gib_day");
    config.space.blocks_per_day = blocks_in_a_day();
    config.space.notice_blocks = blocks("notice");
    config.space.grace_blocks = blocks("grace");
    config.file_bank.deposit_per_item = price("deposit_per_item");
    config.file_bank.deposit_per_byte = price("deposit_per_byte");
    config.file_bank.rules = Rules {
        transfer_blocks: blocks("transfer"),
        transfer_bytes_per_block: bytes_per_block("transfer_rate"),
        calculate_blocks: blocks("calculate"),
        repair_blocks: blocks("repair"),
        ..Rules::default()
    };
    config.audit.rules = AuditRules {
        period_blocks: PERIOD,
        seed_blocks: SEED_BLOCKS,
        slash: share("slash"),
        ..AuditRules::default()
    };
    config.build_storage().unwrap()
}
