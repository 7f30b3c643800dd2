//! A runtime with the file bank and the real pallets that account for its capacity and space.

use frame_support::{
    PalletId, assert_ok, derive_impl, parameter_types,
    traits::{Hooks, Randomness},
    weights::{Weight, WeightMeter},
};
use holdfast_primitives::{GIB, geometry::FRAGMENT_SIZE, traits::ProvableSets, views::Contact};
use pallet_file_bank::{
    CheckReports, DepositPerFragment, LossFee, MaxOpenRepairs, ProofBytePrice, Rules, WorkPrice,
};
use sp_runtime::{BuildStorage, Perbill, testing::H256};
use std::ops::Range;

pub type Error = pallet_file_bank::Error<Test>;
pub type Event = pallet_file_bank::Event<Test>;

pub const ALICE: u64 = 1;
pub const BOB: u64 = 2;
/// Has one GiB of space.
pub const FRUGAL: u64 = 98;
pub const SPACELESS: u64 = 99;
/// Each has space for the largest file.
pub const USERS: Range<u64> = 1..70;
pub const FIRST_MINER: u64 = 100;
pub const FUNDS: u64 = 1_000_000_000;

pub const TRANSFER_BLOCKS: u32 = 20;
pub const CALCULATE_BLOCKS: u32 = 5;
pub const BLOCKS_PER_DAY: u32 = 10_000;

frame_support::construct_runtime!(
    pub enum Test {
        System: frame_system,
        Balances: pallet_balances,
        Miners: pallet_miners,
        Space: pallet_space,
        FileBank: pallet_file_bank,
    }
);

#[derive_impl(frame_system::config_preludes::TestDefaultConfig)]
impl frame_system::Config for Test {
    type Block = frame_system::mocking::MockBlock<Self>;
    type AccountData = pallet_balances::AccountData<u64>;
}

#[derive_impl(pallet_balances::config_preludes::TestDefaultConfig)]
impl pallet_balances::Config for Test {
    type AccountStore = System;
}

parameter_types! {
    pub const EscrowId: PalletId = PalletId(*b"hf/space");
    pub static HookWeight: Weight = Weight::MAX;
}

/// The same within a block, and different in each.
pub struct BlockSeed;

impl Randomness<Option<H256>, u64> for BlockSeed {
    fn random(_: &[u8]) -> (Option<H256>, u64) {
        (Some(sp_io::hashing::blake2_256(&now().to_le_bytes()).into()), 0)
    }
}

impl pallet_miners::Config for Test {
    type Currency = Balances;
    type Randomness = BlockSeed;
    type Duties = FileBank;
    type WeightInfo = pallet_miners::weights::Measured<Self>;
}

impl pallet_space::Config for Test {
    type Currency = Balances;
    type PalletId = EscrowId;
    type HookWeight = HookWeight;
    type WeightInfo = pallet_space::weights::Measured<Self>;
}

impl pallet_file_bank::Config for Test {
    type Miners = Miners;
    type Space = Space;
    type Currency = Balances;
    type Randomness = BlockSeed;
    type HookWeight = HookWeight;
    type WeightInfo = pallet_file_bank::weights::Measured<Self>;
}

/// A transfer gets one more block for each eight full fragments.
pub fn rules() -> Rules {
    Rules {
        transfer_blocks: TRANSFER_BLOCKS,
        transfer_bytes_per_block: 8 * FRAGMENT_SIZE,
        calculate_blocks: CALCULATE_BLOCKS,
        ..Rules::default()
    }
}

/// Runs a test from block 1 of a new chain, then checks the invariants.
pub fn on_chain_with(rules: Rules, miners: u64, test: impl FnOnce()) {
    let mut genesis = RuntimeGenesisConfig::default();
    genesis.file_bank.rules = rules;
    genesis.file_bank.deposit_per_item = 1;
    genesis.balances.balances = (1..FIRST_MINER + 100).map(|account| (account, FUNDS)).collect();
    genesis.miners.collateral_per_gib = 1_024;
    genesis.space.blocks_per_day = BLOCKS_PER_DAY;
    genesis.space.purchases = USERS.map(|user| (user, 200, 1)).chain([(FRUGAL, 1, 1)]).collect();
    sp_io::TestExternalities::new(genesis.build_storage().unwrap()).execute_with(|| {
        HookWeight::set(Weight::MAX);
        System::set_block_number(1);
        (0..miners).for_each(|number| add_miner(FIRST_MINER + number, 100 * GIB));
        test();
        check_invariants();
    });
}

pub fn with_miners(miners: u64, test: impl FnOnce()) {
    on_chain_with(rules(), miners, test);
}

/// Eight miners for a file, and one spare.
pub fn on_chain(test: impl FnOnce()) {
    with_miners(9, test);
}

/// Switches the safeguards of deals and repairs. A chain starts with them off.
pub fn set_safeguards(on: bool) {
    CheckReports::<Test>::put(on);
    LossFee::<Test>::put(Perbill::from_percent(if on { 50 } else { 0 }));
    MaxOpenRepairs::<Test>::put(if on { 2 } else { 0 });
    WorkPrice::<Test>::put(if on { 1_000_000 } else { 0 });
    ProofBytePrice::<Test>::put(u128::from(on));
    DepositPerFragment::<Test>::put(if on { 3 } else { 0 });
}

#[track_caller]
pub fn check_invariants() {
    assert_ok!(FileBank::do_try_state());
    assert_ok!(Miners::do_try_state());
    assert_ok!(Space::do_try_state());
}

pub fn add_miner(miner: u64, capacity_bytes: u64) {
    let contact = Contact { peer_id: vec![7; 38], addresses: vec![b"/ip4/192.0.2.1/tcp/4001".to_vec()] };
    assert_ok!(Miners::register(RuntimeOrigin::signed(miner), capacity_bytes, contact, FUNDS));
}

pub fn now() -> u32 {
    System::block_number() as u32
}

/// Starts the next block, and returns the weight that the hook took.
pub fn next_block() -> Weight {
    System::set_block_number(System::block_number() + 1);
    FileBank::on_initialize(System::block_number())
}

/// Passes a block, and then removes from every set what the end of its proving period would.
pub fn end_periods() {
    next_block();
    for set in 1..FileBank::next_id() {
        assert!(FileBank::apply_removals(set, &mut WeightMeter::new()));
    }
}

pub fn pass_blocks(count: u32) {
    for _ in 0..count {
        next_block();
    }
}

/// The file bank's events since the last call of this function.
pub fn take_events() -> Vec<Event> {
    let events = System::read_events_for_pallet();
    System::reset_events();
    events
}
