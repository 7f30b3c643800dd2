//! A chain with short periods, whose blocks run the storage pallets' hooks.

use super::*;
use frame_support::traits::{Hooks, fungible::Mutate};
use holdfast_primitives::{GIB, proof::seed_of, views::Contact};
use sp_core::{Pair, sr25519};
use sp_runtime::{BuildStorage, Perbill, Storage};

pub const PERIOD: u32 = 20;
pub const SEED_BLOCKS: u32 = 3;
pub const CALCULATE: u32 = 5;
pub const REPAIR: u32 = 10;
pub const EXIT: u32 = 150;
pub const DAY: u32 = 100;
pub const NOTICE: u32 = 30;
pub const GRACE: u32 = 50;

pub const FUNDS: Balance = 100_000 * UNIT;
pub const COLLATERAL: Balance = 10 * UNIT;
pub const SLASH: Balance = COLLATERAL / 100;
pub const DEPOSIT: Balance = UNIT / 100;
pub const MAX_MINERS: u8 = 16;

/// Has a GiB for 1,000 days, as does Bob.
pub const ALICE: AccountId = AccountId::new([201; 32]);
pub const BOB: AccountId = AccountId::new([202; 32]);
/// Has funds, and no space.
pub const CAROL: AccountId = AccountId::new([203; 32]);

pub fn key(number: u8) -> sr25519::Pair {
    sr25519::Pair::from_seed(&[number; 32])
}

pub fn miner(number: u8) -> AccountId {
    key(number).public().into()
}

pub fn signed(account: &AccountId) -> RuntimeOrigin {
    RuntimeOrigin::signed(account.clone())
}

pub fn audit_rules() -> AuditRules {
    AuditRules {
        period_blocks: PERIOD,
        seed_blocks: SEED_BLOCKS,
        max_faults: 3,
        slash: Perbill::from_percent(1),
    }
}

fn genesis() -> Storage {
    let mut config = RuntimeGenesisConfig::default();
    let accounts = (0..MAX_MINERS).map(miner).chain([ALICE, BOB, CAROL]);
    config.balances.balances = accounts.map(|account| (account, FUNDS)).collect();
    (config.miners.collateral_per_gib, config.miners.exit_blocks) = (COLLATERAL, EXIT);
    (config.space.price_per_gib_day, config.space.blocks_per_day) = (UNIT, DAY);
    (config.space.notice_blocks, config.space.grace_blocks) = (NOTICE, GRACE);
    config.space.purchases = vec![(ALICE, 1, 1_000), (BOB, 1, 1_000)];
    config.file_bank.rules =
        Rules { transfer_blocks: 10, calculate_blocks: CALCULATE, repair_blocks: REPAIR, ..Rules::default() };
    (config.file_bank.deposit_per_item, config.file_bank.deposit_per_byte) = (DEPOSIT, 1_000);
    config.audit.rules = audit_rules();
    config.build_storage().unwrap()
}

/// Runs a test on a new chain whose miners offer a GiB each, then checks the invariants. The safeguards
/// are off, as on a chain that was upgraded.
pub fn with_miners<R>(count: u8, test: impl FnOnce() -> R) -> R {
    sp_io::TestExternalities::new(genesis()).execute_with(|| {
        forget_failures();
        next_block();
        (0..count).for_each(|number| register(&miner(number)).unwrap());
        let result = test();
        check_invariants();
        result
    })
}

/// The same with the recommended safeguards, once every miner has shown a sign of life.
pub fn with_safeguards<R>(count: u8, test: impl FnOnce() -> R) -> R {
    with_miners(count, || {
        enable_safeguards();
        pass_blocks(PERIOD + 2);
        test()
    })
}

pub fn contact() -> Contact {
    Contact { peer_id: vec![7; 38], addresses: vec![b"/ip4/192.0.2.1/tcp/4001".to_vec()] }
}

pub fn register(account: &AccountId) -> sp_runtime::DispatchResult {
    Miners::register(signed(account), GIB, contact(), COLLATERAL)
}

pub fn resize(miner: &AccountId, capacity_bytes: u64) -> sp_runtime::DispatchResult {
    Miners::update(signed(miner), capacity_bytes, contact(), Balance::MAX)
}

/// New accounts that offer a GiB each.
pub fn register_strangers(count: u32) -> Vec<AccountId> {
    let register_one = |number: u32| {
        let account = AccountId::new(seed_of(("stranger", number)));
        Balances::set_balance(&account, 2 * COLLATERAL);
        assert_ok!(register(&account));
        account
    };
    (0..count).map(register_one).collect()
}

/// What a fault costs a set of so many bytes.
pub fn slash_for(bytes: u64) -> Balance {
    (SLASH * Balance::from(bytes)).div_ceil(GIB.into())
}

#[track_caller]
pub fn check_invariants() {
    assert_ok!(Miners::do_try_state());
    assert_ok!(Space::do_try_state());
    assert_ok!(FileBank::do_try_state());
    assert_ok!(Audit::do_try_state());
}

pub fn now() -> u32 {
    System::block_number()
}

pub fn next_block() {
    next_block_after(seed_of(now()));
}

/// `output` is the VRF output of the block that ends.
pub fn next_block_after(output: [u8; 32]) {
    pallet_babe::AuthorVrfRandomness::<Runtime>::put(Some(output));
    System::set_block_number(now() + 1);
    Miners::on_initialize(now());
    Space::on_initialize(now());
    FileBank::on_initialize(now());
    Audit::on_initialize(now());
}

/// Blocks in which every miner that is not silent makes its proofs.
pub fn pass_blocks(count: u32) {
    for _ in 0..count {
        next_block();
        prove_all();
    }
}

#[track_caller]
pub fn pass_until(what: &str, holds: impl Fn() -> bool) {
    for _ in 0..50 * PERIOD {
        if holds() {
            return;
        }
        pass_blocks(1);
    }
    panic!("it never happened that {what}");
}

/// One pallet's events since the last call of this function.
pub fn take_events<Event>() -> Vec<Event>
where
    RuntimeEvent: TryInto<Event>,
{
    let events = System::read_events_for_pallet();
    System::reset_events();
    events
}
