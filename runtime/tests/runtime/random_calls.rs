//! Seeded runs of every call and timer, with the books checked after each step.

use crate::support::*;
use holdfast_primitives::{
    DealHash, GIB, PieceId,
    declaration::own_deal_hash,
    proof::SetPiece,
    traits::Terms,
    views::{Contact, FileProgress},
};
use rand::{Rng, SeedableRng, rngs::StdRng, seq::SliceRandom};
use sp_runtime::traits::Dispatchable;
use std::collections::BTreeSet;

const MINERS: u8 = 9;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Safeguards {
    Off,
    On,
    /// Each is switched on and off during the run.
    Changing,
}

struct Run {
    /// The values that the governor picks from.
    safeguards: Vec<Safeguard>,
    random: StdRng,
    files: Vec<File>,
    pieces: Vec<SetPiece>,
    /// The issuance at the start, less every slash and every charge for work since.
    issuance: Balance,
    succeeded: BTreeSet<&'static str>,
    events: BTreeSet<String>,
}

impl Run {
    fn new(seed: u64, mode: Safeguards) -> Self {
        let (off, on) = (ChainTerms::safeguards(), ChainTerms::recommended_safeguards());
        if mode != Safeguards::Off {
            enable_safeguards();
        }
        let shared = random_bytes(1, 1_000);
        let longer = [&shared[..], &[0]].concat();
        let files =
            [(&shared[..], 1), (&longer, 1), (&shared, 2), (&[0; 900], 1), (&[0; 900], 2), (&[7; 3_000], 1)];
        Self {
            safeguards: match mode {
                Safeguards::Off => off,
                Safeguards::On => on,
                Safeguards::Changing => [off, on].concat(),
            },
            random: StdRng::seed_from_u64(seed),
            files: files.map(|(bytes, parity)| File::of(bytes, parity)).into(),
            pieces: vec![piece(1, 127), piece(2, 600)],
            issuance: Balances::total_issuance(),
            succeeded: BTreeSet::new(),
            events: BTreeSet::new(),
        }
    }

    /// Many calls are refused, which must leave the books right too.
    fn call(&mut self, origin: RuntimeOrigin, call: impl Into<RuntimeCall>) {
        use frame_support::traits::GetCallMetadata;
        let call = call.into();
        let name = call.get_call_metadata().function_name;
        if call.dispatch(origin).is_ok() {
            self.succeeded.insert(name);
        }
    }

    /// Most of the deal's miners report it. Some then answer its challenge at once, even if they are silent.
    fn deliver(&mut self, file_hash: PieceId, deal_hash: DealHash) {
        use pallet_file_bank::Call::*;
        let Some(FileProgress::Transfer(deal)) = FileBank::file_progress(file_hash, deal_hash) else {
            return;
        };
        let miners: Vec<AccountId> = deal.assignments.into_iter().map(|place| place.miner).collect();
        for miner in &miners {
            let tasks = FileBank::miner_tasks(miner.clone(), None).into_iter();
            let tasks = tasks.filter(|task| task.deal_hash == deal_hash).map(Into::into).collect();
            match self.random.gen_range(0..10) {
                0 => {}
                1..5 => self.call(signed(miner), transfer_report { deal_hash: vec![deal_hash] }),
                _ => self.call(signed(miner), report_tasks { tasks }),
            }
        }
        if self.random.gen_bool(0.5) {
            self.check();
            next_block();
            for miner in &miners[..3] {
                let proofs =
                    FileBank::deal_challenge(miner, deal_hash).map(|open| proofs_for(&open.challenges));
                self.call(signed(miner), prove_deal { deal_hash, proofs: proofs.unwrap_or_default() });
            }
        }
    }

    fn user_step(&mut self) {
        use {pallet_file_bank::Call::*, pallet_space::Call::*};
        let user = [ALICE, CAROL, CAROL].choose(&mut self.random).unwrap().clone();
        let file = self.files.choose(&mut self.random).unwrap().clone();
        let (is_own, deal_info) = (self.random.gen_bool(0.2), vec![file.segment.clone()]);
        let deal_hash = if is_own { own_deal_hash(&user, &file.hash, &deal_info) } else { file.deal() };
        let (origin, file_hash, max_price) = (signed(&user), file.hash, Balance::MAX);
        match self.random.gen_range(0..40) {
            0..14 => {
                let user_brief =
                    holdfast_primitives::UserBrief { user, file_name: b"a".into(), bucket_name: Vec::new() };
                if is_own {
                    self.call(origin, declare_own { file_hash, deal_info, user_brief });
                } else {
                    self.call(origin, upload_declaration { file_hash, deal_info, user_brief });
                }
            }
            14..28 => self.deliver(file_hash, deal_hash),
            28..31 => self.call(origin, delete_file { file_hash, deal_hash }),
            31 => self.call(RuntimeOrigin::root(), deal_reassign_miner { deal_hash }),
            32 => {
                for reassignments in 0..3 {
                    self.call(
                        origin.clone(),
                        replace_miner { deal_hash, place: reassignments, reassignments },
                    );
                }
            }
            33..36 => self.call(RuntimeOrigin::root(), calculate_end { deal_hash }),
            36..38 => self.call(origin, buy_space { gib: 1, days: 1, max_price }),
            38 => self.call(origin, expand_space { gib: 1, max_price }),
            _ => self.call(origin, renew_space { days: 1, max_price }),
        }
    }

