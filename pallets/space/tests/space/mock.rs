//! A runtime with the space pallet and real balances, and the steps that the tests share.

use frame_support::{PalletId, assert_ok, derive_impl, parameter_types, weights::Weight};
use holdfast_primitives::views::SpaceInfo;
use sp_runtime::{BuildStorage, DispatchResult};

pub type Error = pallet_space::Error<Test>;
pub type Event = pallet_space::Event<Test>;
pub type Genesis = pallet_space::GenesisConfig<Test>;

pub const ALICE: u64 = 1;
pub const PENNILESS: u64 = 2;
pub const FUNDS: u64 = 10_000;

frame_support::construct_runtime!(
    pub enum Test {
        System: frame_system,
        Balances: pallet_balances,
        Space: pallet_space,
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
    pub const HookWeight: Weight = Weight::MAX;
}

impl pallet_space::Config for Test {
    type Currency = Balances;
    type PalletId = EscrowId;
    type HookWeight = HookWeight;
    type WeightInfo = pallet_space::weights::Measured<Self>;
}

/// A GiB costs 10 a day, a day has 100 blocks, and space is sold 30 days ahead. There is no grace
/// period: the runtime's tests cover that, with the files that it is for.
pub fn terms() -> Genesis {
    Genesis {
        price_per_gib_day: 10,
        blocks_per_day: 100,
        max_days: 30,
        notice_blocks: 50,
        grace_blocks: 0,
        purchases: Vec::new(),
    }
}

/// Runs a test from block 1 of a new chain where [`ALICE`] has [`FUNDS`], then checks the invariants.
pub fn on_chain_with<R>(space: Genesis, test: impl FnOnce() -> R) -> R {
    let balances = pallet_balances::GenesisConfig { balances: vec![(ALICE, FUNDS)], ..Default::default() };
    let genesis = RuntimeGenesisConfig { balances, space, ..Default::default() };
    sp_io::TestExternalities::new(genesis.build_storage().unwrap()).execute_with(|| {
        System::set_block_number(1);
        let result = test();
        assert_ok!(Space::do_try_state());
        result
    })
}

pub fn on_chain<R>(test: impl FnOnce() -> R) -> R {
    on_chain_with(terms(), test)
}

/// Alice has paid 60 for 2 GiB that expire at block 301.
pub fn with_2_gib_for_3_days<R>(test: impl FnOnce() -> R) -> R {
    on_chain(|| {
        assert_ok!(buy(2, 3));
        test()
    })
}

pub fn alice() -> RuntimeOrigin {
    RuntimeOrigin::signed(ALICE)
}

pub fn buy(gib: u32, days: u32) -> DispatchResult {
    Space::buy_space(alice(), gib, days, u64::MAX)
}

pub fn expand(gib: u32) -> DispatchResult {
    Space::expand_space(alice(), gib, u64::MAX)
}

pub fn renew(days: u32) -> DispatchResult {
    Space::renew_space(alice(), days, u64::MAX)
}

pub fn alices_space() -> SpaceInfo {
    pallet_space::Spaces::<Test>::get(ALICE).unwrap()
}

/// Checks that this much has gone from Alice to the escrow in all, and is recorded there.
#[track_caller]
pub fn assert_paid(total: u64) {
    let minimum_balance = 1;
    assert_eq!(Balances::free_balance(ALICE), FUNDS - total);
    assert_eq!(Balances::free_balance(Space::escrow()), minimum_balance + total);
    assert_eq!(pallet_space::Escrowed::<Test>::get(), total);
}
