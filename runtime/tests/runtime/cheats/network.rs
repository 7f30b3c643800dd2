//! A chain at the default prices, with honest miners, and a count of what a cheater loses and receives.

use super::{
    defaults::{blocks_in_a_day, genesis},
    pieces::{LargeFile, PLACES, answer},
    table::{Cheat, Status},
};
use crate::support::*;
use codec::Encode;
use frame_support::{traits::Hooks, weights::Weight};
use holdfast_primitives::{
    GIB,
    proof::{SetId, seed_of},
};
use sp_runtime::traits::Dispatchable;
use std::{collections::BTreeMap, ops::Range, sync::LazyLock};

pub type BankCall = pallet_file_bank::Call<Runtime>;
pub type MinersCall = pallet_miners::Call<Runtime>;

/// Accounts go by number. Those below this one are for honest miners.
pub const OWNER: u8 = 99;
/// This account, and all above it, are the cheater's.
pub const CHEATER: u8 = 100;
const ACCOUNT_COUNT: u8 = 200;

static ACCOUNTS: LazyLock<Vec<AccountId>> = LazyLock::new(|| (0..ACCOUNT_COUNT).map(miner).collect());

pub fn account(number: u8) -> AccountId {
    ACCOUNTS[usize::from(number)].clone()
}

pub fn number_of(account: &AccountId) -> u8 {
    ACCOUNTS.iter().position(|known| known == account).unwrap() as u8
}

pub fn is_cheater(account: &AccountId) -> bool {
    number_of(account) >= CHEATER
}

/// Free and on hold.
fn cheater_funds() -> Balance {
    let funds = |account: &AccountId| Balances::free_balance(account) + Balances::reserved_balance(account);
    ACCOUNTS[usize::from(CHEATER)..].iter().map(funds).sum()
}

