//! A runtime with the registry and real balances, and the steps that the tests share.

use frame_support::{
    assert_ok, derive_impl, parameter_types,
    traits::{
        Hooks, Randomness,
        fungible::{InspectHold, Mutate},
    },
};
use holdfast_primitives::{
    traits::{DrawRequest, MinerFaultRecord, MinerRegistry},
    views::{Contact, MinerInfo, MinerState},
};
use pallet_miners::HoldReason;
use sp_runtime::{BuildStorage, DispatchResult, testing::H256};

pub type Error = pallet_miners::Error<Test>;
pub type Event = pallet_miners::Event<Test>;

pub const MINER: u64 = 1;
pub const FUNDS: u64 = 1_000;
pub const COLLATERAL_PER_GIB: u64 = 10;

frame_support::construct_runtime!(
    pub enum Test {
        System: frame_system,
        Balances: pallet_balances,
        Miners: pallet_miners,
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
    pub storage Seed: Option<u8> = Some(0);
}

impl Randomness<Option<H256>, u64> for Seed {
    fn random(_: &[u8]) -> (Option<H256>, u64) {
        (Seed::get().map(H256::repeat_byte), 0)
    }
}

impl pallet_miners::Config for Test {
    type Currency = Balances;
    type Randomness = Seed;
    type Duties = ();
    type WeightInfo = pallet_miners::weights::Measured<Self>;
}

/// Runs a test on a new chain where [`MINER`] has [`FUNDS`], then checks the invariants.
pub fn on_chain<R>(test: impl FnOnce() -> R) -> R {
    let genesis = RuntimeGenesisConfig {
        miners: pallet_miners::GenesisConfig { collateral_per_gib: COLLATERAL_PER_GIB, exit_blocks: 10 },
        ..Default::default()
    };
    sp_io::TestExternalities::new(genesis.build_storage().unwrap()).execute_with(|| {
        System::set_block_number(1);
        Balances::set_balance(&MINER, FUNDS);
        let result = test();
        assert_ok!(Miners::do_try_state());
        result
    })
}

pub fn contact() -> Contact {
    Contact { peer_id: vec![7; 38], addresses: vec![b"/ip4/192.0.2.1/tcp/4001".to_vec()] }
}

pub fn register(miner: u64, capacity_bytes: u64) -> DispatchResult {
    Miners::register(RuntimeOrigin::signed(miner), capacity_bytes, contact(), u64::MAX)
}

/// Funds and registers each of these accounts.
pub fn add_miners(miners: impl IntoIterator<Item = u64>, capacity_bytes: u64) {
    for miner in miners {
        Balances::set_balance(&miner, FUNDS);
        assert_ok!(register(miner, capacity_bytes));
    }
}

/// The same for miners that have shown a sign of life since.
pub fn add_proven_miners(miners: impl IntoIterator<Item = u64>, capacity_bytes: u64) {
    for miner in miners {
        add_miners([miner], capacity_bytes);
        Miners::set_state(&miner, MinerState::Active);
    }
}

pub fn resize(miner: u64, capacity_bytes: u64) -> DispatchResult {
    Miners::update(RuntimeOrigin::signed(miner), capacity_bytes, contact(), u64::MAX)
}

pub fn leave(miner: u64) {
    assert_ok!(Miners::exit(RuntimeOrigin::signed(miner)));
    assert_ok!(Miners::withdraw(RuntimeOrigin::signed(miner)));
}

/// The miners for every place of a segment, in rising order. Each `subject` gives another draw.
pub fn draw_segment(fragments: usize, subject: u32) -> Vec<u64> {
    let subject = subject.to_le_bytes();
    let mut drawn = Miners::draw_for(&DrawRequest::new(fragments, 1, &subject), &mut Default::default());
    drawn.sort();
    drawn
}

pub fn pass_blocks(count: u32) {
    for _ in 0..count {
        System::set_block_number(System::block_number() + 1);
        Miners::on_initialize(System::block_number());
    }
}

pub fn books_of(miner: u64) -> MinerInfo<u64> {
    pallet_miners::Miners::<Test>::get(miner).unwrap()
}

pub fn contact_of(miner: u64) -> Contact {
    pallet_miners::Contacts::<Test>::get(miner).unwrap().into()
}

/// The account's free balance, and what it has on hold as collateral.
pub fn free_and_held(account: u64) -> (u64, u64) {
    (Balances::free_balance(account), Balances::balance_on_hold(&HoldReason::Collateral.into(), &account))
}
