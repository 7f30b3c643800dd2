mod deal_proofs;
mod registration;
mod repairs;
mod resuming;
mod scrubbing;

use holdfast_chain::AccountId;
use holdfast_miner::Directory;
use holdfast_primitives::{PieceId, views::FileState};
use holdfast_runtime::System;
use holdfast_testnet::*;
use std::fs;

fn log_of(miner: &TestMiner) -> String {
    fs::read_to_string(miner.dir.join("miner.log")).unwrap()
}

/// How many transactions the account has had included, apart from proofs of sets, which take no nonce.
fn transactions_of(network: &Testnet, account: &AccountId) -> u32 {
    network.read_state(|| System::account_nonce(holdfast_runtime::AccountId::from(account.0)))
}

/// The account's funds, less what it has earned as a miner.
fn unearned_funds(network: &Testnet, account: &AccountId) -> u128 {
    let read = network.client.chain().best().snapshot(|state| async move {
        let earned = state.miner(account).await?.map_or(0, |(info, _)| info.earned);
        Ok(state.free_balance(account).await? - earned)
    });
    network.runtime.block_on(read).unwrap()
}

/// Restarts the miner with a hot key, and returns that key's account.
fn give_hot_key(miner: &TestMiner) -> AccountId {
    miner.stop();
    let mut directory = Directory::open(&miner.dir).unwrap();
    directory.replace_hot_key().unwrap();
    miner.start();
    directory.account_key.account()
}

fn wait_until_active(network: &Testnet, file: &PieceId) {
    eventually("the file was Active", || {
        network.files_of("//Alice").iter().any(|row| row.file_hash == *file && row.stat == FileState::Active)
    });
}