/// What miners earn for holding so many bytes for one block each.
pub fn pay_for(byte_blocks: u128) -> Balance {
    let gib_day = u128::from(GIB) * u128::from(blocks_in_a_day());
    pallet_space::PayPerGibDay::<Runtime>::get() * byte_blocks / gib_day
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conduct {
    /// Answers every challenge, and does its repairs.
    Sound,
    /// Has no bytes, and gives only signs of life.
    Wiped,
    Offline,
}

/// What has been counted since the cheat began.
#[derive(Default)]
pub struct Tally {
    funds_before: Balance,
    /// The cheater's pay and rewards.
    pub income: Balance,
    pub loss_fees: Balance,
    /// What the cheater's free proofs of each set would have cost as ordinary transactions.
    pub waived_fees: BTreeMap<SetId, Balance>,
    /// The weight of the file bank's hook.
    pub hook_weight: Weight,
}

#[derive(Default)]
pub struct Network {
    miners: BTreeMap<u8, Conduct>,
    pub tally: Tally,
}

/// Plays a cheat on a new chain with the recommended safeguards, then checks the invariants.
pub fn play<R>(cheat: impl FnOnce(&mut Network) -> R) -> R {
    sp_io::TestExternalities::new(genesis(ACCOUNTS.iter().cloned())).execute_with(|| {
        ChainTerms::enable_safeguards();
        let mut network = Network::default();
        network.pass(1);
        network.begin_cheat();
        let result = cheat(&mut network);
        check_invariants();
        result
    })
}

/// The cheater's calls are signed transactions, which pay their fees. Returns the price of the block space that one
/// took, whether it paid that or not.
#[track_caller]
pub fn send(sender: u8, call: impl Into<RuntimeCall>) -> Balance {
    let call: RuntimeCall = call.into();
    if sender < CHEATER {
        assert_ok!(call.dispatch(signed(&account(sender))));
        return 0;
    }
    let transaction = sign(sender, System::account_nonce(account(sender)), call);
    System::set_block_consumed_resources(Weight::zero(), 0);
    let (length, before) = (transaction.encoded_size() as u32, System::block_weight().total());
    assert_eq!(Executive::apply_extrinsic(transaction), Ok(Ok(())));
    let weight = System::block_weight().total() - before;
    TransactionPayment::weight_to_fee(weight) + TransactionPayment::length_to_fee(length)
}

/// Buys just enough space for the file, and declares it.
pub fn declare(user: u8, file: &LargeFile, days: u32) {
    send(user, pallet_space::Call::<Runtime>::buy_space { gib: PLACES as u32, days, max_price: FUNDS });
    send(user, file.declaration(account(user)));
}

/// Every miner of the file's deal reports it, whether it has the bytes or not.
pub fn report(file: &LargeFile) {
    for miner in file.assigned() {
        send(number_of(&miner), BankCall::transfer_report { deal_hash: vec![file.deal()] });
    }
}

/// Answers the open challenge of each repair that is assigned to the miner. Returns how many there were.
pub fn answer_repairs(miner: u8) -> usize {
    let tasks = FileBank::assigned_repairs(account(miner), None);
    for task in &tasks {
        send(miner, BankCall::report_repair { order: task.order, proofs: answer(&task.challenges) });
    }
    tasks.len()
}

fn has_open_repairs() -> bool {
    pallet_file_bank::Orders::<Runtime>::iter_keys().next().is_some()
}

impl Network {
    pub fn register(&mut self, miners: Range<u8>, gib: u64, conduct: Conduct) {
        for number in miners {
            let capacity_bytes = gib * GIB;
            send(number, MinersCall::register { capacity_bytes, contact: contact(), max_collateral: FUNDS });
            self.miners.insert(number, conduct);
        }
    }

    pub fn set_conduct(&mut self, miners: Range<u8>, conduct: Conduct) {
        self.miners.extend(miners.map(|number| (number, conduct)));
    }

    /// Takes a file to Active, on the miners that are registered.
    pub fn store(&mut self, user: u8, days: u32) -> LargeFile {
        let file = LargeFile::generate();
        declare(user, &file, days);
        report(&file);
        self.pass_until("the file was Active", || !file.has_deal());
        file
    }

    /// Stores a file of which the cheater holds a GiB, and adds miners with room for repairs. The cheat begins just
    /// after one of the cheater's proofs, when it has the longest until its next.
    pub fn with_cheater_as_holder(&mut self, spare_miners: Range<u8>) -> LargeFile {
        self.register(0..PLACES as u8 - 1, 1, Conduct::Sound);
        self.register(CHEATER..CHEATER + 1, 1, Conduct::Sound);
        let file = self.store(OWNER, 30);
        self.register(spare_miners, 2, Conduct::Sound);
        self.pass_first_period();
        let proofs = || books(&account(CHEATER)).proven_periods;
        let before = proofs();
        self.pass_until("the cheater made a proof", || proofs() > before);
        self.begin_cheat();
        file
    }

    /// What came before is not counted.
    pub fn begin_cheat(&mut self) {
        System::reset_events();
        self.tally = Tally { funds_before: cheater_funds(), ..Tally::default() };
    }

    /// The cost is what the cheater has lost for good, and the gain what it was paid.
    pub fn outcome(&mut self, name: &'static str, status: Status, summary: String) -> Cheat {
        self.count_events();
        let gain = self.tally.income;
        Cheat { name, status, summary, cost: self.tally.funds_before + gain - cheater_funds(), gain }
    }

    pub fn pass(&mut self, blocks: u32) {
        for _ in 0..blocks {
            pallet_babe::AuthorVrfRandomness::<Runtime>::put(Some(seed_of(now())));
            System::set_block_number(now() + 1);
            Miners::on_initialize(now());
            Space::on_initialize(now());
            self.tally.hook_weight += FileBank::on_initialize(now());
            Audit::on_initialize(now());
            for (number, conduct) in self.miners.clone() {
                self.run_miner(number, conduct);
            }
            self.count_events();
        }
    }

    /// Until every set has begun a period, so that each running miner has shown a sign of life.
    pub fn pass_first_period(&mut self) {
        self.pass(PERIOD + 2);
    }

    #[track_caller]
    pub fn pass_until(&mut self, what: &str, holds: impl Fn() -> bool) {
        let limit = now() + 2 * blocks_in_a_day();
        while !holds() {
            assert!(now() < limit, "it never happened that {what}");
            self.pass(1);
        }
    }

    /// Until other miners hold what the cheater's first account held, and its period is settled.
    pub fn pass_until_replaced(&mut self, file: &LargeFile) {
        self.pass_until("repairs were ordered", has_open_repairs);
        self.pass_until("the repairs were done", || !has_open_repairs());
        self.pass(PERIOD);
        assert!(file.is_whole() && !file.holders().contains(&account(CHEATER)));
    }

    fn run_miner(&mut self, number: u8, conduct: Conduct) {
        if conduct == Conduct::Offline {
            return;
        }
        for set in FileBank::miner_sets(account(number), None) {
            let is_empty = || pallet_file_bank::DataSets::<Runtime>::get(set).unwrap().info.pieces == 0;
            if (conduct == Conduct::Sound || is_empty())
                && let Some(open) = Audit::status(set).open
            {
                let (period, seed, proofs) = (open.period, open.seed, answer(&open.challenges));
                let proof = pallet_audit::Call::<Runtime>::prove_possession { set, period, seed, proofs };
                *self.tally.waived_fees.entry(set).or_default() += send(number, proof);
            }
        }
        if conduct == Conduct::Sound {
            let deals: Vec<_> =
                pallet_file_bank::Tasks::<Runtime>::iter_key_prefix(account(number)).collect();
            for deal_hash in deals {
                if let Some(open) = FileBank::deal_challenge(&account(number), deal_hash) {
                    send(number, BankCall::prove_deal { deal_hash, proofs: answer(&open.challenges) });
                }
            }
            answer_repairs(number);
        }
    }

    fn count_events(&mut self) {
        for record in System::events() {
            match record.event {
                RuntimeEvent::Audit(pallet_audit::Event::Paid { miner, amount, .. })
                | RuntimeEvent::FileBank(pallet_file_bank::Event::RepairRewarded { miner, amount, .. })
                    if is_cheater(&miner) =>
                {
                    self.tally.income += amount;
                }
                RuntimeEvent::FileBank(pallet_file_bank::Event::Fined { miner, amount, .. })
                    if is_cheater(&miner) =>
                {
                    self.tally.loss_fees += amount;
                }
                _ => {}
            }
        }
        System::reset_events();
    }
}