    fn miner_step(&mut self) {
        use {pallet_file_bank::Call::*, pallet_miners::Call::*};
        let me = miner(self.random.gen_range(0..MINERS));
        let set = FileBank::miner_sets(me.clone(), None).last().copied().unwrap_or(0);
        let (origin, extra_data, pieces) = (signed(&me), Vec::new(), self.pieces.clone());
        let contact = Contact { peer_id: vec![1], addresses: vec![b"a".into()] };
        let (capacity_bytes, max_collateral) = (GIB * self.random.gen_range(1..3), Balance::MAX);
        match self.random.gen_range(0..68) {
            0..4 => silence(&[me]),
            4..10 => wake(&me),
            10..18 => self.call(origin, rejoin { max_collateral }),
            18 => self.call(origin, exit {}),
            19..24 => self.call(origin, withdraw {}),
            24..30 => self.call(origin, register { capacity_bytes, contact, max_collateral }),
            30 => self.call(origin, update { capacity_bytes, contact, max_collateral }),
            31 => self.call(origin, create_data_set { record_keeper: [9; 20], extra_data }),
            32 => self.call(origin, create_and_add_pieces { record_keeper: [9; 20], pieces, extra_data }),
            33..35 => self.call(origin, add_pieces { set, pieces, extra_data }),
            35..38 => self.call(origin, schedule_removals { set, pieces: vec![0], extra_data }),
            38..41 => self.call(origin, delete_data_set { set, extra_data }),
            41..47 => {
                let fragments =
                    FileBank::holdings(me, None).into_iter().map(|(fragment, _)| fragment).take(2).collect();
                self.call(origin, report_loss { fragments });
            }
            47..51 => {
                let hot_key = [ALICE, CAROL, miner(0)].choose(&mut self.random).unwrap().clone();
                let named = self.random.gen_bool(0.7).then(|| hot_key.clone());
                self.call(origin, name_hot_key { hot_key: named });
                self.call(signed(&hot_key), accept_hot_key { miner: me });
            }
            51..53 => {
                let domain = self.domain();
                self.call(origin, set_domain { domain });
            }
            _ => {
                for task in FileBank::repair_tasks(me, None) {
                    self.call(
                        origin.clone(),
                        report_repair { order: task.order, proofs: proofs_for(&task.challenges) },
                    );
                }
            }
        }
    }

    fn domain(&mut self) -> Option<Vec<u8>> {
        self.random.gen_bool(0.5).then(|| vec![self.random.gen_range(b'a'..=b'c')])
    }

    fn governor_step(&mut self) {
        use {
            pallet_audit::Call::pause_faults, pallet_governance::Call::set_safeguards, pallet_miners::Call::*,
        };
        let (root, account) = (RuntimeOrigin::root(), miner(self.random.gen_range(0..MINERS)));
        let (domain, listed) = (self.domain(), self.random.gen_bool(0.5));
        let until = now() + self.random.gen_range(0..PERIOD);
        let picked: Vec<Safeguard> = self.safeguards.choose_multiple(&mut self.random, 6).copied().collect();
        match self.random.gen_range(0..10) {
            0 => self.call(root, pause_faults { until }),
            1 => self.call(root, force_domain { miner: account, domain }),
            2 => self.call(root, list_operator { account, listed }),
            _ => self.call(root, set_safeguards { safeguards: picked.try_into().unwrap() }),
        }
    }

    /// The pallets' invariants cover the escrow, space, capacity, references, holders and orders.
    fn check(&mut self) {
        for record in System::events() {
            self.issuance -= match record.event {
                RuntimeEvent::Audit(pallet_audit::Event::Faulted { slashed, .. }) => slashed,
                RuntimeEvent::FileBank(pallet_file_bank::Event::WorkCharged { amount, .. }) => amount,
                _ => 0,
            };
            self.events.extend(format!("{:?}", record.event).split([' ', '{']).next().map(str::to_owned));
        }
        System::reset_events();
        let balances = frame_system::Account::<Runtime>::iter_values()
            .map(|account| account.data.free + account.data.reserved);
        assert_eq!([Balances::total_issuance(), balances.sum()], [self.issuance; 2]);
        check_invariants();
    }
}

#[test]
fn the_books_are_right_after_every_step() {
    let (mut succeeded, mut events) = (BTreeSet::new(), BTreeSet::new());
    for (seed, mode) in (0..).zip([Safeguards::Off, Safeguards::On, Safeguards::Changing].repeat(2)) {
        with_miners(MINERS, || {
            println!("seed {seed}, safeguards {mode:?}");
            let mut run = Run::new(seed, mode);
            for _ in 0..1_500 {
                match run.random.gen_range(0..50) {
                    0..15 => run.user_step(),
                    15..30 => run.miner_step(),
                    30 => run.governor_step(),
                    _ => pass_blocks(1),
                }
                run.check();
            }
            succeeded.extend(run.succeeded);
            events.extend(run.events);
        });
    }
    use frame_support::traits::GetCallName;
    let calls = [
        pallet_file_bank::Call::<Runtime>::get_call_names(),
        pallet_miners::Call::<Runtime>::get_call_names(),
        pallet_space::Call::<Runtime>::get_call_names(),
        &["pause_faults", "set_safeguards"],
    ];
    assert_eq!(succeeded, calls.concat().into_iter().collect(), "some call never succeeded");
    for timer in [
        "::Paid",
        "::Faulted",
        "::Terminated",
        "::DealReassigned",
        "::RepairAssigned",
        "::RepairWaiting",
        "::Lapsed",
        "::RepairProven",
        "::Fined",
        "::WorkCharged",
        "::SurplusShared",
    ] {
        assert!(
            events.iter().any(|event| event.ends_with(timer)),
            "{timer} never happened, among {events:?}"
        );
    }
}
