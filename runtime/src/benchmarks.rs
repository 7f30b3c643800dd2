//! The pallets whose weights are measured. Only `scripts/weights` builds a runtime with them.

use crate::*;
use alloc::{string::String, vec::Vec};
use frame_benchmarking::{BenchmarkBatch, BenchmarkConfig, BenchmarkList};
use frame_support::traits::{StorageInfo, StorageInfoTrait, WhitelistedStorageKeys};

frame_benchmarking::define_benchmarks!(
    [pallet_miners, Miners]
    [pallet_space, Space]
    [pallet_file_bank, FileBank]
    [pallet_audit, Audit]
    [pallet_governance, Governance]
);

pub(crate) fn metadata(extra: bool) -> (Vec<BenchmarkList>, Vec<StorageInfo>) {
    let mut pallets = Vec::new();
    list_benchmarks!(pallets, extra);
    (pallets, AllPalletsWithSystem::storage_info())
}

pub(crate) fn run(config: BenchmarkConfig) -> Result<Vec<BenchmarkBatch>, String> {
    let (mut batches, read_in_every_block) = (Vec::new(), AllPalletsWithSystem::whitelisted_storage_keys());
    let params = (&config, &read_in_every_block);
    add_benchmarks!(params, batches);
    Ok(batches)
}
