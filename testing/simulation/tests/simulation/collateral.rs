//! A real miner loses collateral only for its own outage or damage, and no more than the rules give.

use crate::{
    genesis::{COLLATERAL_PER_GIB, PERIOD, SLASH},
    world::World,
};
use holdfast_primitives::{GIB, PieceId, duties::OrderId};
use holdfast_runtime::{AccountId, Audit, Balance, FileBank, Runtime, RuntimeEvent, System};
use pallet_audit::Event as AuditEvent;
use pallet_file_bank::{Event as BankEvent, Segments};
use pallet_miners::Event as MinersEvent;
use sp_runtime::Perbill;
use std::collections::BTreeMap;

/// The recommended `LossFee`.
const LOSS_FEE: Perbill = Perbill::from_percent(3);
/// A fine follows its cause within this: the period in which the miner came back, and the next one's proof.
const MAX_FINE_DELAY: u32 = 3 * PERIOD / 2;

/// As of the last block that was checked.
#[derive(Default)]
pub struct Stakes {
    /// What is on hold in each real miner's account.
    held: Vec<Balance>,
    /// The real miner that was fined for each open order.
    fined: BTreeMap<OrderId, usize>,
}

fn share_of_collateral(share: Perbill, bytes: u64) -> Balance {
    share.mul_ceil((COLLATERAL_PER_GIB * Balance::from(bytes)).div_ceil(GIB.into()))
}

/// In a set, a repair or a deal that it has reported.
fn is_listed_for_any(miner: AccountId, pieces: Vec<PieceId>) -> bool {
    let reported = FileBank::miner_tasks(miner.clone(), None).into_iter().filter(|task| task.reported);
    let mut in_deals = reported.flat_map(|task| FileBank::task_fragments(task.deal_hash, task.place));
    in_deals.any(|piece| pieces.contains(&piece)) || pieces.len() > FileBank::not_held(miner, pieces).len()
}

impl World {
    pub fn record_troubles(&mut self) {
        let now = self.now();
        for number in 0..self.miners.len() {
            let miner = &self.miners[number];
            let lacks_any = || {
                let missing: Vec<_> =
                    miner.destroyed.iter().copied().filter(|piece| !miner.has(piece)).collect();
                self.at(now, || is_listed_for_any(miner.account.0.into(), missing))
            };
            if miner.is_away || !miner.destroyed.is_empty() && lacks_any() {
                self.miners[number].troubled.insert(now);
            }
        }
    }

    pub fn check_collateral(&mut self, block: u32, events: &[RuntimeEvent]) {
        let mut explained = vec![0; self.miners.len()];
        for event in events {
            if let Some((number, amount)) = self.check_charge(block, event) {
                explained[number] += amount;
            }
        }
        let held: Vec<Balance> = self.at(block, || {
            self.miners
                .iter()
                .map(|miner| System::account(AccountId::from(miner.account.0)).data.reserved)
                .collect()
        });
        for (number, (before, after)) in self.stakes.held.iter().zip(&held).enumerate() {
            let lost = before.saturating_sub(*after);
            assert!(
                lost <= explained[number],
                "miner {number} lost {lost} in block {block}, for no stated reason"
            );
        }
        let mut fined = std::mem::take(&mut self.stakes.fined);
        self.at(block, || fined.retain(|order, _| pallet_file_bank::Orders::<Runtime>::contains_key(order)));
        self.stakes = Stakes { held, fined };
    }

    /// Returns the real miner whose collateral the event took or freed, and how much.
    fn check_charge(&mut self, block: u32, event: &RuntimeEvent) -> Option<(usize, Balance)> {
        match event {
            RuntimeEvent::Audit(AuditEvent::Faulted { miner, period, slashed, .. }) => {
                let number = *self.numbers.get(miner)?;
                assert!(
                    self.was_troubled(number, *period, block),
                    "miner {number} was faulted in block {block}"
                );
                assert!(
                    !self.is_general_outage(block),
                    "miner {number} was faulted in a general outage, in block {block}"
                );
                let books = self.at(block - 1, || pallet_miners::Miners::<Runtime>::get(miner)).unwrap();
                let most = share_of_collateral(SLASH, books.used_bytes);
                assert!(
                    *slashed <= most,
                    "miner {number} was slashed {slashed} in block {block}, and not {most}"
                );
                Some((number, *slashed))
            }
            RuntimeEvent::FileBank(BankEvent::Fined { order, miner, amount }) => {
                let (number, since) = (*self.numbers.get(miner)?, block.saturating_sub(MAX_FINE_DELAY));
                assert!(self.was_troubled(number, since, block), "miner {number} was fined in block {block}");
                let segment = [block, block - 1]
                    .into_iter()
                    .find_map(|at| self.at(at, || Segments::<Runtime>::get(order.segment)));
                let most = share_of_collateral(
                    LOSS_FEE,
                    segment.unwrap().fragment(order.place.into()).unwrap().raw_size,
                );
                assert!(
                    *amount <= most,
                    "miner {number} was fined {amount} in block {block}, and not {most}"
                );
                let earlier = self.stakes.fined.insert(*order, number);
                assert_ne!(earlier, Some(number), "a miner was fined again for one loss, in block {block}");
                Some((number, *amount))
            }
            RuntimeEvent::FileBank(BankEvent::FineRefunded { order, .. }) => {
                self.stakes.fined.remove(order);
                None
            }
            RuntimeEvent::Miners(MinersEvent::Unbonded { miner, amount }) => {
                Some((*self.numbers.get(miner)?, *amount))
            }
            _ => None,
        }
    }

    fn was_troubled(&self, number: usize, first: u32, last: u32) -> bool {
        self.miners[number].troubled.range(first..=last).next().is_some()
    }

    /// Whether over a third of all bytes were unproven throughout the block.
    fn is_general_outage(&self, block: u32) -> bool {
        let statuses = [block - 1, block].map(|at| self.at(at, Audit::fault_status));
        statuses.iter().all(|status| 3 * status.unproven_bytes > status.total_bytes)
    }
}
