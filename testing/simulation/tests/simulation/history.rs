//! Goes through each finalized block once: it counts what the chain accepted, and checks what the block changed.

use crate::{users::File, world::World};
use holdfast_primitives::{declaration::SegmentKey, duties::OrderId};
use holdfast_runtime::{AccountId, Balance, Balances, Runtime, RuntimeEvent, System};
use pallet_audit::Event as Audit;
use pallet_file_bank::{Event as Bank, Outcome, Segments};
use pallet_miners::Event as Miners;
use std::{
    collections::{BTreeMap, BTreeSet},
    env,
};

/// If it is set, the journal has every event of the finalized blocks.
const PRINT_EVENTS: &str = "HOLDFAST_EVENTS";
/// The recommended `MaxPerDomain`.
const MAX_PER_DOMAIN: usize = 2;

/// As of the last block that was checked.
#[derive(Default)]
pub struct History {
    block: u32,
    holders: BTreeMap<SegmentKey, Vec<AccountId>>,
}

impl World {
    pub fn check_finalized_blocks(&mut self) {
        let prints_events = env::var_os(PRINT_EVENTS).is_some();
        for block in self.history.block + 1..=self.finalized() {
            let events: Vec<RuntimeEvent> =
                self.at(block, || System::read_events_no_consensus().map(|record| record.event).collect());
            for event in &events {
                if prints_events {
                    println!("     block {block}: {}", self.describe_event(event));
                }
                if let Some(what) = self.name_of(event) {
                    self.count_if(true, what);
                }
            }
            let [before, after]: [Balance; 2] =
                [block - 1, block].map(|at| self.at(at, Balances::total_issuance));
            assert!(after <= before, "block {block} minted {}", after - before);
            self.check_holders(block, &events);
            self.check_collateral(block, &events);
            self.history.block = block;
        }
    }

    /// With the real miners' numbers for their accounts.
    fn describe_event(&self, event: &RuntimeEvent) -> String {
        self.numbers.iter().fold(format!("{event:?}"), |text, (account, number)| {
            text.replace(&format!("{account:?}"), &format!("miner {number}"))
        })
    }

    fn name_of(&self, event: &RuntimeEvent) -> Option<&'static str> {
        let is_real = |miner| self.numbers.contains_key(miner);
        Some(match event {
            RuntimeEvent::Miners(event) => match event {
                Miners::Registered { miner, .. } if self.sybils.contains(miner) => "hostile registrations",
                Miners::Registered { miner, .. } if !is_real(miner) => "idle registrations",
                Miners::Exited { miner, .. } if self.sybils.contains(miner) => "hostile exits",
                Miners::Terminated { miner } if is_real(miner) => "terminations",
                _ => return None,
            },
            RuntimeEvent::FileBank(event) => match event {
                Bank::FileDeclared { user, outcome, file_hash, .. } if *user == self.stranger.account => {
                    let has_root = |file: &File| file.manifest.file.root == file_hash.root;
                    match outcome {
                        Outcome::Refilling => "hostile refills",
                        _ if self.files.iter().any(|file| file.manifest.file == *file_hash) => {
                            "rival declarations"
                        }
                        _ if self.files.iter().any(has_root) => "twin declarations",
                        _ => return None,
                    }
                }
                Bank::TransferReported { miner, .. } if self.sybils.contains(miner) => "false reports",
                Bank::DealProven { miner, .. } if self.sybils.contains(miner) => {
                    "false reports that passed the check"
                }
                Bank::ReportsUnproven { .. } => "unproven reports",
                Bank::LossReported { miner, .. } if self.sybils.contains(miner) => "hostile losses",
                Bank::RepairProven { miner, .. } if self.sybils.contains(miner) => "half-proven repairs",
                Bank::Repaired { miner, .. } if is_real(miner) => "repairs",
                Bank::SegmentsForked { .. } => "forked segments",
                Bank::Fined { miner, .. } if is_real(miner) => "fines",
                _ => return None,
            },
            RuntimeEvent::Audit(Audit::Faulted { miner, .. }) if is_real(miner) => "faults",
            RuntimeEvent::Audit(Audit::FaultForgiven { miner, .. }) if is_real(miner) => "forgiven faults",
            _ => return None,
        })
    }

    /// A place changes hands only by a repair, and never to an account that proved only what it could foresee.
    fn check_holders(&mut self, block: u32, events: &[RuntimeEvent]) {
        let stored = || Segments::<Runtime>::iter().filter(|(_, segment)| segment.is_stored());
        let holders: BTreeMap<SegmentKey, Vec<AccountId>> = self.at(block, || {
            stored()
                .map(|(key, segment)| (key, segment.holders.into_iter().map(|holder| holder.miner).collect()))
                .collect()
        });
        for (&segment, now) in holders.iter().filter(|(key, now)| self.history.holders.get(*key) != Some(now))
        {
            let before = self.history.holders.get(&segment).unwrap_or(now);
            for (place, (_, miner)) in (0..).zip(before.iter().zip(now)).filter(|(_, (old, new))| old != new)
            {
                let repair = Bank::Repaired { order: OrderId { segment, place }, miner: miner.clone() };
                assert!(events.contains(&repair.into()), "block {block} replaced a holder without a repair");
                assert!(!self.sybils.contains(miner), "block {block} gave a hostile account another's place");
            }
            assert_eq!(BTreeSet::from_iter(now).len(), now.len(), "block {block} gave a miner two places");
            let domains: Vec<_> =
                now.iter().filter_map(|miner| self.miners[*self.numbers.get(miner)?].domain).collect();
            let is_crowded = |name| domains.iter().filter(|other| *other == name).count() > MAX_PER_DOMAIN;
            assert!(
                !domains.iter().any(is_crowded),
                "block {block} put a segment in the domains {domains:?}"
            );
        }
        self.history.holders = holders;
    }
}
